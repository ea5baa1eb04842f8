import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromHex, toHex, toLatin1 } from '../../../src/codec/bytes.ts';
import { DecodeError } from '../../../src/codec/reader.ts';
import { encode } from '../../../src/codec/writer.ts';
import { decodeHuffman, huffmanLength, writeHuffman } from '../../../src/h3/qpack/huffman.ts';

const huffman = (text) => encode((writer) => writeHuffman(writer, text));

test.each([
  ['www.example.com', 'f1e3c2e5f23a6ba0ab90f4ff'],
  ['no-cache', 'a8eb10649cbf'],
  ['custom-key', '25a849e95ba97d7f'],
  ['custom-value', '25a849e95bb8e8b4bf'],
  ['Mon, 21 Oct 2013 20:13:21 GMT', 'd07abe941054d444a8200595040b8166e082a62d1bff'],
  ['https://www.example.com', '9d29ad171863c78f0b97c8e9ae82ae43d3'],
  ['\x00', 'ffc7'],
  ['\n', 'fffffff3'],
  ['\xff', 'fffffbbf'],
])('%j has the code that RFC 7541 gives', (text, hex) => {
  expect(toHex(huffman(text))).toBe(hex);
  expect(decodeHuffman(fromHex(hex))).toBe(text);
});

test.each([
  ['a whole byte of padding', 'a8eb10649cbfff'],
  ['padding with a zero in it', 'a8eb10649cbe'],
  ['EOS', 'ffffffff'],
  ['a code that is cut short', 'fffe'],
])('a string with %s is refused', (_, hex) => {
  expect(() => decodeHuffman(fromHex(hex))).toThrow(DecodeError);
});

test('any bytes survive the code, at the length foretold', () => {
  const survives = fc.property(fc.uint8Array({ maxLength: 80 }), (bytes) => {
    const text = toLatin1(bytes);
    expect(huffman(text)).toHaveLength(huffmanLength(text));
    expect(decodeHuffman(huffman(text))).toBe(text);
  });
  fc.assert(survives, { seed: 7541, numRuns: 500 });
});

test('any input is refused, or is the one encoding of its text', () => {
  const canonical = fc.property(fc.uint8Array({ maxLength: 6 }), (bytes) => {
    let text;
    try {
      text = decodeHuffman(bytes);
    } catch (error) {
      return error instanceof DecodeError;
    }
    return toHex(huffman(text)) === toHex(bytes);
  });
  fc.assert(canonical, { seed: 7541, numRuns: 2000 });
});
