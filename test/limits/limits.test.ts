// Each test goes past a limit of one process with a heap of 256 MB, which must then go on serving.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { startDohServer } from '../../examples/demo/doh-server.js';
import { encode } from '../../src/codec/writer.ts';
import { HTTP3_CODES } from '../../src/h3/errors.ts';
import { encodeFrame, FRAME } from '../../src/h3/frames.ts';
import { encodeFieldSection } from '../../src/h3/qpack/encoder.ts';
import { MAX_RUNNING_HANDLERS } from '../../src/http/limits.ts';
import { generateEchKey } from '../../src/index.ts';
import { TRANSPORT_ERRORS } from '../../src/quic/errors.ts';
import { MAX_QUEUED_PATH_RESPONSES, RETRY_THRESHOLD } from '../../src/quic/limits.ts';
import { readLongHeader } from '../../src/quic/packets/header.ts';
import { MAX_ACK_RANGES } from '../../src/quic/recovery/limits.ts';
import { DEFAULT_MAX_STREAMS, MAX_CRYPTO_BUFFER } from '../../src/quic/streams/limits.ts';
import { MAX_LIST_ITEMS, MAX_TICKETS_KEPT, MAX_TICKETS_TRIED } from '../../src/tls/limits.ts';
import { encodeNewSessionTicket } from '../../src/tls/messages/post-handshake.ts';
import { MAX_EMPTY_RECORDS, MAX_KEY_UPDATES } from '../../src/tls/record/limits.ts';
import { send } from '../../src/transfer/index.ts';
import { MAX_LIST_BYTES } from '../../src/transfer/limits.ts';
import { cname, https } from '../support/dns.ts';
import { listening as listeningOn, testFetch } from '../support/http.ts';
import { createCa } from '../support/identities.ts';
import { plainRecord, recordPair, sealedRecord } from '../support/records.ts';
import { patched } from '../support/tamper.ts';
import { identity, verifier } from '../support/tls.ts';
import { contentsOf, entry, folderWith, listening, scriptedSender } from '../support/transfer.ts';
import { alertIn, initials, rawQuic, rawTcp, rawTls, rawUdp } from './peers.ts';
import * as subject from './subject.ts';

const { call, dial, errors, expectReported, expectServed, growthDuring, PATIENTLY, ports } =
  subject;
const [HANDSHAKE, APPLICATION_DATA] = [22, 23];
const MiB = 1024 * 1024;
const times = (length, make) => Array.from({ length }, (_, index) => make(index));

beforeEach(() => void errors.splice(0));

describe('a TLS listener goes on serving after', () => {
  test('more unfinished handshakes than it holds', async () => {
    for (let i = 0; i < 20; i++) await rawTcp('smallTcp');
    await expect.poll(() => errors.length, PATIENTLY).toBe(12);
    await expectReported('ERR_TOO_MANY_HANDSHAKES');
    await expectServed('smallTcp');
  });

  test('a hello that is too long to buffer', async () => {
    const socket = await rawTcp('tcp');
    socket.write(plainRecord(HANDSHAKE, [1, 0xff, 0xff, 0xff]));
    expect(alertIn((await once(socket, 'data'))[0])).toBe('illegal_parameter');
    await expectReported('ERR_TLS_MESSAGE_TOO_LARGE');
    await expectServed('tcp');
  });

  test('empty records', async () => {
    const { socket, keys } = await rawTls('tcp');
    for (let i = 0; i <= MAX_EMPTY_RECORDS; i++)
      socket.write(sealedRecord(keys, APPLICATION_DATA, []));
    await expectReported('ERR_TLS_TOO_MANY_RECORDS');
    expect(errors[0].message).toContain('empty records');
    await expectServed('tcp');
  });

  test('KeyUpdates', async () => {
    const { socket, keys } = await rawTls('tcp');
    for (let i = 0, key = keys; i <= MAX_KEY_UPDATES; i++, key = key.next()) {
      socket.write(sealedRecord(key, HANDSHAKE, [24, 0, 0, 1, 1]));
    }
    await expectReported('ERR_TLS_TOO_MANY_RECORDS');
    expect(errors[0].message).toContain('key updates');
    await expectServed('tcp');
  });

  test('ECH for a config that it lacks, which it tries on no key', async () => {
    // This one is sealed to a key of the listener's, and only its ID is wrong.
    const renamed = Buffer.from(subject.echKeys[1].configList).fill(9, 6, 7);
    const foreign = await generateEchKey({ publicName: 'public.example', configId: 2 });
    for (const echConfigs of [renamed, foreign.configList]) {
      expect(await expectServed('tcp', { echConfigs })).toMatchObject({ echRetried: true });
    }
    const echConfigs = subject.echKeys[1].configList;
    expect(await expectServed('tcp', { echConfigs })).toMatchObject({
      ech: 'accepted',
      echRetried: false,
    });
  });

  test('a compressed certificate that would grow to 64 MB', async () => {
    const params = { [constants.BROTLI_PARAM_QUALITY]: 2 };
    const bomb = brotliCompressSync(Buffer.alloc(64 * MiB), { params });
    const socket = await dial('tcp', {
      identity: await subject.root.issue().identity(),
      certificateCompression: [
        { id: 2, compress: () => bomb, decompress: (data) => brotliDecompressSync(data) },
      ],
    });
    onTestFinished(() => void socket.destroy());
    socket.on('error', () => {});
    await expectReported('ERR_TLS_BAD_COMPRESSION');
    // Had it been inflated whole, the complaint would be about its length.
    expect(errors[0].message).toContain('does not decompress');
    await expectServed('tcp');
  });

  test('a client chain with too many paths through it', async () => {
    const maze = times(7, () => createCa({ subject: '/CN=maze' }));
    const leaf = maze[0].issue();
    const own = await leaf.identity();
    const others = await Promise.all(maze.map((ca) => ca.identity()));
    const chain = [own, ...others].map((each) => each.chain[0]);
    const { publicKey, fingerprint, signer } = own;
    const socket = await dial('tcp', { identity: { chain, publicKey, fingerprint, signer } });
    await expect(buffer(socket)).rejects.toMatchObject({ code: 'ERR_TLS_PEER_ALERT' });
    await expectReported('ERR_CERT_TOO_COMPLEX');
    await expectServed('tcp', { identity: await subject.root.issue().identity() });
  });

  test('a hello full of tickets, of which it looks up only the first few', async () => {
    const record = await recordPair({
      client: { alpn: ['echo'], groups: ['X25519'] },
    }).client.feed();
    const tickets = times(MAX_LIST_ITEMS, (index) => Buffer.alloc(32, index));
    const offer = encode((writer) =>
      writer
        .list(2, tickets, (inner, ticket) => inner.vector(2, ticket).u32(0))
        .list(2, tickets, (inner, binder) => inner.vector(1, binder)),
    );
    const extensions = { psk_key_exchange_modes: [1, 1], pre_shared_key: offer };
    const socket = await rawTcp('smallTcp');
    socket.write(
      plainRecord(HANDSHAKE, patched('client_hello', record.subarray(5), { extensions })),
    );
    expect(alertIn((await once(socket, 'data'))[0])).toBeUndefined();
    expect(await call('redemptions')).toEqual({ value: MAX_TICKETS_TRIED });
    await expectServed('smallTcp');
  });
});

test('handshakes that are too slow are timed out, however they trickle', async () => {
  const socket = await rawTcp('hastyTcp');
  socket.write(Buffer.of(HANDSHAKE, 3, 1, 0x3f, 0));
  const trickle = setInterval(() => socket.write('x'), 100);
  onTestFinished(() => clearInterval(trickle));
  (await rawUdp('hastyQuic')).send(await initials()());
  await expectReported('ERR_HANDSHAKE_TIMEOUT', 2);
  await expectServed('hastyTcp');
  await expectServed('hastyQuic');
});

describe('a QUIC listener goes on serving after', () => {
  const byte = Uint8Array.of(1);
  const stream = (streamId, offset) => ({
    type: 'stream',
    streamId,
    offset,
    data: byte,
    fin: false,
  });
  const scattered = (frameAt) =>
    times(30, (i) => times(100, (j) => frameAt(9000 + 200 * i + 2 * j)));
  const newId = (sequenceNumber) => ({
    type: 'new_connection_id',
    sequenceNumber,
    retirePriorTo: sequenceNumber,
    connectionId: Buffer.from(String(sequenceNumber).padStart(8)),
    statelessResetToken: Buffer.from(String(sequenceNumber).padStart(16)),
  });
  const crypto = (offset) => ({ type: 'crypto', offset, data: byte });
  const reset = (index) => ({
    type: 'reset_stream',
    streamId: 4 * index,
    errorCode: 0,
    finalSize: 0,
  });
  const ack = { type: 'ack', delay: 0, ranges: [{ smallest: 0, largest: 2 ** 40 }] };

  test.each([
    ['CRYPTO data far ahead', [[crypto(MAX_CRYPTO_BUFFER + 1)]], 'CRYPTO_BUFFER_EXCEEDED', ''],
    ['CRYPTO data in scattered bytes', scattered(crypto), 'PROTOCOL_VIOLATION', 'gaps'],
    ['a stream in scattered bytes', scattered((at) => stream(0, at)), 'PROTOCOL_VIOLATION', 'gaps'],
    [
      'many streams in scattered bytes',
      times(100, (id) => times(100, (i) => stream(4 * id, 2 * i + 1))),
      'PROTOCOL_VIOLATION',
      'gaps',
    ],
    ['stream data past the window', [[stream(0, 2 ** 30)]], 'FLOW_CONTROL_ERROR', ''],
    ['an acknowledgement of packets never sent', [[ack]], 'PROTOCOL_VIOLATION', 'never sent'],
    [
      'connection IDs retired at speed',
      times(100, (i) => [newId(10 + i)]),
      'CONNECTION_ID_LIMIT_ERROR',
      'too fast',
    ],
    [
      'streams reset faster than it allows them',
      [times(DEFAULT_MAX_STREAMS + 1, reset)],
      'STREAM_LIMIT_ERROR',
      '',
    ],
  ])('%s', async (_, packets, code, reason) => {
    const peer = await rawQuic('quic');
    await peer.send(packets);
    await expect.poll(peer.closing, PATIENTLY).toMatchObject({ errorCode: TRANSPORT_ERRORS[code] });
    expect(Buffer.from(peer.closing().reason).toString()).toContain(reason);
    await expectServed('quic');
  });

  test('unread bytes that each come in a full packet, and pin none of them', async () => {
    const peer = await rawQuic('quic');
    const packets = times(3000, (offset) => [stream(2, offset), { type: 'padding', length: 1100 }]);
    expect(await growthDuring(() => peer.send(packets))).toBeLessThan(1.5 * MiB);
    expect(peer.closing()).toBeUndefined();
    await expectServed('quic');
  });

  test('a gap after every packet, of which it remembers only the last', async () => {
    const peer = await rawQuic('quic');
    await peer.send(
      times(4 * MAX_ACK_RANGES, () => [{ type: 'ping' }]),
      { step: 2 },
    );
    const counts = peer.wire.frames('server', 'ack').map(({ ranges }) => ranges.length);
    expect(Math.max(...counts)).toBe(MAX_ACK_RANGES);
    await expectServed('quic');
  });

  test('a packet full of path challenges, of which it answers only the last', async () => {
    const peer = await rawQuic('quic');
    await peer.send([times(120, (i) => ({ type: 'path_challenge', data: Buffer.alloc(8, i) }))]);
    const answered = () => peer.wire.frames('server', 'path_response').map(({ data }) => data[0]);
    await expect.poll(answered, PATIENTLY).toContain(119);
    expect(answered().length).toBeLessThanOrEqual(MAX_QUEUED_PATH_RESPONSES);
    await expectServed('quic');
  });

  test('thousands of streams that are opened and reset, and keeps nothing of them', async () => {
    const connection = await dial('quic');
    onTestFinished(() => connection.close());
    async function churn(count) {
      for (let i = 0; i < count; i++)
        (await connection.openStream()).on('error', () => {}).destroy();
      await buffer((await connection.openStream()).end());
    }
    await churn(300);
    expect(await growthDuring(() => churn(2000))).toBeLessThan(MiB);
    await expectServed('quic');
  });

  test('more unfinished handshakes than it takes on trust', async () => {
    const [socket, next] = [await rawUdp('quic'), initials()];
    const answers = new Map();
    socket.on('message', (data) => {
      const { destinationId, type } = readLongHeader(data) ?? {};
      if (destinationId) answers.set(destinationId.join(), type);
    });
    for (let sent = 1; sent <= RETRY_THRESHOLD + 64; sent++) {
      socket.send(await next());
      if (sent % 32 === 0) await expect.poll(() => answers.size, PATIENTLY).toBe(sent);
    }
    expect([...answers.values()].slice(-64)).toEqual(Array(64).fill('retry'));
    await expectServed('quic');
  });
});

describe('an HTTP/3 server goes on serving after', () => {
  const head = (path) =>
    encodeFieldSection(
      Object.entries({
        ':method': 'GET',
        ':scheme': 'https',
        ':authority': 'a.test',
        ':path': path,
      }),
    );

  async function get(path) {
    const fetch = testFetch({ verifier, alpn: ['h3'] });
    return (await fetch(`https://${subject.HOST}:${ports.http}${path}`)).text();
  }

  async function connect() {
    const connection = await dial('http', { alpn: ['h3'] });
    onTestFinished(() => connection.close({ timeout: 0 }));
    const open = async (bytes, unidirectional = false) => {
      const stream = await connection.openStream({ unidirectional });
      stream.on('error', () => {}).write(bytes);
      return stream;
    };
    await open(Buffer.of(0, FRAME.SETTINGS, 0), true);
    return open;
  }

  test('a small field section that names 240 MB of the dynamic table', async () => {
    const open = await connect();
    // A capacity of 4096, and an entry named "a" with a value of 4000 bytes.
    await open(
      Buffer.concat([Buffer.from('023fe11f41617fa11e', 'hex'), Buffer.alloc(4000, 'b')]),
      true,
    );
    const section = Buffer.concat([
      Buffer.of(2, 0),
      head('/').subarray(2),
      Buffer.alloc(60_000, 0x80),
    ]);
    const answer = await buffer(await open(encodeFrame(FRAME.HEADERS, section)));
    expect(answer).toEqual(
      Buffer.from(encodeFrame(FRAME.HEADERS, encodeFieldSection([[':status', '431']]))),
    );
    expect(await get('/')).toBe('0');
  });

  test('requests that are reset once their handlers run', async () => {
    const open = await connect();
    const hold = () => open(encodeFrame(FRAME.HEADERS, head('/hold')));
    for (let running = 50; running <= MAX_RUNNING_HANDLERS; running += 50) {
      const streams = await Promise.all(times(50, hold));
      await expect.poll(() => get('/'), PATIENTLY).toBe(String(running));
      for (const stream of streams) stream.destroy();
    }
    await expect(buffer(await hold())).rejects.toMatchObject({
      quicCode: HTTP3_CODES.H3_REQUEST_REJECTED,
    });
    expect(await get('/release')).toBe('0');
  });
});

describe('a client goes on working after', () => {
  test('a thousand tickets, of which it keeps only the first few', async () => {
    const ticket = { lifetime: 60, ageAdd: 0, nonce: Buffer.of(), ticket: Buffer.alloc(1000) };
    const server = createServer(async (socket) => {
      const { server: side, keys } = recordPair();
      while (!side.info) socket.write(await side.feed((await once(socket, 'data'))[0]));
      const key = keys('SERVER_TRAFFIC_SECRET_0');
      const records = times(1000, () =>
        sealedRecord(key, HANDSHAKE, encodeNewSessionTicket(ticket)),
      );
      socket.end(Buffer.concat([...records, sealedRecord(key, 21, [1, 0])]));
    });
    expect(await call('countSessions', (await listeningOn(server)).port)).toEqual({
      value: MAX_TICKETS_KEPT,
    });
    await expectServed('tcp');
  });

  test.each([
    ['CNAME', cname],
    ['AliasMode', (name, target) => https(name, { priority: 0, target })],
  ])('a loop of %s records', async (_, alias) => {
    const ech = subject.echKeys[0].configList;
    const honest = https('c.example', { priority: 1, target: '.', ech });
    const records = [alias('a.example', 'b.example'), alias('b.example', 'a.example'), honest];
    const { url, close } = await startDohServer({ ...identity.toPem(), records });
    onTestFinished(close);
    expect(await call('lookUp', { name: 'a.example', url })).toMatchObject({
      code: 'ERR_DNS_ALIAS_LIMIT',
    });
    expect([...(await call('lookUp', { name: 'c.example', url })).value]).toEqual([...ech]);
  });

  test('a list of files that is too long', async () => {
    const directory = folderWith();
    const folders = times(15, (depth) =>
      entry(
        Array(depth + 1)
          .fill('a'.repeat(255))
          .join('/'),
        0,
        'folder',
      ),
    );
    const { path } = folders.at(-1);
    const files = times(MAX_LIST_BYTES / path.length, (index) => entry(`${path}/${index}`));
    const ticket = await scriptedSender([...folders, ...files]);
    expect(await call('receive', { ticket, directory })).toMatchObject({
      code: 'ERR_TRANSFER_LIMIT',
    });
    const honest = await listening(send, { paths: [`${folderWith({ a: 'honest' })}/a`] });
    await call('receive', { ticket: honest.ticket, directory });
    expect(contentsOf(directory)).toEqual({ a: 'honest' });
  });
});
