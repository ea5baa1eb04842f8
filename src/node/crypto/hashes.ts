import { createHmac, hash } from 'node:crypto';
import { fromLatin1 } from '../../codec/bytes.ts';
import type { HashName } from '../../crypto/provider.ts';

// A digest by way of a string costs half of one in a Buffer, which needs memory off V8's heap.

/** A hash on `node:crypto`. */
export function plainHash(name: HashName, data: Uint8Array): Uint8Array {
  return fromLatin1(hash(name, data, 'binary'));
}

/** An HMAC on `node:crypto`. */
export function plainHmac(name: HashName, key: Uint8Array, data: Uint8Array): Uint8Array {
  return fromLatin1(createHmac(name, key).update(data).digest('binary'));
}
