import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { HushwireError } from '../../../src/errors.ts';
import { RecordFramer } from '../../../src/tls/record/framer.ts';
import { MAX_HELD_INPUT } from '../../../src/tls/record/limits.ts';
import { RecordWriter } from '../../../src/tls/record/writer.ts';
import { plainRecord, recordPair, sealedRecord, splitRecords } from '../../support/records.ts';
import { identity } from '../../support/tls.ts';

const [CCS, ALERT, HANDSHAKE, DATA] = [20, 21, 22, 23];
const CLIENT_KEYS = 'CLIENT_TRAFFIC_SECRET_0';
const times = (count, make) => Buffer.concat(Array.from({ length: count }, make));
const keyUpdate = (request) => [24, 0, 0, 1, request];
const bytes = (text) => Buffer.from(text);

function keyUpdates(keys, count, request = 0) {
  const records = times(count, () => {
    const record = sealedRecord(keys, HANDSHAKE, keyUpdate(request));
    keys = keys.next();
    return record;
  });
  return { records, keys };
}

describe('a connection', () => {
  test('completes and carries data when fed one byte at a time', async () => {
    const { client, server } = recordPair({ client: { groups: ['X25519'] } });
    const drip = async (side, input) => {
      const output = [];
      for (const byte of input) output.push(await side.feed([byte]));
      return Buffer.concat(output);
    };
    await drip(server, await drip(client, await drip(server, await client.feed())));
    client.connection.write(bytes('hello'));
    client.connection.end();
    await drip(server, await client.feed());
    expect(server.types).toEqual(['early', 'connected', 'data', 'end']);
    expect(server.text).toBe('hello');
  });

  test('marks only its first ClientHello as 0x0301, and sends one change_cipher_spec', async () => {
    const { client, server } = recordPair({ server: { groups: ['P-384'] } });
    const first = await client.feed();
    const second = await client.feed(await server.feed(first));
    const third = await client.feed(await server.feed(second));
    const headers = splitRecords(Buffer.concat([first, second, third])).map((record) =>
      record.toString('hex', 0, 3),
    );
    expect(headers).toEqual(['160301', '140303', '160303', '170303']);
  });

  test('ignores the version of a record', async () => {
    const { client, server } = recordPair();
    await client.feed(await server.feed((await client.feed()).fill(0x7f, 1, 3)));
    expect(client.info).toBeDefined();
  });

  test('packs chunks into full records, and keeps all records within maxRecordSize', async () => {
    const { client, server } = recordPair({ records: { maxRecordSize: 100 } });
    const hello = await client.feed();
    const flight = await server.feed(hello);
    await server.feed(await client.feed(flight));
    const sizes = splitRecords(Buffer.concat([hello, flight])).map(({ length }) => length);
    expect(Math.max(...sizes)).toBe(5 + 100 + 17);
    client.connection.write([bytes('a'.repeat(70)), bytes(''), bytes('b'.repeat(140))]);
    const output = await client.feed();
    expect(splitRecords(output).map(({ length }) => length - 22)).toEqual([100, 100, 10]);
    await server.feed(output);
    expect(server.text).toBe('a'.repeat(70) + 'b'.repeat(140));
  });

  test('refuses to write, end, export or update keys before the handshake', async () => {
    const { connection } = recordPair().client;
    const calls = [
      () => connection.write(bytes('secret')),
      () => connection.end(),
      () => connection.updateKeys(),
      () => connection.exportKeyingMaterial(16, 'label'),
    ];
    for (const call of calls)
      expect(call).toThrow(expect.objectContaining({ code: 'ERR_TLS_STATE' }));
  });

  test('still writes after close_notify, and ignores whatever follows it', async () => {
    const { client, server, keys } = await recordPair().run();
    const sealer = keys(CLIENT_KEYS);
    const close = sealedRecord(sealer, ALERT, [1, 0]);
    await server.feed(Buffer.concat([close, sealedRecord(sealer, DATA, 'late'), randomBytes(40)]));
    server.connection.write(bytes('reply'));
    await client.feed(await server.feed());
    expect(server.types).toEqual(['early', 'connected', 'end']);
    expect(client.text).toBe('reply');
  });

  test('gives all whole records, and then says that the input was cut', async () => {
    const { client, server } = await recordPair().run();
    client.connection.write(bytes('whole'));
    client.connection.write(bytes('half'));
    server.connection.receive((await client.feed()).subarray(0, -3));
    server.connection.receiveEnd();
    await server.feed();
    expect(server.types.slice(2)).toEqual(['data', 'truncated']);
    expect([server.text, server.error.code]).toEqual(['whole', 'ERR_TLS_TRUNCATED']);
  });

  test('takes padding, and as many empty records and warnings as the limits allow', async () => {
    const { server, keys } = await recordPair().run();
    const sealer = keys(CLIENT_KEYS);
    for (const word of ['a', 'b']) {
      await server.feed(times(32, () => sealedRecord(sealer, DATA, [])));
      await server.feed(times(4, () => sealedRecord(sealer, ALERT, [1, 90])));
      await server.feed(sealedRecord(sealer, DATA, word, 2 ** 14 - 1));
    }
    expect([server.text, server.error]).toEqual(['ab', undefined]);
  });

  test('holds input while the handshake is paused, and only so much', async () => {
    const { client, server } = recordPair({ server: { identity: () => new Promise(() => {}) } });
    await server.feed(await client.feed());
    expect(server.connection.wantsInput).toBe(true);
    await server.feed(Buffer.alloc(MAX_HELD_INPUT + 1));
    expect([server.connection.wantsInput, server.error]).toEqual([false, undefined]);
    await server.feed([0]);
    expect(server.error.code).toBe('ERR_TLS_EXCESS_DATA');
  });

  test('reads the input that it held once the pause is over', async () => {
    let release;
    const choose = () => new Promise((resolve) => (release = () => resolve(identity)));
    const { client, server } = recordPair({ server: { identity: choose } });
    await server.feed(await client.feed());
    for (const byte of plainRecord(ALERT, [2, 40])) await server.feed([byte]);
    expect(server.error).toBeUndefined();
    release();
    await server.feed();
    expect(server.error).toMatchObject({ side: 'peer', alert: 'handshake_failure' });
  });
});

describe('after the handshake, a connection refuses', () => {
  const flipLast = (record) => record.fill(record.at(-1) ^ 1, record.length - 1);
  const replayed = (record) => Buffer.concat([record, record]);
  const both = (...records) => Buffer.concat(records);
  const UNEXPECTED = ['ERR_TLS_UNEXPECTED_MESSAGE', 'unexpected_message'];
  const BAD_MAC = ['ERR_TLS_BAD_RECORD_MAC', 'bad_record_mac'];
  const OVERFLOW = ['ERR_TLS_RECORD_OVERFLOW', 'record_overflow'];
  const TOO_MANY = ['ERR_TLS_TOO_MANY_RECORDS', 'unexpected_message'];
  const DECODE = ['ERR_TLS_DECODE', 'decode_error'];

  test.each([
    ['a changed record', (k) => flipLast(sealedRecord(k, DATA, 'x')), ...BAD_MAC],
    ['a changed header', (k) => sealedRecord(k, DATA, 'x').fill(1, 2, 3), ...BAD_MAC],
    ['a replayed record', (k) => replayed(sealedRecord(k, DATA, [])), ...BAD_MAC],
    ['a record shorter than a tag', () => plainRecord(DATA, 'short'), ...BAD_MAC],
    ['a close_notify in the clear', () => plainRecord(ALERT, [1, 0]), ...BAD_MAC],
    ['new keys with no KeyUpdate', (k) => sealedRecord(k.next(), DATA, 'x'), ...BAD_MAC],
    ['a long record by its header alone', () => Buffer.of(DATA, 3, 3, 0x41, 1), ...OVERFLOW],
    ['too much content', (k) => sealedRecord(k, DATA, Buffer.alloc(2 ** 14 + 1, 1)), ...OVERFLOW],
    ['too much padding', (k) => sealedRecord(k, DATA, 'x', 2 ** 14), ...OVERFLOW],
    ['a record of only padding', (k) => sealedRecord(k, 0, [], 9), ...UNEXPECTED],
    ['an unknown outer type', () => plainRecord(24, 'x'), ...UNEXPECTED],
    ['an unknown inner type', (k) => sealedRecord(k, 24, 'x'), ...UNEXPECTED],
    ['change_cipher_spec', () => plainRecord(CCS, [1]), ...UNEXPECTED],
    ['a protected change_cipher_spec', (k) => sealedRecord(k, CCS, [1]), ...UNEXPECTED],
    ['an empty handshake record', (k) => sealedRecord(k, HANDSHAKE, [], 3), ...UNEXPECTED],
    ['an empty alert record', (k) => sealedRecord(k, ALERT, []), ...UNEXPECTED],
    ['half an alert', (k) => sealedRecord(k, ALERT, [1]), ...DECODE],
    ['two alerts in a record', (k) => sealedRecord(k, ALERT, [1, 0, 1, 0]), ...DECODE],
    [
      'an alert of an unknown level',
      (k) => sealedRecord(k, ALERT, [3, 0]),
      'ERR_TLS_ILLEGAL_PARAMETER',
      'illegal_parameter',
    ],
    [
      'data inside a handshake message',
      (k) => both(sealedRecord(k, HANDSHAKE, [24, 0]), sealedRecord(k, DATA, 'x')),
      ...UNEXPECTED,
    ],
    [
      'close_notify inside a handshake message',
      (k) => both(sealedRecord(k, HANDSHAKE, [24, 0]), sealedRecord(k, ALERT, [1, 0])),
      ...UNEXPECTED,
    ],
    [
      'a message after KeyUpdate in its record',
      (k) => sealedRecord(k, HANDSHAKE, [...keyUpdate(0), ...keyUpdate(0)]),
      'ERR_TLS_EXCESS_DATA',
      'unexpected_message',
    ],
    ['33 empty records', (k) => times(33, () => sealedRecord(k, DATA, [])), ...TOO_MANY],
    ['5 warnings', (k) => times(5, () => sealedRecord(k, ALERT, [1, 90])), ...TOO_MANY],
    ['33 key updates', (k) => keyUpdates(k, 33).records, ...TOO_MANY],
  ])('%s', async (_, forge, code, alert) => {
    const { client, server, keys } = await recordPair().run();
    await client.feed(await server.feed(forge(keys(CLIENT_KEYS))));
    expect(server.types).toEqual(['early', 'connected', 'failed']);
    expect(server.error).toMatchObject({ code, alert, side: 'local' });
    expect(client.error).toMatchObject({ code: 'ERR_TLS_PEER_ALERT', alert, side: 'peer' });
    expect(server.connection.writeCapacity).toBe(0);
  });

  test.each([
    [[1, 40], 'handshake_failure'],
    [[2, 222], 'alert_222'],
  ])('to go on after the alert %j, and sends none back', async (content, alert) => {
    const { server, keys } = await recordPair().run();
    expect(await server.feed(sealedRecord(keys(CLIENT_KEYS), ALERT, content))).toHaveLength(0);
    expect(server.error).toMatchObject({ code: 'ERR_TLS_PEER_ALERT', alert });
  });
});

describe('during the handshake, a server refuses', () => {
  test.each([
    ['change_cipher_spec', plainRecord(CCS, [1]), 'ERR_TLS_UNEXPECTED_MESSAGE'],
    ['application data', plainRecord(DATA, 'x'), 'ERR_TLS_UNEXPECTED_MESSAGE'],
    ['empty application data', plainRecord(DATA, ''), 'ERR_TLS_UNEXPECTED_MESSAGE'],
    ['a long record', Buffer.of(HANDSHAKE, 3, 1, 0x40, 1), 'ERR_TLS_RECORD_OVERFLOW'],
    ['close_notify', plainRecord(ALERT, [1, 0]), 'ERR_TLS_HANDSHAKE_CLOSED'],
  ])('%s in place of a ClientHello', async (_, input, code) => {
    const { server } = recordPair();
    await server.feed(input);
    expect([server.types, server.error.code]).toEqual([['failed'], code]);
  });

  const early = (keys) => sealedRecord(keys('CLIENT_HANDSHAKE_TRAFFIC_SECRET'), DATA, 'x');
  test.each([
    ['a change_cipher_spec of 2', () => plainRecord(CCS, [2]), 'ERR_TLS_UNEXPECTED_MESSAGE'],
    ['a long change_cipher_spec', () => plainRecord(CCS, [1, 1]), 'ERR_TLS_UNEXPECTED_MESSAGE'],
    ['33 of them', () => times(33, () => plainRecord(CCS, [1])), 'ERR_TLS_TOO_MANY_RECORDS'],
    ['data under handshake keys', early, 'ERR_TLS_UNEXPECTED_MESSAGE'],
    [
      '0-RTT that was not offered',
      () => plainRecord(DATA, randomBytes(40)),
      'ERR_TLS_BAD_RECORD_MAC',
    ],
    ['a close_notify in the clear', () => plainRecord(ALERT, [1, 0]), 'ERR_TLS_PEER_ALERT'],
  ])('%s in place of Finished', async (_, forge, code) => {
    const { client, server, keys } = recordPair();
    await server.feed(await client.feed());
    await server.feed(forge(keys));
    expect([server.types, server.error.code]).toEqual([['early', 'failed'], code]);
  });

  test.each([
    ['GET / HTTP/1.1\r\n', 'plain HTTP request'],
    ['CONNECT a:443 HTTP/1.1\r\n', 'proxy'],
    ['HTTP/1.1 400 Bad Request\r\n', 'answered in plain HTTP'],
    ['SSH-2.0-OpenSSH\r\n', 'SSH'],
    ['220 mail ESMTP\r\n', 'STARTTLS'],
    ['x', 'not a TLS record'],
  ])('%j, and says what it is', async (text, words) => {
    const { server } = recordPair();
    await server.feed(bytes(text));
    expect(server.error.code).toBe('ERR_TLS_NOT_TLS');
    expect(server.error.message).toContain(words);
  });

  test('any records at all with a typed error, and never connects', async () => {
    const record = fc.tuple(fc.integer({ min: 19, max: 24 }), fc.uint8Array({ maxLength: 12 }));
    const property = fc.asyncProperty(fc.array(record, { maxLength: 6 }), async (records) => {
      const { server } = recordPair({ client: { groups: ['X25519'] } });
      for (const [type, content] of records) server.connection.receive(plainRecord(type, content));
      server.connection.receiveEnd();
      await server.feed();
      expect(server.types).toEqual(['failed']);
      expect(server.error).toBeInstanceOf(HushwireError);
      expect(server.error.code).not.toBe('ERR_TLS_INTERNAL');
    });
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });
});

describe('KeyUpdate', () => {
  test('is answered once for many requests, before the next data', async () => {
    const { server, keys } = await recordPair().run();
    expect(await server.feed(keyUpdates(keys(CLIENT_KEYS), 32, 1).records)).toHaveLength(0);
    server.connection.write(bytes('x'));
    const [update, data, ...rest] = splitRecords(await server.feed());
    const opener = keys('SERVER_TRAFFIC_SECRET_0');
    expect([...opener.open(update).content]).toEqual(keyUpdate(0));
    expect([opener.next().open(data).type, rest]).toEqual([DATA, []]);
  });

  test('asks the peer again only once the peer has answered', async () => {
    const { client, server, keys } = await recordPair().run();
    let opener = keys(CLIENT_KEYS);
    const update = async () => {
      client.connection.updateKeys();
      const record = await client.feed();
      await server.feed(record);
      const request = opener.open(record).content[4];
      opener = opener.next();
      return request;
    };
    expect([await update(), await update()]).toEqual([1, 0]);
    server.connection.write(bytes('x'));
    await client.feed(await server.feed());
    expect([await update(), client.text]).toEqual([1, 'x']);
  });

  test('is not limited while data flows the other way', async () => {
    const { client, server } = await recordPair().run();
    for (let i = 0; i < 40; i++) {
      client.connection.updateKeys();
      await server.feed(await client.feed());
      server.connection.write(bytes('x'));
      await client.feed(await server.feed());
    }
    expect(client.text).toBe('x'.repeat(40));
  });

  test('is sent unasked before a key has sealed too many records', async () => {
    const { server, keys } = await recordPair().run();
    const writer = new RecordWriter({ maxRecordsAKey: 4 });
    writer.setKeys('application', keys(CLIENT_KEYS));
    for (let i = 0; i < 10; i++) {
      writer.data([bytes(String(i))], 1);
      expect(writer.protection.sequence).toBeLessThan(4);
    }
    await server.feed(writer.take());
    expect(server.text).toBe('0123456789');
  });
});

test('records come out the same however the bytes are cut up or held', () => {
  const contents = fc.array(fc.uint8Array({ maxLength: 20 }), { maxLength: 8 });
  const cuts = fc.array(fc.tuple(fc.integer({ min: 1, max: 30 }), fc.boolean()), { minLength: 1 });
  const property = fc.property(contents, cuts, (bodies, steps) => {
    const records = bodies.map((body) => plainRecord(DATA, body));
    const wire = Buffer.concat(records);
    const framer = new RecordFramer(() => {});
    const found = [];
    for (let at = 0, i = 0; at < wire.length; i++) {
      const [size, read] = steps[i % steps.length];
      framer.push(Buffer.from(wire.subarray(at, (at += size))));
      if (read || at >= wire.length) for (let next; (next = framer.next());) found.push(next);
    }
    expect(found.map((record) => Buffer.from(record))).toEqual(records);
    expect(framer.length).toBe(0);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a byte of data does not keep the padding that came with it in memory', async () => {
  const { server, keys } = await recordPair().run();
  await server.feed(sealedRecord(keys(CLIENT_KEYS), DATA, 'x', 16_000));
  expect(server.text).toBe('x');
  expect(server.events.at(-1).data.buffer.byteLength).toBeLessThan(64);
});
