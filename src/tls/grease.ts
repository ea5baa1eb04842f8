/** The reserved value of RFC 8701 §2 that the low four bits of `seed` pick. */
export function greaseValue(seed: number): number {
  return 0x0a0a + 0x1010 * (seed & 0x0f);
}

/** Whether `value` is one of those, which a peer must ignore and never choose. */
export function isGrease(value: number): boolean {
  return value === greaseValue(value >> 4);
}
