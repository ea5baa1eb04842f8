import { HushwireError, messageOf } from '../errors.ts';
import { NONCE_LENGTH, TAG_LENGTH } from './provider.ts';
import type { AgreementCurve, HashName, PublicKey, SignatureAlgorithm } from './provider.ts';

// What every provider checks before it calls its library, so that all refuse the same input.

/** The size in bytes of a private key, and of one coordinate of a point. */
export const SCALAR_LENGTH = { X25519: 32, 'P-256': 32, 'P-384': 48, 'P-521': 66 } as const;
/** The size of a header protection sample (RFC 9001 §5.4.2). */
export const SAMPLE_LENGTH = 16;
/** The size of a header protection mask. */
export const MASK_LENGTH = 5;

/** 16,384 bits, OpenSSL's own bound. It keeps one verification from holding up the process. */
const MAX_RSA_MODULUS_LENGTH = 2048;

/** Throws unless `bytes` has exactly this length. */
export function checkLength(name: string, bytes: Uint8Array, length: number): void {
  if (bytes.length !== length) {
    throw new RangeError(`The ${name} must have ${length} bytes, and has ${bytes.length}`);
  }
}

/** Throws unless these are fit for `Aead.seal`. */
export function checkSealInput(nonce: Uint8Array, data: Uint8Array): void {
  checkLength('nonce', nonce, NONCE_LENGTH);
  if (data.length < TAG_LENGTH) {
    throw new RangeError(`The data must end in ${TAG_LENGTH} bytes of room for the tag`);
  }
}

/** Whether `data` is long enough to open. The peer chooses its length, so that is no throw. */
export function checkOpenInput(nonce: Uint8Array, data: Uint8Array): boolean {
  checkLength('nonce', nonce, NONCE_LENGTH);
  return data.length >= TAG_LENGTH;
}

/** Throws unless `samples` holds whole samples. */
export function checkSamples(samples: Uint8Array): void {
  if (samples.length % SAMPLE_LENGTH !== 0) {
    throw new RangeError(`Samples have ${SAMPLE_LENGTH} bytes each, and ${samples.length} came`);
  }
}

/** The state of a key, which is `undefined` once it has been destroyed. */
export function alive<State>(state: State | undefined): State {
  if (state === undefined) {
    throw new HushwireError('ERR_KEY_DESTROYED', 'This key was destroyed, and cannot be used');
  }
  return state;
}

/** Runs `use`, and turns whatever a library throws at a bad key into one error of ours. */
export function withKey<Result>(name: string, use: () => Result): Result {
  try {
    return use();
  } catch (cause) {
    throw invalidKey(name, cause);
  }
}

/** The error for a key that a library refused. */
export function invalidKey(name: string, cause: unknown): HushwireError {
  const message = `The ${name} is not valid: ${messageOf(cause)}`;
  return new HushwireError('ERR_INVALID_KEY', message, { cause });
}

/** Throws unless this is a raw X25519 key or an uncompressed point, the only forms TLS allows. */
export function checkPointFormat(curve: AgreementCurve, point: Uint8Array): void {
  if (curve === 'X25519') return checkLength('key', point, SCALAR_LENGTH.X25519);
  checkLength('point', point, 1 + 2 * SCALAR_LENGTH[curve]);
  if (point[0] !== 4) throw new RangeError('The point must be in uncompressed form');
}

/** Whether `signature` could hold at all for this key and algorithm. */
export function canVerify(
  key: PublicKey,
  algorithm: SignatureAlgorithm,
  signature: Uint8Array,
): boolean {
  if (!algorithmFitsKey(algorithm, key)) return false;
  if (!('modulus' in key)) return true;
  const { modulus, exponent } = key;
  // RFC 8017 §3.1: the exponent is odd and at least 3. With 1, anyone could sign.
  const last = exponent.at(-1) ?? 0;
  if (last % 2 === 0 || exponent[0] === 0 || (exponent.length === 1 && last < 3)) return false;
  if (modulus.length > MAX_RSA_MODULUS_LENGTH || exponent.length > modulus.length) return false;
  return signature.length === modulus.length; // RFC 8017 §8.1.2, §8.2.2
}

/** Throws unless the private half of `key` can sign with `algorithm`. */
export function checkCanSign(key: PublicKey, algorithm: SignatureAlgorithm): void {
  if (!algorithmFitsKey(algorithm, key)) {
    const name = 'hash' in algorithm ? `${algorithm.type} and ${algorithm.hash}` : algorithm.type;
    throw new HushwireError('ERR_INVALID_KEY', `An ${key.type} key cannot sign with ${name}`);
  }
}

/** The hash of an algorithm. That of Ed25519 is fixed (RFC 8032 §5.1). */
export function hashOf(algorithm: SignatureAlgorithm): HashName {
  return algorithm.type === 'ed25519' ? 'sha512' : algorithm.hash;
}

function algorithmFitsKey(algorithm: SignatureAlgorithm, key: PublicKey): boolean {
  if (hashOf(algorithm) === 'sha1') return false;
  switch (algorithm.type) {
    case 'ecdsa':
      return key.type === 'ec';
    case 'ed25519':
      return key.type === 'ed25519';
    case 'rsa-pkcs1':
      return key.type === 'rsa';
    case 'rsa-pss':
      // OpenSSL reads a negative salt length as "any".
      return 'modulus' in key && algorithm.saltLength >= 0;
  }
}
