import * as crypto from 'node:crypto';
import { copyBytes } from '../../codec/bytes.ts';
import { canVerify, checkCanSign, withKey } from '../../crypto/checks.ts';
import { rsaKeyFromJwk, toBase64Url, toJwk } from '../../crypto/jwk.ts';
import type { PrivateKey, PublicKey } from '../../crypto/provider.ts';
import type { SignatureAlgorithm, SigningKey } from '../../crypto/provider.ts';
import { createAgreementKey, importRawKey } from './agreement.ts';

/** Checks a signature with `node:crypto`. */
export function verify(
  key: PublicKey,
  algorithm: SignatureAlgorithm,
  message: Uint8Array,
  signature: Uint8Array,
): boolean {
  if (!canVerify(key, algorithm, signature)) return false;
  try {
    const input = withPadding(importPublicKey(key), algorithm);
    return crypto.verify(digestName(algorithm), message, input, signature);
  } catch {
    return false;
  }
}

/** Makes a private key ready for signing with `node:crypto`. */
export function importSigningKey(key: PrivateKey): SigningKey {
  const [privateKey, publicKey] = withKey(`${key.type} private key`, () => importPrivateKey(key));
  return {
    publicKey,
    sign(algorithm, message) {
      checkCanSign(publicKey, algorithm);
      const input = withPadding(privateKey, algorithm);
      return copyBytes(crypto.sign(digestName(algorithm), message, input));
    },
  };
}

/**
 * Importing an EC key costs more than a verification, and a client meets the same few keys again
 * and again. Past this many, the key that was imported first is dropped.
 */
const MAX_CACHED_KEYS = 128;
const cachedKeys = new Map<string, crypto.KeyObject>();

function importPublicKey(key: PublicKey): crypto.KeyObject {
  const jwk = toJwk(key);
  const name = Object.values(jwk).join();
  let imported = cachedKeys.get(name);
  if (imported === undefined) {
    imported = crypto.createPublicKey({ key: jwk, format: 'jwk' });
    if (cachedKeys.size >= MAX_CACHED_KEYS) cachedKeys.delete(cachedKeys.keys().next().value!);
    cachedKeys.set(name, imported);
  }
  return imported;
}

function importPrivateKey(key: PrivateKey): [crypto.KeyObject, PublicKey] {
  switch (key.type) {
    case 'ec': {
      const point = createAgreementKey(key.curve, key.scalar).publicKey;
      const publicKey: PublicKey = { type: 'ec', curve: key.curve, point };
      const jwk = { ...toJwk(publicKey), d: toBase64Url(key.scalar) };
      return [crypto.createPrivateKey({ key: jwk, format: 'jwk' }), publicKey];
    }
    case 'ed25519': {
      const { privateKey, publicKey } = importRawKey('Ed25519', key.seed);
      return [privateKey, { type: 'ed25519', point: publicKey }];
    }
    case 'rsa': {
      const der = Buffer.from(key.pkcs8.buffer, key.pkcs8.byteOffset, key.pkcs8.length);
      const privateKey = crypto.createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });
      if (privateKey.asymmetricKeyType !== 'rsa') throw new TypeError('It is not an RSA key');
      const jwk = crypto.createPublicKey(privateKey).export({ format: 'jwk' });
      return [privateKey, rsaKeyFromJwk(jwk)];
    }
  }
}

function digestName(algorithm: SignatureAlgorithm): string | null {
  return algorithm.type === 'ed25519' ? null : algorithm.hash;
}

function withPadding(
  key: crypto.KeyObject,
  algorithm: SignatureAlgorithm,
): crypto.KeyObject | crypto.SignKeyObjectInput {
  if (algorithm.type !== 'rsa-pss') return key;
  return { key, padding: crypto.constants.RSA_PKCS1_PSS_PADDING, saltLength: algorithm.saltLength };
}
