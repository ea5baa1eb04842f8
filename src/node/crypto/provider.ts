import type { CryptoProvider } from '../../crypto/provider.ts';
import { acceleratedCiphers, type Ciphers } from '../accel/ciphers.ts';
import { acceleratedHmac } from '../accel/hmac.ts';
import { createAgreementKey } from './agreement.ts';
import { createPlainAead, createPlainHeaderProtector } from './ciphers.ts';
import { plainHash, plainHmac } from './hashes.ts';
import { mlKem } from './ml-kem.ts';
import { randomBytes } from './random.ts';
import { importSigningKey, verify } from './signatures.ts';

/** Cryptography from `node:crypto` alone, with no FFI. It never returns a promise. */
export const plainNodeProvider: CryptoProvider = {
  name: 'node',
  randomBytes,
  hash: plainHash,
  hmac: plainHmac,
  createAead: createPlainAead,
  createHeaderProtector: createPlainHeaderProtector,
  createAgreementKey,
  ...mlKem,
  verify,
  importSigningKey,
};

/**
 * The default provider on Node: `node:crypto`, with accelerated packet protection and HMAC where
 * those are available. It never returns a promise.
 */
export const nodeProvider: CryptoProvider = {
  ...plainNodeProvider,
  hmac: (hash, key, data) => (acceleratedHmac().part ?? plainHmac)(hash, key, data),
  createAead: (aead, key) => ciphers().createAead(aead, key),
  createHeaderProtector: (aead, key) => ciphers().createHeaderProtector(aead, key),
};

function ciphers(): Ciphers {
  return acceleratedCiphers().part ?? plainNodeProvider;
}
