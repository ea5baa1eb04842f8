import { hmac } from '@noble/hashes/hmac.js';
import { ml_kem768 } from '@noble/post-quantum/ml-kem.js';
import type { CryptoProvider } from '../provider.ts';
import { createAgreementKey } from './agreement.ts';
import { createAead, createHeaderProtector } from './ciphers.ts';
import { HASHES } from './hashes.ts';
import { createMlKemKey, mlKemEncapsulate } from './ml-kem.ts';
import { importSigningKey, verify } from './signatures.ts';

/**
 * Cryptography in JavaScript, from the noble libraries, for any runtime. It takes randomness from
 * `crypto.getRandomValues`, and RSA from `crypto.subtle`, so only RSA calls return promises.
 */
export const portableProvider: CryptoProvider = {
  name: 'portable',
  randomBytes,
  hash: (hash, data) => HASHES[hash](data),
  hmac: (hash, key, data) => hmac(HASHES[hash], key, data),
  createAead,
  createHeaderProtector,
  createAgreementKey,
  createMlKemKey: () => createMlKemKey(ml_kem768, randomBytes),
  mlKemEncapsulate: (publicKey) => mlKemEncapsulate(ml_kem768, randomBytes, publicKey),
  verify,
  importSigningKey,
};

/** The most that one call of `getRandomValues` gives. */
const RANDOM_QUOTA = 65_536;

function randomBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  for (let offset = 0; offset < length; offset += RANDOM_QUOTA) {
    crypto.getRandomValues(bytes.subarray(offset, offset + RANDOM_QUOTA));
  }
  return bytes;
}
