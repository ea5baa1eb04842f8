import type { PeerPolicy } from '../authentication/peer.ts';
import type { QuicClientHooks } from '../handshake.ts';
import type { HandshakeOutput } from '../machine.ts';
import type { ClientConfig } from './config.ts';

/** What every state of a client has. */
export interface ClientContext {
  readonly config: ClientConfig;
  readonly output: HandshakeOutput;
  readonly quic: QuicClientHooks | undefined;
  readonly transport: 'tcp' | 'quic';
}

/** Who the server must be. Once it has rejected ECH, that is the public name (RFC 9849 §6.1.7). */
export function serverPolicy(config: ClientConfig, echRejected: boolean): PeerPolicy {
  const { ech, verifier, port } = config;
  const serverName =
    echRejected && ech.type === 'real' ? ech.config.publicName.toLowerCase() : config.serverName;
  return { role: 'server', verifier, serverName, port, echRejected };
}
