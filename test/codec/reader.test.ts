import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromHex } from '../../src/codec/bytes.ts';
import { decode, DecodeError, Reader } from '../../src/codec/reader.ts';

test('integers are big-endian and unsigned', () => {
  const reader = new Reader(fromHex('ff' + 'fe01' + 'fd0102' + 'fc010203' + 'fb01020304050607'));
  const values = [reader.u8(), reader.u16(), reader.u24(), reader.u32(), reader.u64()];
  expect(values).toEqual([0xff, 0xfe01, 0xfd0102, 0xfc010203, 0xfb01020304050607n]);
  expect([reader.offset, reader.remaining]).toEqual([18, 0]);
});

test.each([
  ['bytes left over', '0102', (reader) => reader.u8()],
  ['a cut integer', '010203', (reader) => reader.u32()],
  ['a cut varint', 'c00000', (reader) => reader.varint()],
  ['a vector longer than its input', '0301', (reader) => reader.vector(1)],
  ['a vector of 2^62 bytes', 'ffffffffffffffff', (reader) => reader.vector('varint')],
  ['a vector below its minimum', '0101', (reader) => reader.vector(1, 2)],
  ['a list below its minimum', '00', (reader) => reader.list(1, (item) => item.u8(), 1)],
  ['an item that runs out of its list', '010102', (reader) => reader.list(1, (item) => item.u16())],
  ['a negative length', '', (reader) => reader.bytes(-1)],
  ['a length that is no number', '', (reader) => reader.bytes(NaN)],
])('%s is refused', (_, hex, read) => {
  expect(() => decode(fromHex(hex), read)).toThrow(DecodeError);
});

test('any reads of any bytes give values or a DecodeError, and stay inside the input', () => {
  const step = fc.constantFrom(
    ...['u8', 'u16', 'u24', 'u32', 'u64', 'varint', 'rest'].map((name) => (r) => r[name]()),
    ...[1, 2, 3, 4, 'varint'].map((prefix) => (r) => r.vector(prefix)),
    (r) => r.list(1, (item) => item.vector(1)),
  );
  const input = fc.array(fc.oneof(fc.nat(3), fc.nat(255)), { maxLength: 40, size: 'max' });
  fc.assert(
    fc.property(input, fc.array(step), (data, steps) => {
      const reader = new Reader(Uint8Array.of(1, ...data, 1).subarray(1, -1));
      for (const read of steps) {
        let result;
        try {
          result = read(reader);
        } catch (error) {
          result = error;
        }
        expect(result).toSatisfy((r) => r instanceof DecodeError || !(r instanceof Error));
        expect([undefined, NaN]).not.toContainEqual(result);
        expect(reader.offset).toBeLessThanOrEqual(data.length);
      }
    }),
    { seed: 1, numRuns: 300 },
  );
});
