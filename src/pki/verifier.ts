import type { Awaitable, CryptoProvider } from '../crypto/provider.ts';
import { messageOf } from '../errors.ts';
import type { Certificate } from './certificate.ts';
import { CertificateError } from './errors.ts';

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
  /**
   * `true` when these come from a stored session, and not from the peer just now. Refusing only
   * rules out resuming it. Learn nothing from them.
   */
  readonly resuming?: boolean | undefined;
  /** The stapled OCSP response. */
  readonly ocspResponse: Uint8Array | undefined;
  /** The stapled signed certificate timestamps, each a SerializedSCT (RFC 6962 §3.3). */
  readonly scts: readonly Uint8Array[];
  /** The time to judge at. */
  readonly time: Date;
  /** The connection's cryptography. */
  readonly provider: CryptoProvider;
}

/**
 * Asks a verifier, and throws a {@link CertificateError} unless it answers `true`. One that it
 * threw keeps its code and message, and whatever it threw is the `cause`.
 */
export async function runVerifier(verifier: Verifier, peer: PeerCredentials): Promise<void> {
  let answer: unknown;
  try {
    answer = await verifier(peer);
  } catch (cause) {
    // Always a new error: a verifier may throw the same one at many connections.
    if (cause instanceof CertificateError) {
      throw new CertificateError(cause.code, cause.message, { cause });
    }
    const message = `The verifier refused the ${peer.role}: ${messageOf(cause)}`;
    throw new CertificateError('ERR_CERT_REJECTED', message, { cause });
  }
  if (answer === true) return;
  const returned = answer === undefined ? 'nothing' : `a value of type ${typeof answer}`;
  const hint = answer === false ? '' : `: it returned ${returned}, and only true accepts`;
  throw new CertificateError('ERR_CERT_REJECTED', `The verifier refused the ${peer.role}${hint}`);
}
