import type { HeaderProtector } from '../../crypto/provider.ts';
import { isLongHeader } from './header.ts';
import { expandPacketNumber } from './number.ts';

// Header protection (RFC 9001 §5.4). Samples sit side by side in one array, so that a single call
// of `HeaderProtector.mask` turns those of a whole batch into masks.

/** The size of a sample, and of the slot that its mask is left in. */
export const SAMPLE_LENGTH = 16;

/** How far after the start of the packet number the sample starts. */
export const SAMPLE_OFFSET = 4;

/** The least that a packet holds from its packet number on. */
export const MIN_PROTECTED_LENGTH = SAMPLE_OFFSET + SAMPLE_LENGTH;

/** Copies the sample of a packet whose number starts at `numberOffset` into slot `slot`. */
export function takeSample(
  data: Uint8Array,
  numberOffset: number,
  samples: Uint8Array,
  slot: number,
): void {
  const from = numberOffset + SAMPLE_OFFSET;
  const to = slot * SAMPLE_LENGTH;
  for (let i = 0; i < SAMPLE_LENGTH; i++) samples[to + i] = data[from + i]!;
}

/** Applies the mask in slot `slot` to the packet at `start`, or takes it off again. */
export function toggleMask(
  data: Uint8Array,
  start: number,
  numberOffset: number,
  masks: Uint8Array,
  slot: number,
  direction: 'protect' | 'unprotect',
): void {
  const mask = slot * SAMPLE_LENGTH;
  const before = data[start]!;
  const after = before ^ (masks[mask]! & (isLongHeader(before) ? 0x0f : 0x1f));
  data[start] = after;
  const length = numberLengthOf(direction === 'protect' ? before : after);
  for (let i = 0; i < length; i++) data[numberOffset + i]! ^= masks[mask + 1 + i]!;
}

/** Removes the header protection of one packet, unless it is too short to have any. */
export function unprotectHeader(
  packet: Uint8Array,
  numberOffset: number,
  protector: HeaderProtector,
): boolean {
  if (packet.length < numberOffset + MIN_PROTECTED_LENGTH) return false;
  takeSample(packet, numberOffset, loneSample, 0);
  protector.mask(loneSample);
  toggleMask(packet, 0, numberOffset, loneSample, 0, 'unprotect');
  return true;
}

/** The length of the packet number that follows this unprotected first byte. */
export function numberLengthOf(firstByte: number): number {
  return (firstByte & 3) + 1;
}

/** The number of the unprotected packet at `start`, given the largest so far in its space. */
export function readPacketNumber(
  data: Uint8Array,
  start: number,
  numberOffset: number,
  largest: number,
): number {
  const length = numberLengthOf(data[start]!);
  let truncated = 0;
  for (let i = 0; i < length; i++) truncated = truncated * 256 + data[numberOffset + i]!;
  return expandPacketNumber(truncated, length, largest);
}

const loneSample = new Uint8Array(new ArrayBuffer(SAMPLE_LENGTH));
