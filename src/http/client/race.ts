import { isRefusal } from '../../node/race.ts';
import { QUIC_HEAD_START } from '../limits.ts';

/**
 * Settles when QUIC or TCP has connected, or both have failed. TCP starts when QUIC fails or has
 * had its head start. Stopping the loser is left to the caller, who may still want it.
 */
export function raceTransports(quic: Promise<void>, startTcp: () => Promise<void>): Promise<void> {
  return new Promise((resolve, reject) => {
    let tcp: Promise<void> | undefined;
    const joinTcp = (): Promise<void> => {
      clearTimeout(headStart);
      return (tcp ??= startTcp().then(resolve));
    };
    const timer = (): void => void joinTcp().catch(onTcpError);
    const headStart = setTimeout(timer, QUIC_HEAD_START);
    // A server that answered and was refused would be refused over QUIC too.
    const onTcpError = (error: Error): unknown => isRefusal(error) && reject(error);
    quic.then(
      () => {
        clearTimeout(headStart);
        resolve();
      },
      (quicError: Error) =>
        joinTcp().catch((tcpError: Error) => {
          reject(isRefusal(quicError) && !isRefusal(tcpError) ? quicError : tcpError);
        }),
    );
  });
}
