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

/** The ID of a short-header packet, and all that the packet after it may have, as IDs can change. */
export interface IdsInUse {
  readonly id: Uint8Array;
  readonly all: readonly Uint8Array[];
}

/**
 * The lengths that the short-header packet at the start of `data` may have, likeliest first. It
 * runs to the end of its datagram, but segmentation offload hands a capture many datagrams as one,
 * with nothing to mark the joins but the start of the next packet. `hint` is the last that was right.
 */
export function* possibleLengths(
  data: Uint8Array,
  ids: IdsInUse,
  hint: number,
  search: boolean,
): Generator<number> {
  if (hint > 0 && startsPacket(data, hint, ids)) yield hint;
  yield data.length;
  if (!search) return;
  for (const length of joins(data, ids)) if (length !== hint) yield length;
}

/** Where the packet ends as far as can be told with no key. */
export function likelyLength(data: Uint8Array, ids: IdsInUse | undefined): number {
  if (ids && areTelling(ids)) for (const length of joins(data, ids)) return length;
  return data.length;
}

/** Whether a packet that starts at `at` has this ID. */
export function hasId(data: Uint8Array, at: number, id: Uint8Array): boolean {
  for (let i = 0; i < id.length; i++) if (data[at + 1 + i] !== id[i]) return false;
  return true;
}

/** The places at which another packet could start. */
function* joins(data: Uint8Array, ids: IdsInUse): Generator<number> {
  const least = 1 + ids.id.length + MIN_PROTECTED_LENGTH;
  const most = Math.min(data.length - least, MAX_LENGTH_TRIALS);
  // With no ID most places look like a start, so begin where full datagrams end.
  const first = areTelling(ids) ? least : MIN_DATAGRAM_SIZE;
  for (let at = first; at <= most; at++) if (startsPacket(data, at, ids)) yield at;
  for (let at = least; at < first && at <= most; at++) if (startsPacket(data, at, ids)) yield at;
}

/** Whether the IDs are too long to turn up by chance. */
function areTelling({ all }: IdsInUse): boolean {
  return all.every((id) => id.length >= 4);
}

function startsPacket(data: Uint8Array, at: number, { all }: IdsInUse): boolean {
  if (at + MIN_PROTECTED_LENGTH >= data.length) return false;
  if (!isLongHeader(data[at]!)) return all.some((id) => hasId(data, at, id));
  const version =
    ((data[at + 1]! << 24) | (data[at + 2]! << 16) | (data[at + 3]! << 8) | data[at + 4]!) >>> 0;
  return VERSIONS.some(({ number }) => number === version);
}
