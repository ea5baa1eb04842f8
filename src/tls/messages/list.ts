import type { LengthPrefix, Reader } from '../../codec/reader.ts';
import { TlsError } from '../errors.ts';
import { MAX_LIST_ITEMS } from '../limits.ts';

/** `reader.list`, for a list that a waiting handshake keeps. It stops at the first item too many. */
export function readList<Item>(
  reader: Reader,
  prefix: LengthPrefix,
  readItem: (reader: Reader) => Item,
  minimum = 0,
  maximum = MAX_LIST_ITEMS,
): Item[] {
  let count = 0;
  const readCounted = (item: Reader): Item => {
    if (++count <= maximum) return readItem(item);
    throw new TlsError(
      'ERR_TLS_MESSAGE_TOO_LARGE',
      `The peer sent a list of over ${maximum} items`,
    );
  };
  return reader.list(prefix, readCounted, minimum);
}
