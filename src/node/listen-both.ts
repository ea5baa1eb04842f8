import type { SocketAddress } from '../quic/datagram-batch.ts';
import { systemCodeOf } from './files.ts';

/** A port that the system found free for TCP is seldom taken for UDP, and never this often. */
const MAX_TRIES = 16;

/** Opens a TCP listener, and then a UDP one on the same address and port. */
export async function listenOnOnePort<
  Options extends { readonly port?: number },
  Tcp extends { readonly address: SocketAddress; close(): Promise<void> },
  Udp,
>(
  options: Options,
  listenTcp: (options: Options) => Promise<Tcp>,
  listenUdp: (address: SocketAddress) => Promise<Udp>,
): Promise<{ tcp: Tcp; udp: Udp }> {
  for (let tries = 1; ; tries++) {
    const tcp = await listenTcp(options);
    try {
      return { tcp, udp: await listenUdp(tcp.address) };
    } catch (error) {
      await tcp.close();
      if (options.port || tries === MAX_TRIES || !isAddressInUse(error)) throw error;
    }
  }
}

function isAddressInUse(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return systemCodeOf(error) === 'EADDRINUSE' || isAddressInUse(error.cause);
}
