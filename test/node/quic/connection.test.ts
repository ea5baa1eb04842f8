import { randomBytes } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { connectQuic, generateIdentity, listenQuic, pinnedVerifier } from '../../../src/index.ts';
import { accelerationStatus } from '../../../src/node/accel/status.ts';
import { bindUdp } from '../../../src/node/udp/bind.ts';
import { bindPlainUdp } from '../../../src/node/udp/plain.ts';
import { hasIpv6, until } from '../../support/udp.ts';
import {
  connect,
  echoed,
  echoServer,
  identity,
  listen,
  pair,
  relay,
  streamPair,
  verifier,
} from './loopback.ts';

vi.mock('../../../src/node/udp/bind.ts', { spy: true });

const { accelerated } = accelerationStatus().udp;

describe.each(accelerated ? ['plain', 'accelerated'] : ['plain'])('on %s UDP', (path) => {
  beforeEach(() => {
    if (path === 'plain') vi.mocked(bindUdp).mockImplementation(bindPlainUdp);
    return () => vi.mocked(bindUdp).mockReset();
  });

  test('several streams at once come back intact', async () => {
    const client = await connect(await echoServer());
    const sources = [1_500_000, 300_000, 1, 0].map((length) => randomBytes(length));
    const echoes = await Promise.all(
      sources.map(async (source) => buffer((await client.openStream()).end(source))),
    );
    expect(echoes.map((echo, i) => echo.equals(sources[i]))).toEqual([true, true, true, true]);
    expect(client.info).toMatchObject({
      transport: 'quic',
      alpn: 'h3',
      peerFingerprint: identity.fingerprint,
    });
    expect(client.stats.bytesSent).toBeGreaterThan(1_800_000);
  });

  test.runIf(hasIpv6)('one listener serves IPv4 and IPv6', async () => {
    const server = await echoServer({ host: '::' });
    for (const host of ['127.0.0.1', '0:0:0:0:0:0:0:1', '::ffff:127.0.0.1']) {
      expect(await echoed(await connect(server, { host }))).toBe('hello');
    }
    expect(server.connections.map(({ remoteAddress }) => remoteAddress.host)).toEqual([
      '127.0.0.1',
      '::1',
      '127.0.0.1',
    ]);
  });

  test('a client moves from socket to socket in the middle of a transfer', async () => {
    const server = await echoServer();
    const client = await connect(server);
    const stream = await client.openStream();
    const echo = buffer(stream);
    const ports = new Set([client.localAddress.port]);
    for (let i = 0; i < 3; i++) {
      stream.write(Buffer.alloc(50_000));
      await client.migrate();
      ports.add(client.localAddress.port);
    }
    stream.end();
    expect(await echo).toHaveLength(150_000);
    expect([ports.size, server.connections[0].remoteAddress.port]).toEqual([
      4,
      client.localAddress.port,
    ]);
  });

  test('close() on a listener closes its connections and frees the port', async () => {
    const { listener, client } = await pair();
    await listener.close({ code: 7, reason: 'Going down' });
    await listen(listener.address);
    expect(await client.closed).toMatchObject({ quicCode: 7, reason: 'Going down', side: 'peer' });
    expect(await listener.accept()).toBeUndefined();
  });
});

describe('addresses', () => {
  test.runIf(accelerated)(
    'a wildcard listener answers from the address that was dialled',
    async () => {
      const client = await connect(await echoServer({ host: '0.0.0.0' }), { host: '127.0.0.2' });
      expect([await echoed(client), client.remoteAddress.host]).toEqual(['hello', '127.0.0.2']);
    },
  );

  test('a silent address does not keep a client from the next', async () => {
    const client = await connect(await echoServer(), {
      host: 'localhost',
      addresses: ['127.0.0.3', '127.0.0.1'],
    });
    expect([await echoed(client), client.remoteAddress.host]).toEqual(['hello', '127.0.0.1']);
  });

  test('one socket both listens and dials', async () => {
    const [a, b] = [await echoServer(), await echoServer()];
    const dial = (from, to) => from.listener.connect({ ...to.address, alpn: ['h3'], verifier });
    const connections = await Promise.all([dial(a, b), dial(b, a)]);
    expect(await Promise.all(connections.map((connection) => echoed(connection)))).toEqual([
      'hello',
      'hello',
    ]);
    expect([b.connections[0].remoteAddress, connections[0].localAddress]).toEqual([
      a.address,
      a.address,
    ]);
  });

  test('closing a listener ends a dial from its socket', async () => {
    let dialled = false;
    const silent = await relay(await listen(), () => (dialled = true));
    const listener = await listen();
    const dialling = listener.connect({ ...silent.address, alpn: ['h3'], verifier });
    await until(() => dialled);
    void listener.close();
    await expect(dialling).rejects.toMatchObject({ code: 'ERR_QUIC_CLOSED' });
  });

  test('a client follows the preferred address, which the listener binds', async () => {
    const spare = await listen();
    await spare.close();
    const client = await connect(await echoServer({ preferredAddress: { ipv4: spare.address } }));
    await until(() => client.remoteAddress.port === spare.address.port);
    expect(await echoed(client)).toBe('hello');
  });

  test('a port that is taken is refused with advice', async () => {
    await expect(listen((await listen()).address)).rejects.toMatchObject({ code: 'ERR_LISTEN' });
  });

  test('a server cannot migrate', async () => {
    await expect((await pair()).server.migrate()).rejects.toMatchObject({
      code: 'ERR_QUIC_MIGRATION',
    });
  });
});

describe('closing', () => {
  test('close() first delivers what was written, through loss', async () => {
    const listener = await listen({ streamWindow: 30_000 });
    let count = 0;
    const client = await connect(await relay(listener, () => ++count % 13 === 0));
    const stream = await client.openStream({ unidirectional: true });
    for (let i = 0; i < 20; i++) stream.write(Buffer.alloc(10_000));
    stream.end();
    const closing = client.close();
    expect(await buffer(await (await listener.accept()).acceptStream())).toHaveLength(200_000);
    await closing;
    expect(await client.closed).toBeUndefined();
  });

  test('close() gives up on a peer that does not read, and `closed` says so', async () => {
    const ends = await pair({ streamWindow: 1000 });
    const { near, far } = await streamPair(ends);
    near.end(Buffer.alloc(5000));
    await ends.client.close({ timeout: 50 });
    expect(await ends.client.closed).toMatchObject({ code: 'ERR_CLOSE_TIMEOUT' });
    await ends.server.closed;
    await expect(buffer(far)).rejects.toMatchObject({ code: 'ERR_QUIC_CLOSED' });
  });

  test('close() reports data that never left because the peer closed first', async () => {
    const { client, server } = await pair({ streamWindow: 1000 });
    (await client.openStream()).end(Buffer.alloc(5000));
    await server.acceptStream();
    await Promise.all([client.close(), server.close()]);
    expect(await client.closed).toMatchObject({ code: 'ERR_QUIC_CLOSED', side: 'peer' });
    expect(await server.closed).toBeUndefined();
  });

  test('any error code that a peer can send may be passed on', async () => {
    const ends = await pair();
    const { near, far } = await streamPair(ends);
    const code = 2 ** 62 - 512;
    far.stopSending(code);
    const stopCode = await new Promise((resolve) => {
      near.on('stopped', (given) => resolve((near.reset(given), given)));
    });
    expect(stopCode).toBe(code);
    await ends.client.close({ code });
    expect(await ends.server.closed).toMatchObject({ quicCode: code });
  });

  test('after stopAccepting(), accepted connections go on and new ones fail', async () => {
    const server = await echoServer();
    const client = await connect(server);
    await echoed(client);
    server.listener.stopAccepting();
    await expect(connect(server, { handshakeTimeout: 300 })).rejects.toThrow();
    expect(await echoed(client)).toBe('hello');
  });

  test('keep-alive holds a connection open past its idle timeout', async () => {
    const server = await echoServer({ idleTimeout: 800 });
    const kept = await connect(server, { keepAlive: 100 });
    const left = await connect(server);
    expect(await left.closed).toMatchObject({ code: 'ERR_QUIC_IDLE_TIMEOUT' });
    expect(await echoed(kept)).toBe('hello');
  });
});

describe('handshakes', () => {
  test('a refused one reaches onError, and update() changes the identity for the next', async () => {
    const onError = vi.fn();
    const server = await echoServer({ onError });
    const next = await generateIdentity({ names: ['localhost'] });
    const options = { verifier: pinnedVerifier([next.fingerprint]) };
    await expect(connect(server, options)).rejects.toMatchObject({
      code: expect.stringMatching(/^ERR_CERT/),
    });
    await until(() => onError.mock.calls.length > 0);
    expect(onError.mock.calls).toMatchObject([[{ side: 'peer' }, { host: '127.0.0.1' }]]);
    server.listener.update({ identity: next });
    expect(await echoed(await connect(server, options))).toBe('hello');
  });

  test('one with a silent server ends at its timeout or its signal, and frees its port', async () => {
    const silent = await relay(await listen(), () => true);
    const spare = await listen();
    await spare.close();
    const localAddress = spare.address;
    await expect(connect(silent, { localAddress, handshakeTimeout: 30 })).rejects.toMatchObject({
      code: 'ERR_HANDSHAKE_TIMEOUT',
    });
    await expect(
      connect(silent, { localAddress, signal: AbortSignal.timeout(30) }),
    ).rejects.toMatchObject({ name: 'TimeoutError' });
  });

  test('an unknown option is refused by name', async () => {
    const { client, listener } = await pair();
    await expect(connectQuic({ host: '127.0.0.1', verifer: verifier })).rejects.toThrow(
      '"verifer"',
    );
    await expect(listenQuic({ identity, idelTimeout: 1 })).rejects.toThrow('"idelTimeout"');
    await expect(client.openStream({ uni: true })).rejects.toThrow('"uni"');
    expect(() => client.close({ errorCode: 1 })).toThrow('"errorCode"');
    expect(() => listener.update({ port: 1 })).toThrow('"port"');
  });

  test('both ends export the same keying material, which no other connection has', async () => {
    const { client, server, listener } = await pair();
    const material = (end) => end.exportKeyingMaterial(32, 'label', Buffer.from('context'));
    expect(material(client)).toEqual(material(server));
    expect(material(await connect(listener))).not.toEqual(material(client));
  });
});

test('datagrams arrive, and one that is too large is refused', async () => {
  const { client, server } = await pair();
  const largest = randomBytes(client.maxDatagramSize);
  expect(client.sendDatagram(largest)).toBe(true);
  expect(() => client.sendDatagram(Buffer.alloc(2000))).toThrow(
    expect.objectContaining({ code: 'ERR_QUIC_DATAGRAM' }),
  );
  const received = [];
  for await (const datagram of server.incomingDatagrams) {
    received.push(datagram);
    await client.close();
  }
  expect(received).toEqual([largest]);
});

test('qlog writes a file for each end, and shows a key update', async () => {
  const qlog = mkdtempSync(join(tmpdir(), 'qlog-'));
  onTestFinished(() => rmSync(qlog, { recursive: true }));
  const server = await echoServer({ qlog: join(qlog, 'new') });
  const client = await connect(server, { qlog: join(qlog, 'new') });
  await echoed(client);
  client.updateKeys();
  await until(async () => (await echoed(client)) && client.stats.keyUpdates > 0);
  await client.close();
  await server.listener.close();
  const traces = readdirSync(join(qlog, 'new')).map((name) =>
    readFileSync(join(qlog, 'new', name), 'utf8'),
  );
  const records = traces.map((trace) =>
    trace
      .split('\x1e')
      .slice(1)
      .map((record) => JSON.parse(record)),
  );
  expect(records.map(([header]) => header.trace.vantage_point.type)).toEqual(['client', 'server']);
  for (const events of records)
    expect(events.map(({ name }) => name)).toContain('connectivity:connection_closed');
});
