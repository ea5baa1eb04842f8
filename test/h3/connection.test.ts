import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { concatBytes, fromHex, fromLatin1, toHex, toLatin1 } from '../../src/codec/bytes.ts';
import { Http3Connection } from '../../src/h3/connection.ts';
import { HTTP3_CODES, Http3Error } from '../../src/h3/errors.ts';
import { encodeFrame, FRAME, frameHeader } from '../../src/h3/frames.ts';
import { MAX_FIELD_SECTION_SIZE, MAX_INTERIM_RESPONSES } from '../../src/h3/limits.ts';
import { REQUEST, responseTo } from '../../src/h3/message-reader.ts';
import { encodeFieldSection } from '../../src/h3/qpack/encoder.ts';

function setUp(role = 'server') {
  const sent = { control: '', decoder: '' };
  const goaway = vi.fn();
  const send = (stream, bytes) => (sent[stream] += toHex(bytes));
  const connection = new Http3Connection(role, { send, goaway });
  const open = (hex) => {
    const stream = connection.acceptUnidirectional();
    for (const byte of fromHex(hex)) stream.receive(Uint8Array.of(byte));
    return stream;
  };
  return { connection, sent, goaway, open };
}

/** Reads a whole message, fed in pieces of `size` bytes. */
function read(kind, frames, size = Infinity) {
  const reader = setUp().connection.readMessage(kind, 0, () => {});
  let bytes = concatBytes(...frames);
  const message = { content: '' };
  for (;;) {
    const event = reader.next();
    if (event.type === 'head') Object.assign(message, event.head);
    else if (event.type === 'data') message.content += toLatin1(event.data);
    else if (event.type === 'end') return { ...message, trailers: event.trailers };
    else if (event.type === 'blocked') return undefined;
    else if (bytes.length === 0) reader.end();
    else {
      reader.push(bytes.subarray(0, size));
      bytes = bytes.subarray(size);
    }
  }
}

const headers = (...fields) => encodeFrame(FRAME.HEADERS, encodeFieldSection(fields));
const data = (text) => encodeFrame(FRAME.DATA, fromLatin1(text));
const status = (code, ...fields) => headers([':status', code], ...fields);
const GET = { ':method': 'GET', ':scheme': 'https', ':authority': 'a.test', ':path': '/' };
const request = (changes = {}, ...fields) =>
  headers(
    ...Object.entries({ ...GET, ...changes }).filter(([, value]) => value !== null),
    ...fields,
  );
const failure = (name, scope = 'connection') =>
  expect.objectContaining({ quicCode: HTTP3_CODES[name], scope });

describe('unidirectional streams', () => {
  test('ours start with their types, and SETTINGS', () => {
    expect(setUp().sent).toEqual({ control: '00040d0150000680010000072040fa00', decoder: '03' });
  });

  test('settings and GOAWAY are read, and unknown settings and frames are passed over', () => {
    const { connection, open, goaway } = setUp('client');
    open('00' + '04050640642100' + '2103aabbcc' + '0708fffffffffffffffc' + '070108');
    expect(connection.peerSettings.get(6)).toBe(100);
    expect(goaway.mock.calls).toEqual([[2 ** 62], [8]]);
    expect(() => connection.headersFrame([['a', 'b'.repeat(68)]])).toThrow(/limit of 100 bytes/);
  });

  test('one of an unknown type is stopped, and it or one with no type may close', () => {
    const { connection, open } = setUp();
    const unknown = connection.acceptUnidirectional();
    expect(unknown.receive(fromHex('40'))).toBe(true);
    expect(unknown.receive(fromHex('5400'))).toBe(false);
    expect(() => [unknown.closed(), open('').closed()]).not.toThrow();
  });

  test.each(['00', '02', '03'])('one of type %s may neither close nor come twice', (type) => {
    const { open } = setUp();
    expect(() => open(type).closed()).toThrow(failure('H3_CLOSED_CRITICAL_STREAM'));
    expect(() => open(type)).toThrow(failure('H3_STREAM_CREATION_ERROR'));
  });

  test.each([
    ['server', 'a push stream', '01', 'H3_STREAM_CREATION_ERROR'],
    ['client', 'a push stream', '01', 'H3_ID_ERROR'],
    ['server', 'GOAWAY before SETTINGS', '00070100', 'H3_MISSING_SETTINGS'],
    ['server', 'a reserved frame before SETTINGS', '002100', 'H3_MISSING_SETTINGS'],
    ['server', 'a second SETTINGS', '0004000400', 'H3_FRAME_UNEXPECTED'],
    ['server', 'a huge SETTINGS', '00045001', 'H3_EXCESSIVE_LOAD'],
    ['server', 'a setting of HTTP/2', '0004020200', 'H3_SETTINGS_ERROR'],
    ['server', 'a repeated setting', '00040406010601', 'H3_SETTINGS_ERROR'],
    ['server', 'a setting with no value', '00040106', 'H3_FRAME_ERROR'],
    ['server', 'DATA on the control stream', '0004000000', 'H3_FRAME_UNEXPECTED'],
    ['server', 'HEADERS on the control stream', '0004000100', 'H3_FRAME_UNEXPECTED'],
    ['server', 'a frame of HTTP/2', '0004000600', 'H3_FRAME_UNEXPECTED'],
    ['server', 'a MAX_PUSH_ID that goes down', '0004000d01050d0104', 'H3_ID_ERROR'],
    ['server', 'CANCEL_PUSH', '000400030100', 'H3_ID_ERROR'],
    ['client', 'MAX_PUSH_ID', '0004000d0100', 'H3_FRAME_UNEXPECTED'],
    ['client', 'PUSH_PROMISE on the control stream', '0004000500', 'H3_FRAME_UNEXPECTED'],
    ['client', 'a GOAWAY that goes up', '000400070100070104', 'H3_ID_ERROR'],
    [
      'client',
      'a GOAWAY for the wrong kind of stream',
      '0004000708ffffffffffffffff',
      'H3_ID_ERROR',
    ],
    ['client', 'a GOAWAY with a byte too many', '00040007020000', 'H3_FRAME_ERROR'],
    ['client', 'an empty GOAWAY', '0004000700', 'H3_FRAME_ERROR'],
  ])('a %s refuses %s', (role, _, hex, name) => {
    expect(() => setUp(role).open(hex)).toThrow(failure(name));
  });
});

describe('messages', () => {
  test.each([1, 2, 7, Infinity])('a request reads the same in pieces of %d bytes', (size) => {
    const head = request({}, ['cookie', 'a=1'], ['content-length', '5'], ['cookie', 'b=2']);
    const reserved = encodeFrame(0x21 + 0x1f * 1000, fromLatin1('padding'));
    const frames = [
      reserved,
      head,
      data('he'),
      reserved,
      data(''),
      data('llo'),
      headers(['sum', '5']),
      reserved,
    ];
    expect(read(REQUEST, frames, size)).toEqual({
      method: 'GET',
      scheme: 'https',
      authority: 'a.test',
      path: '/',
      fields: [
        ['content-length', '5'],
        ['cookie', 'a=1; b=2'],
      ],
      content: 'hello',
      trailers: [['sum', '5']],
    });
  });

  test.each([
    ['a host field for an authority', request({ ':authority': null }, ['host', 'a.test'])],
    ['OPTIONS *', request({ ':method': 'OPTIONS', ':path': '*' })],
    ['CONNECT', request({ ':method': 'CONNECT', ':scheme': null, ':path': null })],
    ['te: trailers', request({}, ['te', 'trailers'])],
  ])('a request may have %s', (_, frame) => {
    expect(read(REQUEST, [frame]).authority).toBe('a.test');
  });

  test.each([
    ['no method', request({ ':method': null })],
    ['a space in its method', request({ ':method': 'GET /' })],
    ['no scheme', request({ ':scheme': null })],
    ['no path', request({ ':path': null })],
    ['an empty path', request({ ':path': '' })],
    ['a path with no slash', request({ ':path': '@b.test/' })],
    ['a space in its path', request({ ':path': '/a b' })],
    ['no authority', request({ ':authority': null })],
    ['userinfo', request({ ':authority': 'me@a.test' })],
    ['a host that differs', request({}, ['host', 'b.test'])],
    ['a path on CONNECT', request({ ':method': 'CONNECT' })],
    ['a repeated pseudo-header', request({}, [':path', '/'])],
    ['a pseudo-header after a field', request({ ':path': null }, ['a', 'b'], [':path', '/'])],
    ["a response's pseudo-header", request({ ':status': '200' })],
    ['an unknown pseudo-header', request({ ':protocol': 'websocket' })],
    ['an upper-case name', request({}, ['Accept', '*/*'])],
    ['an empty name', request({}, ['', 'a'])],
    ['a line feed in a value', request({}, ['a', 'b\nc: d'])],
    ['a zero byte in a value', request({}, ['a', '\0'])],
    ['transfer-encoding', request({}, ['transfer-encoding', 'chunked'])],
    ['connection', request({}, ['connection', 'close'])],
    ['te: gzip', request({}, ['te', 'gzip'])],
    ['a signed length', request({}, ['content-length', '+0'])],
    ['two lengths', request({}, ['content-length', '1'], ['content-length', '0'])],
    ['too little content', concatBytes(request({}, ['content-length', '2']), data('a'))],
    ['too much content', concatBytes(request({}, ['content-length', '2']), data('abc'))],
    ['a pseudo-header in its trailers', concatBytes(request(), request())],
  ])('a request with %s is malformed', (_, bytes) => {
    expect(() => read(REQUEST, [bytes])).toThrow(failure('H3_MESSAGE_ERROR', 'stream'));
  });

  test.each([
    ['no status', headers(['a', 'b'])],
    ['a status of two digits', status('20')],
    ['status 101', concatBytes(status('101'), status('200'))],
    ['only an interim status', status('103')],
    ['a second final status', concatBytes(status('200'), status('200'))],
    ['content after 204', concatBytes(status('204'), data('a'))],
    ['te', status('200', ['te', 'trailers'])],
  ])('a response with %s is malformed', (_, bytes) => {
    expect(() => read(responseTo('GET'), [bytes])).toThrow(failure('H3_MESSAGE_ERROR', 'stream'));
  });

  test.each([
    ['HEAD', '200'],
    ['GET', '304'],
  ])('the answer to %s with status %s may declare content that it lacks', (method, code) => {
    expect(read(responseTo(method), [status(code, ['content-length', '9'])]).content).toBe('');
  });

  test('interim responses are passed over, up to a limit', () => {
    const after = (count) =>
      read(responseTo('GET'), [...Array(count).fill(status('103')), status('200')]);
    expect(after(MAX_INTERIM_RESPONSES).status).toBe(200);
    expect(() => after(MAX_INTERIM_RESPONSES + 1)).toThrow(failure('H3_EXCESSIVE_LOAD', 'stream'));
  });

  test.each([
    ['DATA first', [data('a')], 'H3_FRAME_UNEXPECTED'],
    ['DATA after trailers', [request(), headers(), data('')], 'H3_FRAME_UNEXPECTED'],
    ['HEADERS after trailers', [request(), headers(), headers()], 'H3_FRAME_UNEXPECTED'],
    ['SETTINGS', [frameHeader(FRAME.SETTINGS, 0)], 'H3_FRAME_UNEXPECTED'],
    ['PUSH_PROMISE', [frameHeader(FRAME.PUSH_PROMISE, 0)], 'H3_FRAME_UNEXPECTED'],
    ['half a frame', [request(), frameHeader(FRAME.DATA, 2)], 'H3_FRAME_ERROR'],
    ['half a frame header', [request(), fromHex('00')], 'H3_FRAME_ERROR'],
  ])('a request stream with %s ends the connection', (_, frames, name) => {
    expect(() => read(REQUEST, frames)).toThrow(failure(name));
  });

  test('a push that was never allowed ends the connection', () => {
    const promise = frameHeader(FRAME.PUSH_PROMISE, 3);
    expect(() => read(responseTo('GET'), [promise])).toThrow(failure('H3_ID_ERROR'));
  });

  test('an empty stream is an incomplete request', () => {
    expect(() => read(REQUEST, [])).toThrow(failure('H3_REQUEST_INCOMPLETE', 'stream'));
  });

  test('a HEADERS frame that is too large is refused before it is held', () => {
    const frame = frameHeader(FRAME.HEADERS, MAX_FIELD_SECTION_SIZE + 1);
    expect(() => read(REQUEST, [frame])).toThrow(failure('H3_EXCESSIVE_LOAD', 'stream'));
  });

  test('a message waits for the dynamic table, and only an unfinished one is cancelled', () => {
    const { connection, open, sent } = setUp('client');
    const unblocked = vi.fn();
    const reader = connection.readMessage(responseTo('GET'), 4, unblocked);
    reader.push(concatBytes(encodeFrame(FRAME.HEADERS, fromHex('0200d980')), data('a')));
    reader.end();
    expect(reader.next().type).toBe('blocked');
    open('02' + '3f45' + '41610162');
    expect(unblocked).toHaveBeenCalledOnce();
    expect(reader.next().head).toEqual({ status: 200, fields: [['a', 'b']] });
    expect([reader.next().type, reader.next().type]).toEqual(['data', 'end']);
    reader.abandon();
    connection.readMessage(responseTo('GET'), 8, unblocked).abandon();
    expect(sent.decoder).toBe('03' + '01' + '84' + '48');
  });

  test('any frames give a message or a typed error, on any kind of stream', () => {
    const frame = fc.oneof(
      fc.constantFrom(request(), status('200'), headers(), data('a')),
      fc.tuple(fc.nat(14), fc.uint8Array()).map(([type, payload]) => encodeFrame(type, payload)),
      fc.uint8Array(),
    );
    const typed = fc.property(fc.array(frame), fc.integer({ min: 1, max: 30 }), (frames, size) => {
      const control = () => setUp().open(`000400${toHex(concatBytes(...frames))}`);
      for (const step of [
        () => read(REQUEST, frames, size),
        () => read(responseTo('GET'), frames, size),
        control,
      ]) {
        try {
          step();
        } catch (error) {
          expect(error).toBeInstanceOf(Http3Error);
        }
      }
    });
    fc.assert(typed, { seed: 9114, numRuns: 500 });
  });
});
