import { ed25519 } from '@noble/curves/ed25519.js';
import { copyBytes } from '../../codec/bytes.ts';
import { canVerify, checkCanSign, checkPointFormat, hashOf, withKey } from '../checks.ts';
import type { Awaitable, NistCurve, PrivateKey, PublicKey } from '../provider.ts';
import type { SignatureAlgorithm, SigningKey } from '../provider.ts';
import { derivePublicKey, NIST_CURVES } from './agreement.ts';
import { HASHES } from './hashes.ts';
import { importRsaKey, verifyRsa } from './rsa.ts';

/** Checks a signature with noble, or with WebCrypto for RSA. */
export function verify(
  key: PublicKey,
  algorithm: SignatureAlgorithm,
  message: Uint8Array,
  signature: Uint8Array,
): Awaitable<boolean> {
  if (!canVerify(key, algorithm, signature)) return false;
  if ('modulus' in key) return verifyRsa(key, algorithm, message, signature);
  try {
    if (key.type === 'ed25519') {
      return ed25519.verify(signature, message, key.point, { zip215: false });
    }
    checkPointFormat(key.curve, key.point);
    return NIST_CURVES[key.curve].verify(signature, digest(algorithm, message), key.point, ECDSA);
  } catch {
    return false;
  }
}

/** Makes a private key ready for signing. */
export function importSigningKey(key: PrivateKey): Awaitable<SigningKey> {
  switch (key.type) {
    case 'ec':
      return importEcKey(key.curve, copyBytes(key.scalar));
    case 'ed25519':
      return importEd25519Key(copyBytes(key.seed));
    case 'rsa':
      return importRsaKey(copyBytes(key.pkcs8));
  }
}

// noble's defaults tie the hash to the curve and refuse a high S. TLS and X.509 do neither.
const ECDSA = { format: 'der', prehash: false, lowS: false } as const;

function importEcKey(curve: NistCurve, scalar: Uint8Array): SigningKey {
  const publicKey: PublicKey = { type: 'ec', curve, point: derivePublicKey(curve, scalar) };
  return {
    publicKey,
    sign(algorithm, message) {
      checkCanSign(publicKey, algorithm);
      const options = { ...ECDSA, extraEntropy: true };
      return NIST_CURVES[curve].sign(digest(algorithm, message), scalar, options);
    },
  };
}

function importEd25519Key(seed: Uint8Array): SigningKey {
  const point = withKey('Ed25519 private key', () => ed25519.getPublicKey(seed));
  const publicKey: PublicKey = { type: 'ed25519', point };
  return {
    publicKey,
    sign(algorithm, message) {
      checkCanSign(publicKey, algorithm);
      return ed25519.sign(message, seed);
    },
  };
}

function digest(algorithm: SignatureAlgorithm, message: Uint8Array): Uint8Array {
  return HASHES[hashOf(algorithm)](message);
}
