import type { PeerPolicy } from '../authentication/peer.ts';
import type { QuicServerHooks } from '../handshake.ts';
import type { HandshakeOutput } from '../machine.ts';
import type { ServerConfig } from './config.ts';

/** What every state of a server has. */
export interface ServerContext {
  readonly config: ServerConfig;
  readonly output: HandshakeOutput;
  readonly quic: QuicServerHooks | undefined;
  readonly transport: 'tcp' | 'quic';
}

/** How clients are judged, if the server asks who they are. */
export function clientPolicy({ clientVerifier }: ServerConfig): PeerPolicy | undefined {
  return (
    clientVerifier && {
      role: 'client',
      verifier: clientVerifier,
      serverName: undefined,
      port: undefined,
      echRejected: false,
    }
  );
}
