import type { Awaitable, CryptoProvider } from '../crypto/provider.ts';
import type { Certificate } from './certificate.ts';

/**
 * Decides whether to trust a peer. It accepts only by returning or resolving to `true`. Anything
 * else refuses, and a thrown error becomes the `cause` of the connection's error.
 *
 * It runs once the peer has proved that it holds the key, so it cannot switch that check off.
 */
export type Verifier = (peer: PeerCredentials) => Awaitable<boolean>;

/** What a peer showed, and what it is expected to be. */
export interface PeerCredentials {
  /** Whether the peer is the server or the client. */
  readonly role: 'server' | 'client';
  /** The certificates as sent, leaf first. Empty when the peer sent a raw public key. */
  readonly chain: readonly Certificate[];
  /** The peer's key, as a DER SubjectPublicKeyInfo. */
  readonly publicKey: Uint8Array;
  /** `sha256//` and the base64 SHA-256 of `publicKey`. */
  readonly fingerprint: string;
  /** The DNS name or IP address that a server must have. `undefined` for a client. */
  readonly serverName: string | undefined;
  /** The port that was dialled, when there was one. */
  readonly port: number | undefined;
  /**
   * The server rejected ECH, so `serverName` is the ECH public name and not the one asked for.
   * Accepting lets this peer replace the ECH configs or turn ECH off. Remember nothing of it.
   */
  readonly echRejected: boolean;
  /** The stapled OCSP response. */
  readonly ocspResponse: Uint8Array | undefined;
  /** The stapled signed certificate timestamps, each a SerializedSCT (RFC 6962 §3.3). */
  readonly scts: readonly Uint8Array[];
  /** The time to judge at. */
  readonly time: Date;
  /** The connection's cryptography. */
  readonly provider: CryptoProvider;
}
