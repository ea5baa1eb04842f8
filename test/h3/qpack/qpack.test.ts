import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { fromHex, toHex, toLatin1 } from '../../../src/codec/bytes.ts';
import { Reader } from '../../../src/codec/reader.ts';
import { encode } from '../../../src/codec/writer.ts';
import { HTTP3_CODES, Http3Error } from '../../../src/h3/errors.ts';
import { QpackDecoder } from '../../../src/h3/qpack/decoder.ts';
import { decoderStreamConsumer, encodeFieldSection } from '../../../src/h3/qpack/encoder.ts';
import { readInteger, writeInteger } from '../../../src/h3/qpack/primitives.ts';

function setUp(options = {}) {
  const sent = [];
  const decoder = new QpackDecoder({
    maxTableCapacity: 220,
    blockedStreams: 2,
    maxFieldSectionSize: 1000,
    send: (bytes) => sent.push(toHex(bytes)),
    ...options,
  });
  const instruct = (hex) => decoder.receiveEncoderStream(fromHex(hex));
  const decode = (id, hex, unblocked = () => {}) => decoder.decode(id, fromHex(hex), unblocked);
  return { decoder, sent, instruct, decode };
}

const failure = (name) =>
  expect.objectContaining({ quicCode: HTTP3_CODES[name], scope: 'connection' });

const TWO_INSERTS = '3fbd01c00f7777772e6578616d706c652e636f6dc10c2f73616d706c652f70617468';
const CUSTOM_KEY = '4a637573746f6d2d6b65790c637573746f6d2d76616c7565';
const AUTHORITY = [':authority', 'www.example.com'];

describe('the decoder', () => {
  test('follows the exchange of RFC 9204 Appendix B', () => {
    const { decoder, sent, instruct, decode } = setUp();
    expect(decode(0, '0000510b2f696e6465782e68746d6c')).toEqual([[':path', '/index.html']]);

    let fields;
    const decodeSecond = () => (fields = decode(4, '03811011', decodeSecond));
    expect(decodeSecond()).toBeUndefined();
    instruct(TWO_INSERTS);
    expect(fields).toEqual([AUTHORITY, [':path', '/sample/path']]);
    instruct(CUSTOM_KEY);

    const unblocked = vi.fn();
    expect(decode(8, '050080c181', unblocked)).toBeUndefined();
    decoder.cancel(8);
    expect(sent).toEqual(['84', '01', '48']);
    instruct('02');
    expect(unblocked).not.toHaveBeenCalled();
    expect(decode(12, '050080c181')).toEqual([
      AUTHORITY,
      [':path', '/'],
      ['custom-key', 'custom-value'],
    ]);

    instruct('810d637573746f6d2d76616c756532');
    expect(decode(16, '060080')).toEqual([['custom-key', 'custom-value2']]);
    expect(() => decode(20, '060084')).toThrow(failure('QPACK_DECOMPRESSION_FAILED'));
  });

  test('takes its encoder stream a byte at a time', () => {
    const { instruct, decode } = setUp();
    for (const byte of (TWO_INSERTS + CUSTOM_KEY).match(/../g)) instruct(byte);
    expect(decode(0, '04008280')).toEqual([AUTHORITY, ['custom-key', 'custom-value']]);
  });

  test('follows the Required Insert Count as it wraps', () => {
    const { instruct, decode } = setUp({ maxTableCapacity: 100 });
    instruct('3f45');
    for (let count = 1; count < 30; count++) {
      instruct(toHex([0x41, 0x61, 0x01, count]));
      const section = toHex([(count % 6) + 1, 0x00, 0x80]);
      expect(decode(0, section)).toEqual([['a', String.fromCharCode(count)]]);
    }
  });

  test.each([
    ['a capacity above the maximum', '3fbe01'],
    ['an insert before any capacity is set', 'c00161'],
    ['an entry larger than the table', '3f01c00161'],
    ['a static name that does not exist', '3fbd01ff240161'],
    ['a duplicate of nothing', '3fbd0100'],
    ['a string that could never fit, before it comes', '3fbd01c07fffff03'],
    ['an endless integer', `3f${'80'.repeat(10)}`],
  ])('refuses %s on the encoder stream', (_, hex) => {
    expect(() => setUp().instruct(hex)).toThrow(failure('QPACK_ENCODER_STREAM_ERROR'));
  });

  test.each([
    ['no prefix', ''],
    ['a static index that does not exist', '0000ff24'],
    ['a dynamic entry above its Required Insert Count', '020010'],
    ['a dynamic entry and no Required Insert Count', '000180'],
    ['a negative Base', '0080'],
    ['a Required Insert Count out of range', '0d00'],
    ['a Required Insert Count that stands for zero', '0100'],
    ['a string that is cut short', '0000510b2f'],
  ])('refuses a section with %s', (_, hex) => {
    const { instruct, decode } = setUp();
    instruct(TWO_INSERTS);
    expect(() => decode(0, hex)).toThrow(failure('QPACK_DECOMPRESSION_FAILED'));
  });

  test('refuses more blocked streams than it allowed', () => {
    const { decode } = setUp();
    for (const streamId of [0, 4, 4]) expect(decode(streamId, '020080')).toBeUndefined();
    expect(() => decode(8, '020080')).toThrow(failure('QPACK_DECOMPRESSION_FAILED'));
  });

  test('stops a small section that expands past the limit, and spares the connection', () => {
    const { instruct, decode } = setUp();
    instruct(TWO_INSERTS);
    expect(decode(0, `0200${'80'.repeat(17)}`)).toHaveLength(17);
    expect(() => decode(4, `0200${'80'.repeat(18)}`)).toThrow(
      expect.objectContaining({ code: 'ERR_HTTP_FIELDS_TOO_LARGE', scope: 'stream' }),
    );
  });

  test('gives a value or a typed error for any bytes', () => {
    const typed = fc.property(fc.uint8Array(), fc.uint8Array(), (instructions, lines) => {
      const { instruct, decode } = setUp();
      instruct(TWO_INSERTS);
      for (const step of [
        () => decode(0, `0300${toHex(lines)}`),
        () => decode(4, toHex(lines)),
        () => instruct(toHex(instructions)),
      ]) {
        try {
          step();
        } catch (error) {
          expect(error).toBeInstanceOf(Http3Error);
        }
      }
    });
    fc.assert(typed, { seed: 9204, numRuns: 1000 });
  });
});

describe('the encoder', () => {
  test('uses the static table and the Huffman code, and marks secrets as never indexed', () => {
    const fields = [[':method', 'GET'], AUTHORITY, ['cookie', '{']];
    expect(toHex(encodeFieldSection(fields))).toBe('0000d1508cf1e3c2e5f23a6ba0ab90f4ff75017b');
  });

  test('writes sections that read back', () => {
    const text = fc.uint8Array({ maxLength: 200 }).map(toLatin1);
    const name = fc.oneof(text, fc.constantFrom(':path', 'cookie', 'proxy-authorization', 'vary'));
    const value = fc.oneof(text, fc.constantFrom('/', 'origin', 'plain words'));
    const readsBack = fc.property(fc.array(fc.tuple(name, value)), (fields) => {
      const { decode } = setUp({ maxFieldSectionSize: Infinity });
      expect(decode(0, toHex(encodeFieldSection(fields)))).toEqual(fields);
    });
    fc.assert(readsBack, { seed: 9204 });
  });

  test.each(['84', '01', '00'])('takes a cancellation, and refuses the instruction %s', (hex) => {
    const consume = decoderStreamConsumer();
    consume(fromHex('487f'));
    consume(fromHex('8101'));
    expect(() => consume(fromHex(hex))).toThrow(failure('QPACK_DECODER_STREAM_ERROR'));
  });
});

test('prefixed integers match RFC 7541 C.1.2, and read back', () => {
  expect(toHex(encode((writer) => writeInteger(writer, 0, 5, 1337)))).toBe('1f9a0a');
  const readsBack = fc.property(fc.maxSafeNat(), fc.integer({ min: 1, max: 8 }), (value, bits) => {
    const reader = new Reader(encode((writer) => writeInteger(writer, 0, bits, value)));
    return readInteger(reader, reader.u8(), bits) === value && reader.remaining === 0;
  });
  fc.assert(readsBack, { seed: 9204 });
});
