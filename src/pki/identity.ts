import type { Awaitable } from '../crypto/provider.ts';
import type { SignatureScheme } from '../crypto/signature-schemes.ts';
import type { Certificate } from './certificate.ts';

/** What one side shows to prove who it is. */
export interface Identity {
  /** The certificates, leaf first. Empty for a raw public key. */
  readonly chain: readonly Certificate[];
  /** The key, as a DER SubjectPublicKeyInfo. */
  readonly publicKey: Uint8Array;
  /** `sha256//` and the base64 SHA-256 of `publicKey`: what a peer pins. */
  readonly fingerprint: string;
  /** Holds the private key. */
  readonly signer: Signer;
  /** An OCSP response to staple. */
  readonly ocspResponse?: Uint8Array | undefined;
  /** Signed certificate timestamps to staple, each a SerializedSCT (RFC 6962 §3.3). */
  readonly scts?: readonly Uint8Array[] | undefined;
}

/** Signs handshakes. The key may live anywhere: the handshake waits for a promise. */
export interface Signer {
  /** The schemes that it can use, best first. By default, all that fit the key. */
  readonly schemes?: readonly SignatureScheme[] | undefined;
  /** Hashes and signs `message`. An ECDSA signature is DER. */
  sign(scheme: SignatureScheme, message: Uint8Array): Awaitable<Uint8Array>;
}
