import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromHex, toHex } from '../../src/codec/bytes.ts';
import { decode } from '../../src/codec/reader.ts';
import { varintLength, writeVarint } from '../../src/codec/varint.ts';

const read = (data) => decode(data, (reader) => reader.varint());

test.each([
  // RFC 9000 A.1
  ['25', 37],
  ['7bbd', 15_293],
  ['9d7f3e7d', 494_878_333],
  // Both sides of each boundary
  ['3f', 63],
  ['4040', 64],
  ['7fff', 16_383],
  ['80004000', 16_384],
  ['bfffffff', 2 ** 30 - 1],
  ['c000000040000000', 2 ** 30],
  ['c01fffffffffffff', Number.MAX_SAFE_INTEGER],
])('%s is %d in its shortest form', (hex, value) => {
  const data = new Uint8Array(varintLength(value));
  writeVarint(data, 0, value);
  expect(toHex(data)).toBe(hex);
  expect(read(data)).toBe(value);
});

test('a longer form is read too, and a value past 2^53 is rounded (RFC 9000 A.1)', () => {
  expect(read(fromHex('4025'))).toBe(37);
  expect(read(fromHex('c2197c5eff14e88c'))).toBe(Number(151_288_809_941_952_652n));
});

test('a value written at any offset reads back, and its neighbours are untouched', () => {
  fc.assert(
    fc.property(fc.oneof(fc.nat(20_000), fc.nat(), fc.maxSafeNat()), fc.nat(7), (value, offset) => {
      const data = new Uint8Array(16).fill(0xaa);
      const end = writeVarint(data, offset, value);
      expect(end - offset).toBe(varintLength(value));
      expect(read(data.subarray(offset, end))).toBe(value);
      expect(toHex(data.fill(0xaa, offset, end))).toBe('aa'.repeat(16));
    }),
    { seed: 1, numRuns: 300 },
  );
});
