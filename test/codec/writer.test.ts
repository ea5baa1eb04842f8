import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toHex } from '../../src/codec/bytes.ts';
import { decode } from '../../src/codec/reader.ts';
import { encode, Writer } from '../../src/codec/writer.ts';

const integer = (name, values) =>
  values.map((value) => ({ value, write: (w) => w[name](value), read: (r) => r[name]() }));

const field = fc.oneof(
  integer('u8', fc.nat(0xff)),
  integer('u16', fc.nat(0xffff)),
  integer('u24', fc.nat(0xff_ffff)),
  integer('u32', fc.integer({ min: 0, max: 0xffff_ffff })),
  integer('u64', fc.bigInt({ min: 0n, max: 2n ** 64n - 1n })),
  integer('varint', fc.maxSafeNat()),
  fc
    .tuple(fc.constantFrom(1, 2, 3, 4, 'varint'), fc.uint8Array({ maxLength: 255, size: 'max' }))
    .map(([prefix, value]) => ({
      value,
      write: (w) => w.vector(prefix, value),
      read: (r) => r.vector(prefix),
    })),
);

test('any fields, nested in a list, read back as the buffer grows', () => {
  fc.assert(
    fc.property(fc.constantFrom(2, 3, 4, 'varint'), fc.array(field), (prefix, fields) => {
      const data = encode((writer) => writer.list(prefix, fields, (w, item) => item.write(w)));
      let next = 0;
      const values = decode(data, (reader) => reader.list(prefix, (r) => fields[next++].read(r)));
      expect(values).toEqual(fields.map(({ value }) => value));
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('a nested vector gets the length of what was written into it', () => {
  const data = encode((w) => w.vector(3, (outer) => outer.u8(9).vector(1, (v) => v.u16(0x0304))));
  expect(toHex(data)).toBe('00000409020304');
});

test('finished bytes do not share memory with the writer', () => {
  const writer = new Writer().u8(1);
  writer.finish().fill(0);
  expect(writer.u8(2).finish()).toEqual(Uint8Array.of(1, 2));
});

test.each([
  ['u8', 256],
  ['u8', -1],
  ['u16', 1.5],
  ['u24', 2 ** 24],
  ['u32', NaN],
  ['u64', 2n ** 64n],
  ['u64', -1n],
  ['varint', 2 ** 62],
  ['vector', 1, new Uint8Array(256)],
])('%s refuses %s rather than cut it', (name, ...values) => {
  expect(() => new Writer()[name](...values)).toThrow(
    expect.objectContaining({ code: 'ERR_ENCODE' }),
  );
});

test('encodings share no memory, however they nest, grow or fail', () => {
  const large = new Uint8Array(5000).fill(7);
  let kept;
  const outer = encode((writer) => {
    kept = writer.u8(1).bytes(encode((inner) => inner.u8(2)));
    expect(() => encode((inner) => inner.u8(9).u8(256))).toThrow('does not fit');
    writer.bytes(large).bytes(encode((inner) => inner.u8(3)));
  });
  const later = encode((writer) => [writer.u8(4), kept.u8(5)]);
  expect(outer).toEqual(Uint8Array.of(1, 2, ...large, 3));
  expect(later).toEqual(Uint8Array.of(4));
});
