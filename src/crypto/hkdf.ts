import { concatBytes, EMPTY } from '../codec/bytes.ts';
import { type CryptoProvider, HASH_LENGTH, type HashName } from './provider.ts';

/**
 * HKDF-Expand (RFC 5869 §2.3) over the provider's HMAC. HKDF-Extract is that HMAC itself, keyed
 * by the salt. Node offers only the two steps joined, which TLS cannot use.
 */
export function hkdfExpand(
  provider: CryptoProvider,
  hash: HashName,
  key: Uint8Array,
  info: Uint8Array,
  length: number,
): Uint8Array {
  if (length > 255 * HASH_LENGTH[hash]) {
    throw new RangeError(`HKDF with ${hash} gives at most ${255 * HASH_LENGTH[hash]} bytes`);
  }
  const output = new Uint8Array(length);
  let block = EMPTY;
  for (let offset = 0, counter = 1; offset < length; offset += block.length, counter++) {
    block = provider.hmac(hash, key, concatBytes(block, info, Uint8Array.of(counter)));
    // Not by `subarray`, which would first move so small an array off V8's heap.
    for (let i = 0; i < block.length && offset + i < length; i++) output[offset + i] = block[i]!;
  }
  return output;
}
