/** A value, or a promise of one. */
export type Awaitable<Value> = Value | Promise<Value>;

/** SHA-1 is here only to match OCSP's key and name hashes, and never checks a signature. */
export type HashName = 'sha1' | 'sha256' | 'sha384' | 'sha512';
/** The AEADs of TLS 1.3. All take a 12-byte nonce and give a 16-byte tag. */
export type AeadName = 'aes-128-gcm' | 'aes-256-gcm' | 'chacha20-poly1305';
/** The NIST prime curves. */
export type NistCurve = 'P-256' | 'P-384' | 'P-521';
/** The curves for Diffie-Hellman. */
export type AgreementCurve = 'X25519' | NistCurve;

/** All the cryptography and randomness that Hushwire uses. */
export interface CryptoProvider {
  /** For messages and `--version`. */
  readonly name: string;
  /** Unpredictable bytes, which the caller owns. */
  randomBytes(length: number): Uint8Array;
  /** The digest of `data`. */
  hash(hash: HashName, data: Uint8Array): Uint8Array;
  /** The HMAC of `data`. */
  hmac(hash: HashName, key: Uint8Array, data: Uint8Array): Uint8Array;
  /** An AEAD under one key. */
  createAead(aead: AeadName, key: Uint8Array): Aead;
  /** The QUIC header protection that goes with `aead`. */
  createHeaderProtector(aead: AeadName, key: Uint8Array): HeaderProtector;
  /** A Diffie-Hellman key: a new one, or the one with this raw private key. */
  createAgreementKey(curve: AgreementCurve, privateKey?: Uint8Array): AgreementKey;
  /** A new ML-KEM-768 key. */
  createMlKemKey(): MlKemKey;
  /** Encapsulates to an ML-KEM-768 key. Throws if the key is not valid (FIPS 203 §7.2). */
  mlKemEncapsulate(publicKey: Uint8Array): { ciphertext: Uint8Array; secret: Uint8Array };
  /** Whether the signature holds. A malformed key or signature, or a mismatch, gives `false`. */
  verify(
    key: PublicKey,
    algorithm: SignatureAlgorithm,
    message: Uint8Array,
    signature: Uint8Array,
  ): Awaitable<boolean>;
  /** Makes a private key ready for signing. Throws if it is not valid. */
  importSigningKey(key: PrivateKey): Awaitable<SigningKey>;
}

/** Seals and opens in place. In both directions `data` is the text followed by 16 bytes of tag. */
export interface Aead {
  /** Encrypts all but the last 16 bytes of `data`, and writes the tag over those. */
  seal(nonce: Uint8Array, associatedData: Uint8Array, data: Uint8Array): void;
  /** Decrypts `data`. On `false` the text is garbage, and the tag is as it was. */
  open(nonce: Uint8Array, associatedData: Uint8Array, data: Uint8Array): boolean;
  /** Frees native memory now rather than at a collection. Any later use throws. */
  destroy(): void;
}

/** Makes the masks of RFC 9001 §5.4, for a whole batch of packets in one call. */
export interface HeaderProtector {
  /** Replaces the start of each 16-byte sample in `samples` by its 5-byte mask. */
  mask(samples: Uint8Array): void;
  /** Frees native memory now rather than at a collection. Any later use throws. */
  destroy(): void;
}

/** One side of a Diffie-Hellman exchange. */
export interface AgreementKey {
  /** The raw X25519 key, or the uncompressed point. */
  readonly publicKey: Uint8Array;
  /** The raw X25519 key, or the big-endian scalar at full width. */
  exportPrivateKey(): Uint8Array;
  /** The shared secret. Throws on a compressed, off-curve or small-order peer key. */
  agree(peerPublicKey: Uint8Array): Uint8Array;
}

/** The receiving side of ML-KEM-768. */
export interface MlKemKey {
  /** The encapsulation key. */
  readonly publicKey: Uint8Array;
  /** The shared secret. Throws if the ciphertext has the wrong length. */
  decapsulate(ciphertext: Uint8Array): Uint8Array;
}

/** How a signature is made. ECDSA signatures are DER, and PSS uses MGF1 with the same hash. */
export type SignatureAlgorithm =
  | { readonly type: 'ecdsa'; readonly hash: HashName }
  | { readonly type: 'ed25519' }
  | { readonly type: 'rsa-pkcs1'; readonly hash: HashName }
  | { readonly type: 'rsa-pss'; readonly hash: HashName; readonly saltLength: number };

/** A public key for signatures. Integers are big-endian, with no leading zero. */
export type PublicKey =
  | { readonly type: 'ec'; readonly curve: NistCurve; readonly point: Uint8Array }
  | { readonly type: 'ed25519'; readonly point: Uint8Array }
  | {
      /** `rsa-pss` is a key that its certificate restricts to PSS. */
      readonly type: 'rsa' | 'rsa-pss';
      readonly modulus: Uint8Array;
      readonly exponent: Uint8Array;
    };

/** A private key for signatures. */
export type PrivateKey =
  | { readonly type: 'ec'; readonly curve: NistCurve; readonly scalar: Uint8Array }
  | { readonly type: 'ed25519'; readonly seed: Uint8Array }
  /** `pkcs8` is a DER PrivateKeyInfo whose algorithm is rsaEncryption. */
  | { readonly type: 'rsa'; readonly pkcs8: Uint8Array };

/** A private key that is ready to sign. */
export interface SigningKey {
  /** Derived from the private key, never copied from beside it. */
  readonly publicKey: PublicKey;
  /** Hashes and signs `message`. */
  sign(algorithm: SignatureAlgorithm, message: Uint8Array): Awaitable<Uint8Array>;
}

/** Digest sizes in bytes. */
export const HASH_LENGTH = { sha1: 20, sha256: 32, sha384: 48, sha512: 64 } as const;
/** AEAD key sizes in bytes. */
export const KEY_LENGTH = {
  'aes-128-gcm': 16,
  'aes-256-gcm': 32,
  'chacha20-poly1305': 32,
} as const;
/** The nonce size of every AEAD. */
export const NONCE_LENGTH = 12;
/** The tag size of every AEAD. */
export const TAG_LENGTH = 16;
