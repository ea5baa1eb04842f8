import { expect, test } from 'vitest';
import { decode, DecodeError, encode } from '../../src/core.ts';

const vector = (header, length) =>
  Buffer.concat([Buffer.from(header, 'hex'), Buffer.alloc(length, 7)]);
const read = (prefix, bytes) => decode(bytes, (reader) => reader.vector(prefix));

test.each([
  // RFC 9420 §2.1.2
  ['25', 37],
  ['7bbd', 15_293],
  ['00', 0],
  ['3f', 63],
  ['4040', 64],
  ['7fff', 16_383],
  ['80004000', 16_384],
])('an MLS vector that starts %s holds %i bytes', (header, length) => {
  const bytes = vector(header, length);
  expect(read('mls', bytes)).toHaveLength(length);
  expect(bytes.equals(encode((writer) => writer.vector('mls', Buffer.alloc(length, 7))))).toBe(
    true,
  );
});

test.each([
  ['4000', 0],
  ['403f', 63],
  ['80003fff', 16_383],
  ['c000000000000001', 1],
])('MLS refuses the length %s, which QUIC allows', (header, length) => {
  expect(() => read('mls', vector(header, length))).toThrow(DecodeError);
  expect(read('varint', vector(header, length))).toHaveLength(length);
});

test('MLS has no length of eight bytes, even where that is the shortest', () => {
  expect(() => read('mls', vector('c000000040000000', 0))).toThrow('MLS does not allow');
  expect(() => encode((writer) => writer.vector('mls', { length: 2 ** 30 }))).toThrow(
    'does not fit',
  );
});
