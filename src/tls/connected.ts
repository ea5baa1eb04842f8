import { extend } from '../codec/extend.ts';
import type { FinishedVerified } from './authentication/block.ts';
import { type AuthenticatedPeer, peerInfo } from './authentication/peer.ts';
import type { ConnectionInfo } from './connection-info.ts';
import { TlsError } from './errors.ts';
import type { Exporter } from './handshake.ts';
import type { HandshakeOutput, State } from './machine.ts';
import { type Message, MessageType } from './messages/message.ts';
import { readKeyUpdate } from './messages/post-handshake.ts';

/** What the hellos settled: all of `info` but what is known of the peer. */
export type Negotiated = Omit<ConnectionInfo, keyof ReturnType<typeof peerInfo>>;

/** What must be shown before a connection counts as made. */
export type Proofs = { readonly finished: FinishedVerified } & (
  | { readonly role: 'client'; readonly peer: AuthenticatedPeer }
  /** A server may have asked for no certificate, or allowed none. */
  | { readonly role: 'server'; readonly peer: AuthenticatedPeer | undefined }
);

/** A connection's `info`. */
export function connectionInfo(
  negotiated: Negotiated,
  peer: AuthenticatedPeer | undefined,
): ConnectionInfo {
  return Object.freeze(extend(negotiated, peerInfo(peer)));
}

/** Tells the carrier that the handshake is complete. It is the only place that does. */
export function complete(
  output: HandshakeOutput,
  proofs: Proofs,
  negotiated: Negotiated,
  exporter: Exporter,
): void {
  output.emit({ type: 'complete', info: connectionInfo(negotiated, proofs.peer), exporter });
}

/**
 * The last state, which takes the messages of RFC 9846 §4.7. It lives as long as the connection,
 * so it holds nothing of the handshake. Only a client has `onTicket`.
 */
export function connected(
  output: HandshakeOutput,
  transport: ConnectionInfo['transport'],
  onTicket?: (message: Message) => void,
): State {
  const expects: number[] = onTicket ? [MessageType.new_session_ticket] : [];
  // QUIC updates keys in its own way (RFC 9001 §6), and has its own code for a request (§4.4).
  if (transport === 'tcp') expects.push(MessageType.key_update);
  else if (onTicket) expects.push(MessageType.certificate_request);
  const state: State = {
    expects,
    handle(message) {
      if (message.type === MessageType.certificate_request) {
        throw new TlsError(
          'ERR_TLS_QUIC_VIOLATION',
          'The server asked for a certificate after the handshake',
        );
      }
      if (message.type === MessageType.key_update) {
        const updateRequested = readKeyUpdate(message);
        output.expectEndOfFlight();
        output.emit({ type: 'key-update', updateRequested });
      } else {
        onTicket?.(message);
      }
      return state;
    },
  };
  return state;
}
