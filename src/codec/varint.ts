/** How many bytes `value` takes as a variable-length integer (RFC 9000 §16). */
export function varintLength(value: number): 1 | 2 | 4 | 8 {
  if (value < 0x40) return 1;
  if (value < 0x4000) return 2;
  return value < 0x4000_0000 ? 4 : 8;
}

/**
 * Writes a variable-length integer in place, and returns the offset after it. It is on the packet
 * path, so the caller sees to it that there is room and that `value` is in range.
 */
export function writeVarint(buffer: Uint8Array, offset: number, value: number): number {
  if (value < 0x40) {
    buffer[offset] = value;
    return offset + 1;
  }
  if (value < 0x4000) {
    buffer[offset] = 0x40 | (value >>> 8);
    buffer[offset + 1] = value;
    return offset + 2;
  }
  if (value < 0x4000_0000) return writeU32(buffer, offset, 0x8000_0000 | value);
  writeU32(buffer, offset, 0xc000_0000 | Math.floor(value / 2 ** 32));
  return writeU32(buffer, offset + 4, value >>> 0);
}

function writeU32(buffer: Uint8Array, offset: number, value: number): number {
  buffer[offset] = value >>> 24;
  buffer[offset + 1] = value >>> 16;
  buffer[offset + 2] = value >>> 8;
  buffer[offset + 3] = value;
  return offset + 4;
}
