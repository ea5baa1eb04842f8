import { createHmac, hash } from 'node:crypto';
import { fromLatin1 } from '../../codec/bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { acceleratedCiphers, type Ciphers } from '../accel/ciphers.ts';
import { createAgreementKey } from './agreement.ts';
import { createPlainAead, createPlainHeaderProtector } from './ciphers.ts';
import { mlKem } from './ml-kem.ts';
import { randomBytes } from './random.ts';
import { importSigningKey, verify } from './signatures.ts';

/** Cryptography from `node:crypto` alone, with no FFI. It never returns a promise. */
export const plainNodeProvider: CryptoProvider = {
  name: 'node',
  randomBytes,
  // A digest by way of a string costs half of one in a Buffer, which needs memory off V8's heap.
  hash: (name, data) => fromLatin1(hash(name, data, 'binary')),
  hmac: (name, key, data) => fromLatin1(createHmac(name, key).update(data).digest('binary')),
  createAead: createPlainAead,
  createHeaderProtector: createPlainHeaderProtector,
  createAgreementKey,
  ...mlKem,
  verify,
  importSigningKey,
};

/**
 * The default provider on Node: `node:crypto`, with accelerated packet protection where that is
 * available. It never returns a promise.
 */
export const nodeProvider: CryptoProvider = {
  ...plainNodeProvider,
  createAead: (aead, key) => ciphers().createAead(aead, key),
  createHeaderProtector: (aead, key) => ciphers().createHeaderProtector(aead, key),
};

function ciphers(): Ciphers {
  return acceleratedCiphers().part ?? plainNodeProvider;
}
