import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { createQuicDecoder, KeyLog } from '../../src/inspect/index.ts';
import { MAX_OPEN_STREAMS } from '../../src/inspect/limits.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { generateEchKey } from '../../src/node/ech.ts';
import { initialKey, PacketKey } from '../../src/quic/keys/packet-key.ts';
import { VERSION_1 } from '../../src/quic/versions.ts';
import { TLS_AES_128_GCM_SHA256 } from '../../src/tls/cipher-suites.ts';
import { memorySessionStore } from '../../src/tls/session/store.ts';
import { HYBRID } from '../sim/pair.ts';
import { encodeFrames, protect, Wire } from '../sim/wire.ts';
import { bytesOf, decodeAll, messages, only, problems, quicTraffic } from './traffic.ts';

const SIZE = 30_000;
const decode = (traffic, options) => decodeAll(traffic, options, createQuicDecoder);

async function transferred(options) {
  const traffic = quicTraffic(options);
  await traffic.pair.connect();
  await traffic.pair.transfer(SIZE);
  await traffic.pair.transfer(SIZE, traffic.pair.server);
  return traffic;
}

const usual = await transferred();
const expected = await decode(usual);

/** The simulator's streams always hold the same bytes. */
function expectStreams(events) {
  expect(problems(events)).toEqual([]);
  for (const streamId of [2, 3]) {
    expect(bytesOf(events, { streamId })).toHaveLength(SIZE);
    expect(bytesOf(events, { streamId }).equals(bytesOf(expected, { streamId }))).toBe(true);
    expect(only(events, { type: 'end', streamId })).toHaveLength(1);
  }
}

test.each([
  ['Retry', { client: HYBRID, server: { ...HYBRID, retry: 'always' } }, { packetType: 'retry' }],
  [
    'Version Negotiation',
    { client: { versions: [1, 2] }, server: { versions: [2] } },
    { packetType: 'version-negotiation' },
  ],
  [
    'a move to version 2',
    { client: { versions: [1, 2] }, server: { versions: [2, 1] } },
    { packetType: 'handshake', version: 2 },
  ],
  [
    'a HelloRetryRequest',
    { client: { groups: ['X25519', 'P-256'] }, server: { groups: ['P-256'] } },
    { message: 'hello_retry_request' },
  ],
  ['loss', { seed: 3, conditions: { loss: 0.2, reordering: 0.3 } }, { message: 'finished' }],
])('streams are decoded after %s', async (_, options, sign) => {
  const events = await decode(await transferred(options));
  expectStreams(events);
  expect(only(events, sign)).not.toEqual([]);
});

test('datagrams may come backwards and twice', async () => {
  expectStreams(
    await decode({
      ...usual,
      sent: usual.sent.toReversed().flatMap((datagram) => [datagram, datagram]),
    }),
  );
});

test('packets are held until their keys come', async () => {
  const keyLog = new KeyLog();
  const decoder = createQuicDecoder({ keyLog });
  for (const { from, data } of usual.sent)
    expect(only(await decoder.push(from, data), 'data')).toEqual([]);
  keyLog.add(usual.lines.join(''));
  expectStreams(await decoder.retry());
});

test('key updates are followed, and a packet from before one may come late', async () => {
  const traffic = quicTraffic();
  const { pair, sent } = traffic;
  await pair.connect();
  await pair.transfer(SIZE);
  const late = sent.findLastIndex(({ from, data }) => from === 'client' && data.length > 1000);
  let firstUpdate;
  for (const side of [pair.server, pair.client, pair.server]) {
    side.connection.updateKeys();
    await pair.wait(500);
    await pair.transfer(SIZE, side);
    firstUpdate ??= sent.length;
  }
  sent.splice(firstUpdate - 1, 0, ...sent.splice(late, 1));
  const events = await decode(traffic);
  expectStreams(events);
  expect(
    only(events, { type: 'key-update', from: 'client' }).map(({ generation }) => generation),
  ).toEqual([1, 2, 3]);
});

/** As offload would, it makes one datagram of those that one side sends in a row. */
function joined(datagrams) {
  const sent = [];
  for (const { from, data } of datagrams) {
    const last = sent.at(-1);
    if (last?.from === from) last.data = Buffer.concat([last.data, data]);
    else sent.push({ from, data });
  }
  expect(sent.length).toBeLessThan(datagrams.length / 2);
  return sent;
}

test('datagrams that offload has joined are told apart, with keys or without', async () => {
  const sent = joined(usual.sent);
  expectStreams(await decode({ ...usual, sent }));
  expect(only(await decode({ sent }), 'packet')).toHaveLength(only(expected, 'packet').length);
});

test('the connection ID may change within a joined datagram', async () => {
  const { pair, sent, lines } = await transferred();
  const last = sent.findLastIndex(({ from }) => from === 'client');
  pair.client.connection.migrate({ socket: pair.client.bind({ host: '192.0.2.9', port: 9 }) });
  await pair.until(() => pair.client.event('migrated'));
  await pair.transfer(5000);
  const rest = sent.splice(last).filter(({ from }) => from === 'client');
  expect(rest[0].data.subarray(1, 9)).not.toEqual(rest.at(-1).data.subarray(1, 9));
  const events = await decode({ sent: [...sent, ...joined(rest)], lines });
  expect([bytesOf(events, { streamId: 6 }).length, problems(events)]).toEqual([5000, []]);
});

test('joined datagrams are told apart where the connection ID is empty', async () => {
  // Our ends always have IDs, so the packets that lack one are made here.
  const secret = usual.lines
    .find((line) => line.startsWith('SERVER_TRAFFIC'))
    .trim()
    .split(' ')[2];
  const context = { provider: nodeProvider, suite: TLS_AES_128_GCM_SHA256, version: VERSION_1 };
  const key = new PacketKey(context, Buffer.from(secret, 'hex'));
  const packet = (number, ...frames) =>
    protect(
      key,
      Buffer.concat([Buffer.of(0x41, 0, number), encodeFrames(frames), Buffer.alloc(16)]),
      1,
      number,
    );
  const initial = initialKey(
    nodeProvider,
    VERSION_1,
    usual.sent[0].data.subarray(6, 6 + usual.sent[0].data[5]),
    'client',
  );
  const header = Buffer.concat([
    Buffer.of(0xc1, 0, 0, 0, 1),
    usual.sent[0].data.subarray(5, 6 + usual.sent[0].data[5]),
    Buffer.of(0, 0, 22),
  ]);
  const emptySource = protect(
    initial,
    Buffer.concat([header, Buffer.of(0, 99), Buffer.alloc(20)]),
    header.length,
    99,
  );
  const content = randomBytes(5000);
  const packets = [0, 1, 2, 3].map((i) =>
    packet(200 + i, {
      type: 'stream',
      streamId: 7,
      offset: 1300 * i,
      data: content.subarray(1300 * i, 1300 * (i + 1)),
      fin: false,
    }),
  );
  const sent = [
    { from: 'client', data: emptySource },
    ...usual.sent,
    { from: 'server', data: Buffer.concat(packets) },
  ];
  expect(bytesOf(await decode({ ...usual, sent }), { streamId: 7 }).equals(content)).toBe(true);
});

test.each([true, false])(
  '0-RTT is marked, and starts again unless accepted: %s',
  async (accepted) => {
    const traffic = quicTraffic({
      client: { earlyData: true, sessionStore: memorySessionStore() },
      server: { earlyData: true },
    });
    const { pair, sent } = traffic;
    await pair.connect();
    pair.client.connection.close();
    await pair.wait(5000);
    sent.length = 0;
    pair.server.listen({ earlyData: accepted });
    pair.client.dial();
    await pair.until(() => pair.client.event('early'));
    await pair.transfer(3000);
    await pair.wait(200);
    const events = await decode(traffic);
    expect(only(events, 'early-data')).toMatchObject([{ accepted }]);
    expect([true, false].map((early) => bytesOf(events, { early }).length)).toEqual([
      3000,
      accepted ? 0 : 3000,
    ]);
  },
);

describe('with ECH', async () => {
  const key = await generateEchKey({ publicName: 'public.example' });
  const traffic = await transferred({
    client: { echConfigs: key.configList },
    server: { echKeys: [key], alpn: ['sim', 'h3'] },
  });

  test('the key log opens the inner hello', async () => {
    const events = await decode(traffic);
    expectStreams(events);
    expect(
      only(events, 'handshake')
        .slice(0, 2)
        .map(({ details }) => details.serverName),
    ).toEqual(['public.example', 'localhost']);
  });

  test('secrets under the hidden random are found', async () => {
    expectStreams(
      await decode({ ...traffic, lines: traffic.lines.filter((line) => !line.startsWith('ECH')) }),
    );
  });
});

test('an observer sees the hellos alone', async () => {
  const events = await decode({ sent: usual.sent });
  expect([messages(events, 'client'), messages(events, 'server'), problems(events)]).toEqual([
    ['client_hello'],
    ['server_hello'],
    [],
  ]);
});

test('a gap stops only its stream', async () => {
  const lost = usual.sent
    .filter(({ from, data }) => from === 'client' && data.length > 1000)
    .at(-3);
  const events = await decode({
    ...usual,
    sent: usual.sent.filter((datagram) => datagram !== lost),
  });
  expect(only(events, 'problem')).toMatchObject([{ from: 'client', code: 'ERR_INSPECT_GAP' }]);
  expect(bytesOf(events, { streamId: 3 })).toHaveLength(SIZE);
});

test('a refusal shows its alert', async () => {
  const traffic = quicTraffic({ server: { alpn: ['other'] } });
  await expect(traffic.pair.connect()).rejects.toThrow();
  const events = await decode(traffic);
  expect(only(events, 'alert')).toMatchObject([
    { from: 'server', alert: 'no_application_protocol' },
  ]);
  expect(only(events, { type: 'close', from: 'server' })).toMatchObject([{ errorCode: 0x178 }]);
});

/** The events of a connection, and then of these packets from its client. */
async function decodeWith(payloads, options) {
  const { pair, wire } = await Wire.connected();
  const sent = [...new Set(wire.packets.map(({ datagram }) => datagram))].map((datagram) => ({
    from: wire.packets.find((packet) => packet.datagram === datagram).sender,
    data: datagram.data,
  }));
  for (const frames of payloads)
    sent.push({ from: 'client', data: wire.forge('client', frames, options) });
  return decode({ sent, lines: pair.client.keyLog });
}

const streamFrame = (streamId, offset = 0) => ({
  type: 'stream',
  streamId,
  offset,
  data: Buffer.from('x'),
  fin: false,
});

test('an Initial packet, which anyone can make, gives no plaintext', async () => {
  const frames = [streamFrame(0), { type: 'datagram', data: Buffer.from('x') }];
  const events = await decodeWith([frames], { type: 'initial' });
  expect([...only(events, 'data'), ...only(events, 'datagram')]).toEqual([]);
  expect(problems(events)).toEqual(['ERR_INSPECT_MALFORMED', 'ERR_INSPECT_MALFORMED']);
});

test('CRYPTO data that is too far ahead is not held', async () => {
  const frame = { type: 'crypto', offset: 1_000_000, data: Buffer.alloc(4) };
  expect(problems(await decodeWith([[frame]], { type: 'initial' }))).toEqual(['ERR_INSPECT_LIMIT']);
});

test('past the limit on open streams the oldest is given up, and the others go on', async () => {
  const frames = Array.from({ length: MAX_OPEN_STREAMS + 1 }, (_, index) => streamFrame(4 * index));
  const payloads = [];
  while (frames.length > 0) payloads.push(frames.splice(0, 1000));
  const events = await decodeWith([...payloads, [streamFrame(0, 1), streamFrame(4, 1)]]);
  expect(problems(events)).toEqual(['ERR_INSPECT_LIMIT']);
  expect([0, 4].map((streamId) => `${bytesOf(events, { streamId })}`)).toEqual(['x', 'xx']);
});
