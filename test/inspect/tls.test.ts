import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { setupHpkeSender } from '../../src/crypto/hpke.ts';
import { createTlsDecoder, KeyLog } from '../../src/inspect/index.ts';
import { MAX_HELD, MAX_KEY_TRIALS } from '../../src/inspect/limits.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { generateEchKey } from '../../src/node/ech.ts';
import { memorySessionStore } from '../../src/tls/session/store.ts';
import { plainRecord } from '../support/records.ts';
import { testServerConfig } from '../support/tls.ts';
import {
  bytesOf,
  decodeAll,
  messages,
  only,
  pingPong,
  problems,
  texts,
  tlsTraffic,
} from './traffic.ts';

const BOTH = ['ping', 'pong'];
const usual = await pingPong({ client: { alpn: ['a', 'b'] }, server: { alpn: ['b'] } });
const without = (traffic, pattern) => ({
  ...traffic,
  lines: traffic.lines.filter((line) => !pattern.test(line)),
});

test('TLS 1.3 gives its messages, what they say, and its data', async () => {
  const events = await decodeAll(usual);
  expect(texts(events)).toEqual(BOTH);
  expect(problems(events)).toEqual([]);
  expect(messages(events, 'client')).toEqual(['client_hello', 'finished']);
  const [hello, , extensions, certificate] = only(events, 'handshake').map(
    ({ details }) => details,
  );
  expect(hello).toMatchObject({ serverName: 'localhost', alpn: ['a', 'b'] });
  expect(extensions.alpn).toEqual(['b']);
  expect(certificate.certificates[0].names).toContain('localhost');
});

describe.each([
  ['1.3', {}],
  ['1.3 after a HelloRetryRequest', { server: { groups: ['P-384'] } }],
  [
    '1.2 with AES-GCM',
    { client: { minVersion: '1.2', maxVersion: '1.2' }, server: { minVersion: '1.2' } },
  ],
  [
    '1.2 with ChaCha20',
    {
      client: {
        minVersion: '1.2',
        maxVersion: '1.2',
        cipherSuites: ['TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256'],
      },
      server: { minVersion: '1.2' },
    },
  ],
])('TLS %s', async (name, options) => {
  const traffic = await pingPong(options);
  const expected = await decodeAll(traffic);
  const side = (from) => traffic.sent.filter((piece) => piece.from === from);

  test.each([
    [
      'a byte at a time',
      traffic.sent.flatMap(({ from, data }) =>
        [...data].map((byte) => ({ from, data: Buffer.of(byte) })),
      ),
    ],
    ['the client first', [...side('client'), ...side('server')]],
    ['the server first', [...side('server'), ...side('client')]],
  ])('decodes when fed %s', async (_, sent) => {
    const events = await decodeAll({ ...traffic, sent });
    expect(texts(events)).toEqual(BOTH);
    expect(problems(events)).toEqual([]);
    for (const from of ['client', 'server'])
      expect(messages(events, from)).toEqual(messages(expected, from));
    expect(messages(events, 'server').includes('hello_retry_request')).toBe(name.includes('Retry'));
  });

  test('is held until its keys come, and then comes out in order', async () => {
    const keyLog = new KeyLog();
    const decoder = createTlsDecoder({ keyLog });
    const events = (
      await Promise.all(traffic.sent.map(({ from, data }, time) => decoder.push(from, data, time)))
    ).flat();
    expect(texts(events)).toEqual(['', '']);
    keyLog.add(traffic.lines.join(''));
    const later = await decoder.retry();
    expect(texts(later)).toEqual(BOTH);
    const times = later.map(({ time }) => time);
    expect(times).toEqual(times.toSorted((a, b) => a - b));
  });

  test('shows an observer the hellos, and no problem', async () => {
    const events = await decodeAll({ sent: traffic.sent });
    expect(messages(events, 'server')).toContain('server_hello');
    expect([texts(events), problems(events)]).toEqual([['', ''], []]);
    expect(only(events, 'record')).toHaveLength(only(expected, 'record').length);
  });
});

test('KeyUpdates are followed both ways', async () => {
  const traffic = await pingPong();
  for (const from of ['client', 'server', 'server']) {
    traffic.pair[from].connection.updateKeys();
    await traffic.say(from, '!');
  }
  const events = await decodeAll(traffic);
  expect(texts(events)).toEqual(['ping!', 'pong!!']);
  expect(only(events, { message: 'key_update', from: 'server' }).length).toBeGreaterThanOrEqual(2);
});

test('a KeyUpdate in the clear, which anyone can send, changes no key', async () => {
  const traffic = await pingPong();
  traffic.sent.push({ from: 'client', data: plainRecord(22, Buffer.of(24, 0, 0, 1, 0)) });
  await traffic.say('client', '!');
  expect(texts(await decodeAll(traffic))).toEqual(['ping!', 'pong']);
});

test.each([
  [MAX_KEY_TRIALS - 1, BOTH],
  [MAX_KEY_TRIALS, ['', '']],
])('behind %i other connections, the secrets of a hidden random give %j', async (count, found) => {
  const key = await generateEchKey({ publicName: 'public.example' });
  const traffic = await pingPong({
    client: { echConfigs: key.configList },
    server: { echKeys: [key] },
  });
  const { sent, lines } = without(traffic, /^ECH/);
  for (let index = 0; index < count; index++)
    lines.push(`CLIENT_RANDOM ${`${index}`.padStart(64, '0')} ${'0'.repeat(96)}\n`);
  expect(texts(await decodeAll({ sent, lines }))).toEqual(found);
});

describe.each([true, false])('0-RTT that is accepted: %s', async (accepted) => {
  const client = { sessionStore: memorySessionStore(), earlyData: true };
  const first = testServerConfig({ earlyData: true });
  await tlsTraffic({ client, serverConfig: first });
  const before = (connection) => connection.write(Buffer.from('early'));
  const traffic = await pingPong({
    client,
    before,
    serverConfig: accepted ? first : testServerConfig(),
  });

  test('is marked, with the verdict', async () => {
    const events = await decodeAll(traffic);
    expect(bytesOf(events, { early: true }).toString()).toBe('early');
    expect(bytesOf(events, { from: 'client', early: false }).toString()).toMatch(/ping$/);
    expect(only(events, 'early-data')).toMatchObject([{ accepted }]);
    expect(problems(events)).toEqual([]);
  });

  test('gets no verdict from EncryptedExtensions in the clear', async () => {
    const extensions = accepted ? [0, 0] : [0, 4, 0, 42, 0, 0];
    const data = plainRecord(22, Buffer.of(8, 0, 0, extensions.length, ...extensions));
    const sent = traffic.sent.toSpliced(1, 0, { from: 'server', data });
    expect(only(await decodeAll({ ...traffic, sent }), 'early-data')).toMatchObject([{ accepted }]);
  });

  test('does not hold up the rest when its secret is missing', async () => {
    const events = await decodeAll(without(traffic, /EARLY/));
    expect(texts(events)[0]).toMatch(/ping$/);
    expect(only(events, 'problem')).toMatchObject([
      { message: 'The key log has no CLIENT_EARLY_TRAFFIC_SECRET' },
    ]);
  });
});

describe.each([
  ['', {}],
  [' after a HelloRetryRequest', { groups: ['P-384'] }],
])('ECH%s', async (retried, server) => {
  const [key, stale] = await Promise.all(
    [1, 2].map((configId) => generateEchKey({ publicName: 'public.example', configId })),
  );
  const options = ({ configList }) => ({
    client: { serverName: 'secret.example', echConfigs: configList },
    server: { echKeys: [key], ...server },
  });
  // The pair does not wait as long as the first use of HPKE takes.
  await setupHpkeSender(
    nodeProvider,
    { kemId: 0x20, kdfId: 1, aeadId: 1 },
    key.configs[0].publicKey,
    key.configList,
  );
  const traffic = await pingPong(options(key));
  const twice = (name) => (retried ? [name, name] : [name]);
  const names = (events, message) =>
    only(events, { message }).map(({ details }) => details.serverName);

  test.each([
    ["the key log's secret", traffic, {}],
    ['the key alone', { sent: traffic.sent }, { echKeys: [stale, key] }],
  ])('is opened by %s', async (_, given, keys) => {
    const events = await decodeAll(given, keys);
    expect(names(events, 'client_hello')).toEqual(twice('public.example'));
    expect(names(events, 'client_hello_inner')).toEqual(twice('secret.example'));
    expect(only(events, 'ech')).toMatchObject([{ accepted: true }]);
    expect(texts(events)).toEqual(given.lines ? BOTH : ['', '']);
  });

  test('has its traffic secrets found among others, though their random is hidden', async () => {
    const events = await decodeAll(
      without({ ...traffic, lines: [...traffic.lines, ...usual.lines] }, /^ECH/),
    );
    expect([texts(events), problems(events)]).toEqual([BOTH, []]);
    expect(names(events, 'client_hello_inner')).toEqual([]);
    expect(only(events, 'ech')).toMatchObject([{ accepted: true }]);
  });

  test('shows a rejection, with the retry configs and the alert', async () => {
    const events = await decodeAll(await tlsTraffic(options(stale)));
    expect(only(events, 'ech')).toMatchObject([{ accepted: false }]);
    const [{ details }] = only(events, { message: 'encrypted_extensions' });
    expect(details.echRetryConfigs).toBe(Buffer.from(key.configList).toString('base64'));
    expect(only(events, 'alert')).toMatchObject([
      { from: 'client', alert: 'ech_required', fatal: true },
    ]);
  });
});

describe('what cannot be decoded is reported', () => {
  test('missing handshake secrets, and the data still decrypts', async () => {
    const events = await decodeAll(without(usual, /HANDSHAKE/));
    expect(texts(events)).toEqual(BOTH);
    expect(problems(events)).toEqual(['ERR_INSPECT_MISSING_KEY', 'ERR_INSPECT_MISSING_KEY']);
  });

  test("a key log of another connection, by this one's random", async () => {
    const events = await decodeAll({ ...usual, lines: (await pingPong()).lines });
    const { random } = only(events, 'handshake')[0].details;
    expect(only(events, 'problem')).toMatchObject([{ message: expect.stringContaining(random) }]);
  });

  test('a damaged record, and the other side goes on', async () => {
    const sent = usual.sent.map(({ from, data }) => ({ from, data: Buffer.from(data) }));
    sent.findLast(({ from, data }) => from === 'client' && data.length > 0).data[7] ^= 1;
    const events = await decodeAll({ ...usual, sent });
    expect([texts(events), problems(events)]).toEqual([['', 'pong'], ['ERR_INSPECT_DECRYPT']]);
  });

  test.each([
    ['ERR_INSPECT_TRUNCATED', Buffer.of(23, 3, 3, 0, 20, 1)],
    ['ERR_INSPECT_MALFORMED', Buffer.from('GET / HTTP/1.1')],
    ['ERR_INSPECT_MALFORMED', plainRecord(22, [1, 255, 255, 255])],
  ])('%s', async (code, data) => {
    const events = await decodeAll({ ...usual, sent: [...usual.sent, { from: 'client', data }] });
    expect([texts(events), problems(events)]).toEqual([BOTH, [code]]);
  });

  test('more than may be held', async () => {
    const decoder = createTlsDecoder({ keyLog: new KeyLog() });
    for (const { from, data } of usual.sent) await decoder.push(from, data);
    const record = plainRecord(23, Buffer.alloc(16_384));
    const events = await decoder.push(
      'server',
      Buffer.concat(Array(MAX_HELD.forKeys / 16_384).fill(record)),
    );
    expect(problems(events)).toEqual(['ERR_INSPECT_LIMIT', 'ERR_INSPECT_MISSING_KEY']);
    expect(only(events, 'record').length).toBeGreaterThan(MAX_HELD.forKeys / 16_384);
  });

  test('any changed byte, without a throw', async () => {
    const change = fc.asyncProperty(fc.nat(2), fc.nat(), fc.nat(255), async (piece, at, byte) => {
      const sent = usual.sent.map(({ from, data }) => ({ from, data: Buffer.from(data) }));
      sent[piece].data[at % sent[piece].data.length] = byte;
      const [client, server] = texts(await decodeAll({ ...usual, sent }));
      return ['', 'ping'].includes(client) && ['', 'pong'].includes(server);
    });
    await fc.assert(change, { seed: 1, numRuns: 100 });
  });
});

test('a wrong call is refused', async () => {
  expect(() => createTlsDecoder({ keylog: new KeyLog() })).toThrow('no option "keylog"');
  expect(() => createTlsDecoder({ keyLog: 'keys.log' })).toThrow('must be a KeyLog');
  const decoder = createTlsDecoder();
  await expect(decoder.push('peer', Buffer.of(1))).rejects.toThrow('client or server');
  await decoder.end();
  await expect(decoder.push('client', Buffer.of(1))).rejects.toMatchObject({
    code: 'ERR_INSPECT_ENDED',
  });
});
