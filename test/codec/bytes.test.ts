import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as bytes from '../../src/codec/bytes.ts';

fc.configureGlobal({ seed: 1 });
const anyBytes = fc.uint8Array({ maxLength: 100, size: 'max' });

test('hexadecimal, Latin-1 and base64 agree with Buffer and read back', () => {
  fc.assert(
    fc.property(anyBytes, (data) => {
      const buffer = Buffer.from(data);
      expect(bytes.toHex(data)).toBe(buffer.toString('hex'));
      expect(bytes.toLatin1(data)).toBe(buffer.toString('latin1'));
      expect(bytes.toBase64(data)).toBe(buffer.toString('base64'));
      expect(bytes.fromHex(buffer.toString('hex').toUpperCase())).toEqual(data);
      expect(bytes.fromLatin1(buffer.toString('latin1'))).toEqual(data);
      expect(bytes.fromBase64(buffer.toString('base64').replace(/.{8}/g, '$&\r\n'))).toEqual(data);
      expect(bytes.fromBase64(buffer.toString('base64url'))).toEqual(data);
    }),
  );
});

test.each(['a', '0g', '0x', ' 00 ', '+1'])('%j is not hexadecimal', (text) => {
  expect(bytes.fromHex(text)).toBeUndefined();
});

test.each(['A', 'AAAAA', 'AA=A', 'AA===', 'AA!A', 'AAé'])('%j is not base64', (text) => {
  expect(bytes.fromBase64(text)).toBeUndefined();
});

test('any text gives bytes or undefined', () => {
  const nearlyValid = fc.string({ unit: fc.constantFrom(...'Aa0+/-_=, .\n') });
  fc.assert(
    fc.property(fc.oneof(nearlyValid, fc.string({ unit: 'binary' })), (text) =>
      [bytes.fromHex(text), bytes.fromBase64(text)].every(
        (result) => result === undefined || result instanceof Uint8Array,
      ),
    ),
  );
});

test('concatenation agrees with Buffer', () => {
  fc.assert(
    fc.property(fc.array(anyBytes), (parts) =>
      Buffer.concat(parts).equals(bytes.concatBytes(...parts)),
    ),
  );
});

test('a copy of a Buffer shares no memory with it', () => {
  const original = Buffer.of(1, 2);
  bytes.copyBytes(original).fill(0);
  expect([...original]).toEqual([1, 2]);
});

test('comparison sees any one bit, and a longer array', () => {
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 1 }), fc.nat(), (data, bit) => {
      const other = data.slice();
      expect(bytes.equalBytes(data, other)).toBe(true);
      expect(bytes.equalBytes(data, Uint8Array.of(...data, 0))).toBe(false);
      other[(bit >> 3) % data.length] ^= 1 << (bit & 7);
      expect(bytes.equalBytes(data, other)).toBe(false);
    }),
  );
});

test('printable escapes what steers a terminal, and keeps other text', () => {
  expect(bytes.printable('é\x1b[2J\n\x9b\u202e日')).toBe('é\\u{1b}[2J\\u{a}\\u{9b}\\u{202e}日');
});
