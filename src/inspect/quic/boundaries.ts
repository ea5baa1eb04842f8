import { MIN_DATAGRAM_SIZE } from '../../quic/limits.ts';
import {
  FIXED_BIT,
  isLongHeader,
  type LongHeader,
  readLongHeader,
} from '../../quic/packets/header.ts';
import { MIN_PROTECTED_LENGTH } from '../../quic/packets/protection.ts';
import { VERSIONS } from '../../quic/versions.ts';
import { MAX_LENGTH_TRIALS } from '../limits.ts';

/** Reads a long header whose fixed bit may have been greased (RFC 9287). */
export function readAnyLongHeader(data: Uint8Array): LongHeader | undefined {
  const first = data[0]!;
  data[0] = first | FIXED_BIT;
  const header = readLongHeader(data);
  data[0] = first;
  return header;
}

/**
 * The lengths that the short-header packet at the start of `data` may have, likeliest first. It
 * runs to the end of its datagram, but segmentation offload hands a capture many datagrams as one,
 * with nothing to mark the joins but the start of the next packet. `hint` is the last that was right.
 */
export function* possibleLengths(
  data: Uint8Array,
  id: Uint8Array,
  hint: number,
  search: boolean,
): Generator<number> {
  const hinted = hint > 0 && startsPacket(data, hint, id);
  if (hinted) yield hint;
  yield data.length;
  if (!search) return;
  for (const length of joins(data, id)) if (length !== hint) yield length;
}

/** Where the packet ends as far as can be told with no key, which takes an ID too long for chance. */
export function likelyLength(data: Uint8Array, id: Uint8Array | undefined): number {
  if (id && id.length >= 4) for (const length of joins(data, id)) return length;
  return data.length;
}

/** The places at which another packet could start. */
function* joins(data: Uint8Array, id: Uint8Array): Generator<number> {
  const least = 1 + id.length + MIN_PROTECTED_LENGTH;
  const most = Math.min(data.length - least, MAX_LENGTH_TRIALS);
  // With no ID most places look like a start, so begin where full datagrams end.
  const first = id.length >= 4 ? least : MIN_DATAGRAM_SIZE;
  for (let at = first; at <= most; at++) if (startsPacket(data, at, id)) yield at;
  for (let at = least; at < first && at <= most; at++) if (startsPacket(data, at, id)) yield at;
}

function startsPacket(data: Uint8Array, at: number, id: Uint8Array): boolean {
  if (at + MIN_PROTECTED_LENGTH >= data.length) return false;
  if (isLongHeader(data[at]!)) {
    const version =
      ((data[at + 1]! << 24) | (data[at + 2]! << 16) | (data[at + 3]! << 8) | data[at + 4]!) >>> 0;
    return VERSIONS.some(({ number }) => number === version);
  }
  for (let i = 0; i < id.length; i++) if (data[at + 1 + i] !== id[i]) return false;
  return true;
}
