import { toBase64 } from '../codec/bytes.ts';
import { decodeSequence, TAG, type DerReader } from '../codec/der.ts';
import { derBitString, derElement, derOid } from '../codec/der-writer.ts';
import { derSequence, derUnsigned } from '../codec/der-writer.ts';
import { extend } from '../codec/extend.ts';
import { DecodeError } from '../codec/reader.ts';
import type { CryptoProvider, NistCurve, PublicKey } from '../crypto/provider.ts';
import { CertificateError } from './errors.ts';
import { MAX_RSA_BITS, MAX_RSA_EXPONENT_BITS, MIN_RSA_BITS } from './limits.ts';
import { ED25519, RSA_PSS } from './x509/signed.ts';

/**
 * Reads a DER SubjectPublicKeyInfo. Throws `ERR_CERT_MALFORMED`, `ERR_CERT_UNSUPPORTED_KEY`, or
 * `ERR_CERT_WEAK_KEY` for RSA under 2048 bits. `owner` is how the message names the key.
 */
export function parsePublicKey(spki: Uint8Array, owner = 'The key'): PublicKey {
  try {
    return decodeSequence(spki, (reader) => {
      const algorithm = reader.sequence(readKeyAlgorithm);
      if (algorithm.type === 'unsupported') throw unsupported(owner, algorithm.name);
      return keyFromBits(algorithm, reader.bitString(), owner);
    });
  } catch (cause) {
    if (!(cause instanceof DecodeError)) throw cause;
    const message = `${owner} is malformed. ${cause.message}`;
    throw new CertificateError('ERR_CERT_MALFORMED', message, { cause });
  }
}

/** `sha256//` and the base64 SHA-256 of a DER SubjectPublicKeyInfo, as curl spells a pin. */
export function fingerprintOf(provider: CryptoProvider, spki: Uint8Array): string {
  return `sha256//${toBase64(provider.hash('sha256', spki))}`;
}

/** A key as a DER SubjectPublicKeyInfo. An RSA key is written as rsaEncryption. */
export function encodePublicKey(key: PublicKey): Uint8Array {
  const bits =
    'point' in key ? key.point : derSequence(derUnsigned(key.modulus), derUnsigned(key.exponent));
  return derSequence(encodeKeyAlgorithm(key), derBitString(bits));
}

/** The subjectPublicKey inside a SubjectPublicKeyInfo, which key identifiers are hashed from. */
export function publicKeyBits(spki: Uint8Array): Uint8Array {
  return decodeSequence(spki, (reader) => {
    reader.element(TAG.sequence);
    return reader.bitString();
  });
}

/** A kind of key that we can use. */
export type KeyAlgorithm =
  | { readonly type: 'ec'; readonly curve: NistCurve }
  | { readonly type: 'ed25519' | 'rsa' | 'rsa-pss' };

/** A kind of key that we cannot, with what to call it. */
export interface UnsupportedAlgorithm {
  readonly type: 'unsupported';
  readonly name: string;
}

/** Reads the inside of the AlgorithmIdentifier of a public or private key. */
export function readKeyAlgorithm(reader: DerReader): KeyAlgorithm | UnsupportedAlgorithm {
  const oid = reader.oid();
  if (oid === EC_PUBLIC_KEY) return readCurve(reader);
  if (oid === ED25519) return { type: 'ed25519' };
  reader.skipRest();
  if (oid === RSA_ENCRYPTION) return { type: 'rsa' };
  if (oid === RSA_PSS) return { type: 'rsa-pss' };
  return { type: 'unsupported', name: OTHER_NAMES[oid] ?? oid };
}

/** Reads ECParameters (RFC 5480 §2.1.1). */
export function readCurve(reader: DerReader): KeyAlgorithm | UnsupportedAlgorithm {
  if (reader.nextTag !== TAG.oid) {
    reader.element();
    return { type: 'unsupported', name: 'EC with explicit curve parameters' };
  }
  const oid = reader.oid();
  const curve = (Object.keys(CURVES) as NistCurve[]).find((name) => CURVES[name].oid === oid);
  if (curve) return { type: 'ec', curve };
  return { type: 'unsupported', name: `EC on the curve ${OTHER_NAMES[oid] ?? oid}` };
}

/** The AlgorithmIdentifier of a key. That of any RSA key is rsaEncryption. */
export function encodeKeyAlgorithm(key: KeyAlgorithm): Uint8Array {
  if (key.type === 'ec') return derSequence(derOid(EC_PUBLIC_KEY), derOid(CURVES[key.curve].oid));
  if (key.type === 'ed25519') return derSequence(derOid(ED25519));
  return derSequence(derOid(RSA_ENCRYPTION), derElement(TAG.null));
}

/** Each curve's identifier, and the bytes in a coordinate or scalar. */
export const CURVES = {
  'P-256': { oid: '1.2.840.10045.3.1.7', size: 32 },
  'P-384': { oid: '1.3.132.0.34', size: 48 },
  'P-521': { oid: '1.3.132.0.35', size: 66 },
} as const;

/** What to say of a key that we cannot use. */
export const SUPPORTED_KEYS = `Use P-256, P-384, P-521, Ed25519, or RSA of ${MIN_RSA_BITS} to ${MAX_RSA_BITS} bits`;

const EC_PUBLIC_KEY = '1.2.840.10045.2.1';
const RSA_ENCRYPTION = '1.2.840.113549.1.1.1';
const OTHER_NAMES: Readonly<Record<string, string>> = {
  '1.2.840.10040.4.1': 'DSA',
  '1.3.101.110': 'X25519',
  '1.3.101.111': 'X448',
  '1.3.101.113': 'Ed448',
  '1.3.132.0.10': 'secp256k1',
  '1.3.132.0.33': 'P-224',
};

function keyFromBits(algorithm: KeyAlgorithm, bits: Uint8Array, owner: string): PublicKey {
  if (algorithm.type === 'ec') {
    if (bits[0] === 2 || bits[0] === 3) throw unsupported(owner, 'EC with a compressed point');
    if (bits[0] !== 4 || bits.length !== 1 + 2 * CURVES[algorithm.curve].size) {
      throw new DecodeError('Its point does not fit its curve');
    }
    return extend(algorithm, { point: bits });
  }
  if (algorithm.type === 'ed25519') {
    if (bits.length !== 32) throw new DecodeError('An Ed25519 key has 32 bytes');
    return { type: 'ed25519', point: bits };
  }
  const [modulus, exponent] = decodeSequence(
    bits,
    (reader) => [reader.unsigned(), reader.unsigned()] as const,
  );
  checkRsaSize(modulus, exponent, owner);
  return { type: algorithm.type, modulus, exponent };
}

function checkRsaSize(modulus: Uint8Array, exponent: Uint8Array, owner: string): void {
  const bits = bitLength(modulus);
  if (bits < MIN_RSA_BITS) {
    const message = `${owner} is RSA of only ${bits} bits, which is too weak. ${SUPPORTED_KEYS}`;
    throw new CertificateError('ERR_CERT_WEAK_KEY', message);
  }
  if (bits > MAX_RSA_BITS) throw unsupported(owner, `RSA of ${bits} bits`);
  const exponentBits = bitLength(exponent);
  if (exponentBits < 2 || exponentBits > MAX_RSA_EXPONENT_BITS || exponent.at(-1)! % 2 === 0) {
    throw unsupported(owner, 'RSA with an unusual exponent');
  }
}

function bitLength(integer: Uint8Array): number {
  return integer.length === 0 ? 0 : 8 * integer.length + 24 - Math.clz32(integer[0]!);
}

function unsupported(owner: string, kind: string): CertificateError {
  const message = `${owner} is of a kind that is not supported (${kind}). ${SUPPORTED_KEYS}`;
  return new CertificateError('ERR_CERT_UNSUPPORTED_KEY', message);
}
