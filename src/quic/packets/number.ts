/**
 * How many bytes of a packet number to send (RFC 9000 §17.1). Never one: a single byte is misread
 * once a packet is overtaken by 128 others, which is no time at all at full speed.
 */
export function packetNumberLength(number: number, largestAcknowledged: number): 2 | 3 | 4 {
  const distance = number - largestAcknowledged;
  if (distance < 2 ** 15) return 2;
  return distance < 2 ** 23 ? 3 : 4;
}

/** The whole packet number nearest to the one expected (RFC 9000 §A.3). */
export function expandPacketNumber(truncated: number, length: number, largest: number): number {
  const expected = largest + 1;
  const window = WINDOWS[length]!;
  const candidate = expected - (expected % window) + truncated;
  if (candidate <= expected - window / 2) return candidate + window;
  return candidate > expected + window / 2 && candidate >= window ? candidate - window : candidate;
}

const WINDOWS = [1, 2 ** 8, 2 ** 16, 2 ** 24, 2 ** 32];
