import { concatBytes } from '../../codec/bytes.ts';
import { constructedTag, decodeSequence, decodeDer, TAG } from '../../codec/der.ts';
import { derBitString, derElement, derSequence, derUnsigned } from '../../codec/der-writer.ts';
import type { PemBlock } from '../../codec/pem.ts';
import { DecodeError } from '../../codec/reader.ts';
import type { PrivateKey, PublicKey } from '../../crypto/provider.ts';
import { HushwireError } from '../../errors.ts';
import { findObjects, labelOfDer, type FileContent } from '../input.ts';
import { CURVES, encodeKeyAlgorithm, readCurve, readKeyAlgorithm } from '../public-key.ts';
import { SUPPORTED_KEYS, type KeyAlgorithm, type UnsupportedAlgorithm } from '../public-key.ts';

/** Turns an encrypted key into a DER PrivateKeyInfo, or throws. */
export type KeyDecrypter = (block: PemBlock) => Uint8Array;

/** The one private key in a file: PKCS #8, SEC 1 or PKCS #1, as PEM or DER. */
export function readPrivateKey(content: FileContent, decrypt: KeyDecrypter): PrivateKey {
  const blocks = findObjects(content, 'key', 'private key', LABELS);
  if (blocks.length > 1) {
    const message = `Found ${blocks.length} private keys. Keep only the one that goes with the certificate`;
    throw new HushwireError('ERR_KEY_AMBIGUOUS', message);
  }
  const block = blocks[0]!;
  if (block.label === 'DSA PRIVATE KEY') throw unsupported({ type: 'unsupported', name: 'DSA' });
  const encrypted = block.label === 'ENCRYPTED PRIVATE KEY' || block.headers !== undefined;
  const der = encrypted ? decrypt(block) : block.data;
  try {
    return parsePrivateKey(der);
  } catch (cause) {
    throw cause instanceof DecodeError ? damagedKey(cause) : cause;
  }
}

/** A key as a DER PrivateKeyInfo (RFC 5958 §2). */
export function encodePrivateKey(key: PrivateKey, publicKey: PublicKey): Uint8Array {
  if (key.type === 'rsa') return key.pkcs8;
  if (key.type === 'ed25519') return privateKeyInfo(key, derElement(TAG.octetString, key.seed));
  // RFC 5915 makes the public key optional, but some readers insist on it.
  const point =
    'point' in publicKey ? [derElement(constructedTag(1), derBitString(publicKey.point))] : [];
  const scalar = derElement(TAG.octetString, key.scalar);
  return privateKeyInfo(key, derSequence(derUnsigned(1), scalar, ...point));
}

/** The error for a private key that cannot be used as it stands. */
export function damagedKey(cause: unknown): HushwireError {
  const message = 'The private key is damaged. Copy it again, whole, from where it came';
  return new HushwireError('ERR_KEY_MALFORMED', message, { cause });
}

const LABELS = ['', 'ENCRYPTED ', 'EC ', 'RSA ', 'DSA '].map((kind) => `${kind}PRIVATE KEY`);

/** Goes by the content, since tools and people often put the wrong label on it. */
function parsePrivateKey(der: Uint8Array): PrivateKey {
  const label = labelOfDer(der);
  if (label === 'RSA PRIVATE KEY') return parseKey({ type: 'rsa' }, der);
  if (label === 'EC PRIVATE KEY') return parseEcKey(der, undefined);
  return decodeSequence(der, (reader) => {
    reader.smallInteger();
    const algorithm = reader.sequence(readKeyAlgorithm);
    const key = reader.content(TAG.octetString);
    reader.skipRest();
    return parseKey(algorithm, key);
  });
}

function parseKey(algorithm: KeyAlgorithm | UnsupportedAlgorithm, der: Uint8Array): PrivateKey {
  switch (algorithm.type) {
    case 'unsupported':
      throw unsupported(algorithm);
    case 'ec':
      return parseEcKey(der, algorithm);
    case 'ed25519':
      return { type: 'ed25519', seed: decodeDer(der, (reader) => reader.content(TAG.octetString)) };
    case 'rsa':
    case 'rsa-pss':
      return { type: 'rsa', pkcs8: privateKeyInfo(algorithm, der) };
  }
}

/** RFC 5915 §3. */
function parseEcKey(der: Uint8Array, outer: KeyAlgorithm | undefined): PrivateKey {
  return decodeSequence(der, (reader) => {
    reader.smallInteger();
    let scalar = reader.content(TAG.octetString);
    const algorithm = reader.optionalNested(constructedTag(0), readCurve) ?? outer;
    reader.skipRest();
    if (algorithm?.type === 'unsupported') throw unsupported(algorithm);
    if (algorithm?.type !== 'ec') throw new DecodeError('An EC key does not name its curve');
    // Some writers drop leading zeros, and some add one.
    const { size } = CURVES[algorithm.curve];
    while (scalar.length > size && scalar[0] === 0) scalar = scalar.subarray(1);
    if (scalar.length > size) throw new DecodeError('An EC key is too long for its curve');
    return { ...algorithm, scalar: concatBytes(new Uint8Array(size - scalar.length), scalar) };
  });
}

function privateKeyInfo(algorithm: KeyAlgorithm, key: Uint8Array): Uint8Array {
  return derSequence(
    derUnsigned(0),
    encodeKeyAlgorithm(algorithm),
    derElement(TAG.octetString, key),
  );
}

function unsupported({ name }: UnsupportedAlgorithm): HushwireError {
  const advice = name.includes('explicit')
    ? 'Convert it with: openssl ec -in FILE -param_enc named_curve -out out.pem'
    : SUPPORTED_KEYS;
  const message = `The private key is of a kind that is not supported (${name}). ${advice}`;
  return new HushwireError('ERR_KEY_UNSUPPORTED', message);
}
