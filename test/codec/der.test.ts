import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromHex, fromLatin1, toHex } from '../../src/codec/bytes.ts';
import { decodeDer, TAG } from '../../src/codec/der.ts';
import { derElement, derOid, derTime, derUnsigned } from '../../src/codec/der-writer.ts';
import { DecodeError } from '../../src/codec/reader.ts';

const check = (arbitrary, holds) => fc.assert(fc.property(arbitrary, holds), { seed: 1 });
const read = (der, method) => decodeDer(der, (reader) => reader[method]());

test.each([
  ['an indefinite length', '30800000', 'element'],
  ['a long length that fits the short form', '04810100', 'element'],
  ['a length with a leading zero', `04820080${'00'.repeat(128)}`, 'element'],
  ['a length past the end', '0484ffffffff', 'element'],
  ['a tag of several bytes', '1f2000', 'element'],
  ['bytes after the element', '050000', 'element'],
  ['an empty integer', '0200', 'unsigned'],
  ['a padded integer', '0202007f', 'unsigned'],
  ['a negative integer', '020180', 'unsigned'],
  ['a true that is not ff', '010101', 'flag'],
  ['a padded object identifier', '06032a8001', 'oid'],
  ['an unfinished object identifier', '06022a81', 'oid'],
  ['padding bits that are set', '03020781', 'namedBits'],
  ['padding with no bits', '030107', 'namedBits'],
  ['a key of part bytes', '03020180', 'bitString'],
])('refuses %s', (_, hex, method) => {
  expect(() => read(fromHex(hex), method)).toThrow(DecodeError);
});

test.each(['230229000000Z', '231301000000Z', '230101240000Z', '2301010000Z', '230101000000+0100'])(
  'refuses the time %s',
  (text) => {
    expect(() => read(derElement(TAG.utcTime, fromLatin1(text)), 'time')).toThrow(DecodeError);
  },
);

test('a two-digit year runs from 1950 to 2049', () => {
  const year = (text) =>
    new Date(read(derElement(TAG.utcTime, fromLatin1(text)), 'time')).getUTCFullYear();
  expect([year('500101000000Z'), year('491231235959Z')]).toEqual([1950, 2049]);
});

test('writes known object identifiers', () => {
  expect(toHex(derOid('1.2.840.113549'))).toBe('06062a864886f70d');
  expect(toHex(derOid('2.999.3'))).toBe('0603883703');
});

test('elements, integers, identifiers and times read back as written', () => {
  check(fc.nat(70_000), (length) => {
    expect(
      read(derElement(TAG.octetString, new Uint8Array(length)), 'element').content.length,
    ).toBe(length);
  });
  check(fc.nat(2 ** 32 - 1), (value) => read(derUnsigned(value), 'smallInteger') === value);
  check(fc.array(fc.bigInt(0n, 2n ** 128n), { minLength: 1, maxLength: 5 }), (arcs) => {
    const oid = `2.${arcs.join('.')}`;
    return read(derOid(oid), 'oid') === oid;
  });
  check(fc.integer({ min: -2e9, max: 2e11 }), (seconds) => {
    return read(derTime(new Date(seconds * 1000)), 'time') === seconds * 1000;
  });
});
