import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { decodeCapture, KeyLog } from '../../src/inspect/index.ts';
import { LINGER, MAX_BACKLOG, MAX_CONNECTIONS, MAX_PIECE } from '../../src/inspect/limits.ts';
import { Backlog, OrderedBytes } from '../../src/inspect/ordered-bytes.ts';
import { Reporter } from '../../src/inspect/reporter.ts';
import { scratchFile } from '../support/identities.ts';
import { EPOCH, LINKS, pcap, pcapng, tcpPackets, udpPacket } from './captures.ts';
import { bytesOf, only, pingPong, problems, quicTraffic, texts } from './traffic.ts';

const BOTH = ['ping', 'pong'];
const [first, second] = [await pingPong(), await pingPong()];
const secrets = [...first.lines, ...second.lines].join('');
const packets = tcpPackets(first.sent);
const others = tcpPackets(second.sent, { client: { host: '192.0.2.2', port: 1 } });
const ofConnection = (events, connection) => only(events, { connection });

async function decode(source, options = { keyLog: new KeyLog(secrets) }) {
  const events = [];
  for await (const event of decodeCapture(
    source instanceof Uint8Array ? [source] : source,
    options,
  ))
    events.push(event);
  return events;
}

test.each(Object.keys(LINKS))('a %s link carries IPv4 and IPv6', async (name) => {
  const [client, server] = [
    { host: '2001:db8::1', port: 1 },
    { host: '2001:db8::2', port: 2 },
  ];
  const events = await decode(
    pcap([...packets, ...tcpPackets(second.sent, { client, server })], { link: LINKS[name] }),
  );
  expect([texts(events), problems(events)]).toEqual([['pingping', 'pongpong'], []]);
  expect(only(events, 'connection')[1]).toMatchObject({ transport: 'tcp', client, server });
});

test.each([
  ['pcap', pcap(packets)],
  ['big-endian pcap in nanoseconds', pcap(packets, { little: false, nano: true })],
  ['pcapng', pcapng(packets)],
  ['big-endian pcapng', pcapng(packets, { little: false })],
])('%s is read in small pieces, with its times', async (_, file) => {
  const events = await decode(
    Array.from({ length: Math.ceil(file.length / 7) }, (_, i) => file.subarray(7 * i, 7 * i + 7)),
  );
  expect(texts(events)).toEqual(BOTH);
  expect(events[0].time).toBeCloseTo(1000 * EPOCH + 2);
  expect(events.at(-1)).toEqual({
    type: 'capture-end',
    packets: packets.length,
    connections: 1,
    problems: [],
  });
});

test('embedded secrets serve, and in a file even from after the packets', async () => {
  expect(texts(await decode(pcapng(packets, { before: secrets }), {}))).toEqual(BOTH);
  expect(
    texts(await decode(scratchFile('late.pcapng', pcapng(packets, { after: secrets })), {})),
  ).toEqual(BOTH);
});

test('TCP segments may be in any order, repeated and cut differently', async () => {
  const all = [...packets.slice(2), ...tcpPackets(first.sent, { size: 333 }).slice(2)];
  const shuffled = fc.asyncProperty(
    fc.shuffledSubarray(all, { minLength: all.length }),
    async (mixed) => {
      const events = await decode(pcap([...packets.slice(0, 2), ...mixed]));
      expect([texts(events), problems(events)]).toEqual([BOTH, []]);
    },
  );
  await fc.assert(shuffled, { seed: 1, numRuns: 20 });
});

test.each([
  ['with no SYN', packets.slice(2)],
  ['in segments of one byte', tcpPackets(first.sent, { size: 1 })],
  [
    'after a plain exchange',
    tcpPackets([
      { from: 'client', data: Buffer.from('CONNECT a:443\r\n\r\n') },
      { from: 'server', data: Buffer.from('200\r\n') },
      ...first.sent,
    ]),
  ],
])('TLS is found %s', async (_, given) => {
  expect(texts(await decode(pcap(given)))).toEqual(BOTH);
});

test('ports that are used again make another connection', async () => {
  const events = await decode(pcap([...packets, ...tcpPackets(second.sent, { start: 77 })]));
  expect([1, 2].map((number) => texts(ofConnection(events, number)))).toEqual([BOTH, BOTH]);
});

test.each([
  ['a gap', packets.toSpliced(-3, 1), secrets, 'ERR_INSPECT_GAP'],
  ['a missing key', packets, second.lines.join(''), 'ERR_INSPECT_MISSING_KEY'],
  ['a missed handshake', packets.slice(-4), secrets, 'ERR_INSPECT_GAP'],
])('%s is reported for its connection, and the next is decoded', async (_, given, keys, code) => {
  const events = await decode(pcap([...given, ...others]), { keyLog: new KeyLog(keys) });
  expect(only(events, 'problem')).toMatchObject([{ connection: 1, code }]);
  expect(texts(ofConnection(events, 2))).toEqual(BOTH);
});

test.each([pcap, pcapng])(
  'a file that is cut off is reported for the open connection',
  async (write) => {
    const events = await decode(write([...packets, ...others.slice(0, -2)]).subarray(0, -9));
    expect(texts(events)).toEqual(['pingping', 'pong']);
    expect(only(events, 'problem')).toMatchObject([
      { connection: 2, code: 'ERR_INSPECT_TRUNCATED' },
    ]);
    expect(events.at(-1).problems).toEqual([expect.stringContaining('cut off')]);
  },
);

test('a short snapshot length is named as the cause of a gap', async () => {
  expect(only(await decode(pcap(packets, { snap: 96 })), 'problem')[0].message).toContain(
    'tcpdump -s 0',
  );
});

test.each([
  ['', 'it is empty'],
  [secrets, 'neither pcap nor pcapng'],
  ['\x1f\x8b'.padEnd(20), 'gunzip'],
])('what is no capture is refused: %#', async (content, reason) => {
  await expect(decode(Buffer.from(content, 'latin1'))).rejects.toMatchObject({
    code: 'ERR_CAPTURE_FORMAT',
    message: expect.stringContaining(reason),
  });
});

test('QUIC connections are followed to a new address and connection ID', async () => {
  const { pair, sent, lines } = quicTraffic();
  await pair.connect();
  await pair.transfer(5000);
  await pair.connect();
  const client = { host: '192.0.2.9', port: 9 };
  pair.client.connection.migrate({ socket: pair.client.bind(client) });
  await pair.transfer(7000);
  const events = await decode(pcap(sent.map(udpPacket)), { keyLog: new KeyLog(lines.join('')) });
  expect([1, 2].map((connection) => bytesOf(events, { connection }).length)).toEqual([5000, 7000]);
  expect(only(events, 'path')).toMatchObject([{ connection: 2, client }]);
  expect(problems(events)).toEqual([]);
});

test.each([
  ['has no fields', [6, 12, 12]],
  ['claims more bytes than it holds', [6, 32, 1, 0, 0, 99, 99, 32]],
])('a packet block that %s is skipped, and the rest is decoded', async (_, words) => {
  const block = Buffer.alloc(4 * words.length);
  words.forEach((word, i) => block.writeUInt32LE(word, 4 * i));
  const events = await decode(Buffer.concat([pcapng([]), block, pcapng(packets)]));
  expect(JSON.stringify(events)).toContain('it is shorter than its content');
  expect(texts(events)).toEqual(BOTH);
});

test('a damaged capture gives events or a typed error', async () => {
  const { pair, sent, lines } = quicTraffic();
  await pair.connect();
  const keyLog = new KeyLog(secrets + lines.join(''));
  const files = [pcap, pcapng].map((write) =>
    write([...packets, ...sent.map(udpPacket)], { link: LINKS.vlan }),
  );
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), {
    minLength: 1,
    maxLength: 30,
    size: 'max',
  });
  const damaged = fc.asyncProperty(fc.constantFrom(...files), changes, async (file, bytes) => {
    const copy = Buffer.from(file);
    for (const [at, byte] of bytes) copy[at % copy.length] = byte;
    const end = await decode(copy, { keyLog }).then(
      (events) => events.at(-1).type,
      ({ code }) => code,
    );
    expect(['capture-end', 'ERR_CAPTURE_FORMAT']).toContain(end);
  });
  await fc.assert(damaged, { seed: 1, numRuns: 100 });
});

test('past the limit the quietest connection is given up, and a new one is decoded', async () => {
  const start = [{ from: 'client', data: Buffer.of(22, 3, 1, 0, 9, 1) }];
  const idle = Array.from(
    { length: MAX_CONNECTIONS },
    (_, port) => tcpPackets(start, { client: { host: '192.0.2.3', port } })[2],
  );
  const events = await decode(pcap([...idle, ...packets]));
  expect(only(events, { code: 'ERR_INSPECT_LIMIT' })).toMatchObject([{ connection: 1 }]);
  expect(texts(events)).toEqual(BOTH);
});

test('past the limit on what waits behind gaps, the stream that has waited longest is given up', () => {
  const backlog = new Backlog();
  const gaps = [];
  const [old, young] = ['old', 'young'].map(
    (name) => new OrderedBytes(backlog, () => gaps.push(name)),
  );
  old.insert(1, new Uint8Array(MAX_BACKLOG - 1000));
  young.insert(1, new Uint8Array(1000));
  expect(gaps).toEqual(['old']);
  expect(Buffer.concat(young.insert(0, new Uint8Array(1)))).toHaveLength(1001);
});

test.each([
  ['is from an unknown interface', 8],
  ['claims more than its block holds', 20],
])('a packet that %s is reported, and the rest is decoded', async (_, field) => {
  const file = pcapng([others[0], ...packets]);
  const at = pcapng([]).length;
  file.writeUInt32LE(9999, at + field);
  const events = await decode(file);
  expect([texts(events), problems(events)]).toEqual([BOTH, []]);
  expect(events.at(-1).problems).toEqual([expect.stringContaining(`at byte ${at}`)]);
});

test('a connection that goes on after a reset is still followed', async () => {
  const reset = Buffer.from(packets[1]).fill(0x04, 33, 34);
  const acknowledgement = Buffer.from(packets[1]).fill(0x10, 33, 34);
  const wait = [...Array(0.6 * LINGER).fill(Buffer.alloc(0)), acknowledgement];
  const events = await decode(pcap(packets.toSpliced(3, 0, reset, ...wait, ...wait)));
  expect([texts(events), problems(events)]).toEqual([BOTH, []]);
});

test('a datagram that is longer than UDP allows is not searched for packets', async () => {
  const { pair, sent } = quicTraffic();
  await pair.connect();
  const data = Buffer.concat([sent[0].data, Buffer.alloc(65_536)]);
  const packet = udpPacket({ ...sent[0], data }).fill(0, 2, 4);
  expect((await decode(pcap([packet]))).at(-1).connections).toBe(0);
});

test('the events of all that waited behind a gap do not pile up', async () => {
  const flood = { from: 'client', data: Buffer.alloc(100_000, Buffer.of(23, 3, 3, 0, 0)) };
  const given = tcpPackets([...first.sent, flood], { size: 50_000 });
  given.push(...given.splice(-4, 1));
  const emit = vi.spyOn(Reporter.prototype, 'emit');
  onTestFinished(() => emit.mockRestore());
  let [taken, mostWaiting] = [0, 0];
  for await (const { type } of decodeCapture([pcap(given)])) {
    if (type === 'record') taken++;
    mostWaiting = Math.max(mostWaiting, emit.mock.calls.length - taken);
  }
  expect(taken).toBeGreaterThan(20_000);
  expect(mostWaiting).toBeLessThan(MAX_PIECE / 4);
});
