import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { concatBytes, fromHex } from '../../src/codec/bytes.ts';
import { Reader } from '../../src/codec/reader.ts';
import { HTTP3_CODES } from '../../src/h3/errors.ts';
import { encodeFrame, FRAME } from '../../src/h3/frames.ts';
import { QpackDecoder } from '../../src/h3/qpack/decoder.ts';
import { encodeFieldSection } from '../../src/h3/qpack/encoder.ts';
import { MAX_RUNNING_HANDLERS, POOL_PROBE_AFTER } from '../../src/http/limits.ts';
import { connectQuic, connectTls, listenQuic, memorySessionStore } from '../../src/index.ts';
import { relay } from '../node/quic/loopback.ts';
import { gate, identity, startHttp, testFetch, verifier } from '../support/http.ts';

const CONTROL = fromHex('000400');
const headers = (...fields) => encodeFrame(FRAME.HEADERS, encodeFieldSection(fields));
const request = (method = 'GET', ...fields) =>
  headers(
    [':method', method],
    [':scheme', 'https'],
    [':authority', 'a.test'],
    [':path', '/'],
    ...fields,
  );
const response = (body, ...fields) =>
  concatBytes(headers([':status', '200'], ...fields), encodeFrame(FRAME.DATA, Buffer.from(body)));
const withCode = (name) => ({ quicCode: HTTP3_CODES[name] });

async function unidirectional(quic, bytes) {
  const stream = await quic.openStream({ unidirectional: true });
  stream.write(bytes);
  return stream;
}

/** A client that sends whatever bytes the test gives it. */
async function rawClient(port, options = {}) {
  const quic = await connectQuic({ host: '127.0.0.1', port, alpn: ['h3'], verifier, ...options });
  onTestFinished(() => quic.close({ timeout: 0 }));
  const control = await unidirectional(quic, CONTROL);
  async function ask(bytes) {
    const reader = new Reader(await buffer((await quic.openStream()).end(bytes)));
    const [, section] = [reader.varint(), reader.vector('varint')];
    const decoder = new QpackDecoder({
      maxTableCapacity: 0,
      blockedStreams: 0,
      maxFieldSectionSize: Infinity,
    });
    const body = reader.remaining > 0 ? (reader.varint(), reader.vector('varint')) : [];
    return `${decoder.decode(0, section)[0][1]} ${Buffer.from(body)}`;
  }
  return { quic, control, ask };
}

/** A server that gives `onRequest` each stream, its connection, and its control stream. */
async function rawServer(onRequest, options = {}) {
  const listener = await listenQuic({ host: '127.0.0.1', identity, alpn: ['h3'], ...options });
  onTestFinished(() => listener.close({ timeout: 0 }));
  const connections = [];
  async function serveConnection(quic) {
    connections.push(quic);
    const control = await unidirectional(quic, CONTROL);
    for await (const stream of quic.incomingStreams) {
      if (!stream.resume().unidirectional) onRequest(stream, quic, control);
    }
  }
  void (async () => {
    for await (const quic of listener) serveConnection(quic).catch(() => {});
  })();
  const fetch = testFetch({ alpn: ['h3'] });
  const get = async (init = {}) =>
    (await fetch(`https://127.0.0.1:${listener.address.port}`, init)).text();
  return { connections, get };
}

/** Relays UDP to `port`. After `forget()` it drops all that comes from the clients seen so far. */
async function startNat(port) {
  const front = createSocket('udp4');
  const mappings = new Map();
  const forgotten = new Set();
  front.on('message', (data, { port: client }) => {
    if (!mappings.has(client)) {
      const back = createSocket('udp4').on(
        'message',
        (reply) => forgotten.has(client) || front.send(reply, client, '127.0.0.1'),
      );
      mappings.set(client, back.bind(0, '127.0.0.1'));
    }
    if (!forgotten.has(client)) mappings.get(client).send(data, port, '127.0.0.1');
  });
  await once(front.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => [front, ...mappings.values()].forEach((socket) => socket.close()));
  return {
    port: front.address().port,
    forget: () => mappings.forEach((_, client) => forgotten.add(client)),
  };
}

describe('the server', () => {
  const hello = (request) => new Response(request.headers.get('a') ?? 'hello');

  test('refuses a bad request, and goes on with the connection', async () => {
    const { port, errors } = await startHttp(hello);
    const { ask } = await rawClient(port);
    await expect(ask(request('GET', ['Upper', 'case']))).rejects.toMatchObject(
      withCode('H3_MESSAGE_ERROR'),
    );
    await expect(ask(undefined)).rejects.toMatchObject(withCode('H3_REQUEST_INCOMPLETE'));
    expect(await ask(request('GET', ...Array(3000).fill(['accept', '*/*'])))).toBe('431 ');
    expect(await ask(headers([':method', 'CONNECT'], [':authority', 'a.test:1']))).toMatch(/^501/);
    expect(await ask(request())).toBe('200 hello');
    expect(errors).toEqual([]);
  });

  test.each([
    [
      'H3_FRAME_UNEXPECTED',
      ({ ask }) => ask(encodeFrame(FRAME.DATA, fromHex('00'))).catch(() => {}),
    ],
    ['H3_CLOSED_CRITICAL_STREAM', ({ control }) => control.end()],
    ['H3_CLOSED_CRITICAL_STREAM', async ({ quic }) => (await quic.acceptStream()).stopSending(0)],
    ['H3_STREAM_CREATION_ERROR', ({ quic }) => unidirectional(quic, CONTROL)],
    ['QPACK_ENCODER_STREAM_ERROR', ({ quic }) => unidirectional(quic, fromHex('0200'))],
  ])('closes the connection with %s, and serves the next client (%#)', async (name, misbehave) => {
    const { port } = await startHttp(hello);
    const client = await rawClient(port);
    await misbehave(client);
    expect(await client.quic.closed).toMatchObject(withCode(name));
    expect(await (await rawClient(port)).ask(request())).toBe('200 hello');
  });

  test('waits for the dynamic table, and passes over an unknown stream', async () => {
    const { quic, ask } = await rawClient((await startHttp(hello)).port);
    const stopped = once(await unidirectional(quic, fromHex('21aabb')), 'stopped');
    const answer = ask(encodeFrame(FRAME.HEADERS, fromHex('0200d1d7c150016180')));
    expect(await ask(request())).toBe('200 hello');
    await unidirectional(quic, fromHex('023f4541610162'));
    expect([await answer, await stopped]).toEqual([
      '200 b',
      [HTTP3_CODES.H3_STREAM_CREATION_ERROR],
    ]);
  });

  test('forgets a request that was cancelled while it waited for the dynamic table', async () => {
    let calls = 0;
    const { port } = await startHttp((request) => (calls++, hello(request)));
    const { quic, ask } = await rawClient(port);
    const stream = await quic.openStream();
    stream.end(encodeFrame(FRAME.HEADERS, fromHex('0200d1d7c150016180')));
    await ask(request());
    stream.stopSending(HTTP3_CODES.H3_REQUEST_CANCELLED);
    await ask(request());
    await unidirectional(quic, fromHex('023f4541610162'));
    await ask(request());
    await ask(request());
    expect(calls).toBe(4);
  });

  test('does not take a method in the wrong case for the real one', async () => {
    const { ask } = await rawClient((await startHttp(hello)).port);
    expect(await ask(request('delete'))).toMatch(/^501/);
  });

  test('drops a client that never takes a small response', async () => {
    const limits = { bodyTimeout: 100, idleTimeout: 1000 };
    const { port } = await startHttp(() => new Response(new Uint8Array(250_000)), limits);
    const { quic } = await rawClient(port, { streamWindow: 16_384 });
    (await quic.openStream()).end(request());
    expect(await quic.closed).toMatchObject(withCode('H3_NO_ERROR'));
  }, 10_000);

  test('rejects what comes after its GOAWAY, and finishes what came before', async () => {
    const [arrived, release] = [gate(), gate()];
    const { port, server } = await startHttp(
      async (request) => (arrived.open(), await release.opened, hello(request)),
    );
    const { quic, ask } = await rawClient(port);
    let control = '';
    (await quic.acceptStream()).on('data', (bytes) => (control += bytes.toString('hex')));
    const first = ask(request());
    await arrived.opened;
    const closed = server.close();
    await expect(ask(request())).rejects.toMatchObject(withCode('H3_REQUEST_REJECTED'));
    release.open();
    expect(await first).toBe('200 hello');
    await closed;
    expect(control).toMatch(/070104$/);
    expect(await quic.closed).toMatchObject(withCode('H3_NO_ERROR'));
  });

  test('runs only so many handlers for a client that resets its streams', async () => {
    const release = gate();
    let running = 0;
    const { port, errors } = await startHttp(
      async (request) => (running++, await release.opened, hello(request)),
    );
    const { quic, ask } = await rawClient(port);
    while (running < MAX_RUNNING_HANDLERS) {
      const target = running + 50;
      const streams = await Promise.all(Array.from({ length: 50 }, () => quic.openStream()));
      for (const stream of streams) stream.write(request());
      await expect.poll(() => running, { timeout: 20_000 }).toBe(target);
      for (const stream of streams) stream.destroy();
    }
    await expect(ask(request())).rejects.toMatchObject(withCode('H3_REQUEST_REJECTED'));
    release.open();
    expect([await ask(request()), errors]).toEqual(['200 hello', []]);
  });
});

describe('with 0-RTT, the server', () => {
  const describeRequest = ({ method, headers }) =>
    new Response(`${method} early: ${headers.get('early-data')}`);

  test('runs and marks a safe request at once over QUIC, and holds any other for the handshake', async () => {
    const seen = [];
    const handler = (request) => (seen.push(request.method), describeRequest(request));
    const link = await relay({ address: await startHttp(handler, { earlyData: true }) });
    const options = { earlyData: true, sessionStore: memorySessionStore() };
    const first = await rawClient(link.address.port, options);
    expect(await first.ask(request('PUT'))).toBe('200 PUT early: null');
    await first.quic.close();
    // Until the client hears from the server, the handshake cannot end.
    link.drop = (toServer) => !toServer;
    const { quic, ask } = await rawClient(link.address.port, options);
    const answers = Promise.all([ask(request('POST')), ask(request())]);
    await expect.poll(() => seen, { timeout: 5000 }).toEqual(['PUT', 'GET']);
    link.drop = () => false;
    expect(await answers).toEqual(['200 POST early: null', '200 GET early: 1']);
    expect((await quic.handshake).earlyData).toBe(true);
  });

  test.each([
    ['GET', '1'],
    ['POST', 'null'],
  ])('gives an early %s over TCP the mark %s', async (method, mark) => {
    const { port } = await startHttp(describeRequest, { earlyData: true });
    const options = {
      host: '127.0.0.1',
      port,
      verifier,
      earlyData: true,
      sessionStore: memorySessionStore(),
    };
    const message = `${method} / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`;
    let socket, answer;
    for (let i = 0; i < 2; i++) {
      (socket = await connectTls(options)).write(message);
      answer = await text(socket);
    }
    expect([socket.info.earlyData, answer.split('\r\n').at(-1)]).toEqual([
      true,
      `${method} early: ${mark}`,
    ]);
  });
});

describe('the client', () => {
  test.each([
    ['a short body', response('ab', ['content-length', '3']), 'ERR_HTTP_MALFORMED'],
    ['a line feed in a field', response('', ['a', 'b\nc']), 'ERR_HTTP_MALFORMED'],
    ['half a frame', response('abc').subarray(0, -1), 'ERR_HTTP3_PROTOCOL'],
    [
      'too many fields',
      response('', ...Array(3000).fill(['vary', 'origin'])),
      'ERR_HTTP_FIELDS_TOO_LARGE',
    ],
  ])('refuses a response with %s', async (_, bytes, code) => {
    await expect((await rawServer((stream) => stream.end(bytes))).get()).rejects.toMatchObject({
      code,
    });
  });

  test('closes a connection on which the server opens a request stream', async () => {
    const { get, connections } = await rawServer(async (_, quic) =>
      (await quic.openStream()).write('x'),
    );
    await expect(get()).rejects.toMatchObject({ code: 'ERR_HTTP3_PROTOCOL' });
    expect(await connections[0].closed).toMatchObject(withCode('H3_STREAM_CREATION_ERROR'));
  });

  test('fails a response that waits for the dynamic table when the connection ends', async () => {
    const { get } = await rawServer((stream, quic) => {
      stream.end(encodeFrame(FRAME.HEADERS, fromHex('0200d980')));
      void quic.close({ code: HTTP3_CODES.H3_NO_ERROR });
    });
    await expect(get()).rejects.toMatchObject({ code: 'ERR_HTTP_CUT_OFF' });
  });

  test.each([
    ['a GOAWAY', (_, control) => control.write(fromHex('070100')), 2],
    ['H3_REQUEST_REJECTED', (stream) => stream.reset(HTTP3_CODES.H3_REQUEST_REJECTED), 1],
  ])('sends a POST again after %s', async (_, turnAway, connectionCount) => {
    let count = 0;
    const { get, connections } = await rawServer((stream, _, control) =>
      ++count === 1 ? turnAway(stream, control) : stream.end(response('done')),
    );
    expect([await get({ method: 'POST', body: 'x' }), connections.length]).toEqual([
      'done',
      connectionCount,
    ]);
  });

  test('moves to TCP when the server asks for an older version', async () => {
    const { port, url } = await startHttp(() => new Response(), { alpn: ['h2'] });
    const { connections } = await rawServer(
      (stream) => stream.reset(HTTP3_CODES.H3_VERSION_FALLBACK),
      { port },
    );
    const response = await testFetch({ alpn: ['h3', 'h2'] })(url, { method: 'POST' });
    expect([response.httpVersion, connections.length < 2]).toEqual(['2', true]);
  });

  test('gives up on a server that turns every request away', async () => {
    const { get } = await rawServer((stream) => stream.reset(HTTP3_CODES.H3_REQUEST_REJECTED));
    await expect(get()).rejects.toMatchObject({ code: 'ERR_HTTP_NOT_PROCESSED' });
  });

  test('keeps the connection alive while a request waits, and dials again once it has timed out', async () => {
    const delays = [1200, 0];
    const answer = (stream) => sleep(delays.shift()).then(() => stream.end(response('late')));
    const { get, connections } = await rawServer(answer, { idleTimeout: 600 });
    expect(await get()).toBe('late');
    expect(await connections[0].closed).toMatchObject({ code: expect.stringContaining('IDLE') });
    await sleep(POOL_PROBE_AFTER - 500);
    expect([await get({ method: 'POST' }), connections.length]).toEqual(['late', 2]);
  });

  test('after a pause keeps a connection that answers, and drops one that does not', async () => {
    const seen = [];
    const handler = ({ method, remoteAddress }) => (
      seen.push(method),
      Response.json(remoteAddress.port)
    );
    const { port } = await startHttp(handler);
    const visit = async (method, breaks) => {
      const relay = await startNat(port);
      const fetch = testFetch({ alpn: ['h3'] });
      const clientPort = async (method) =>
        (await fetch(`https://127.0.0.1:${relay.port}`, { method })).json();
      const first = await clientPort('OPTIONS');
      await sleep(POOL_PROBE_AFTER + 100);
      if (breaks) relay.forget();
      return first === (await clientPort(method));
    };
    expect(
      await Promise.all([visit('POST', false), visit('GET', true), visit('PATCH', true)]),
    ).toEqual([true, false, false]);
    expect(seen.filter((method) => method !== 'OPTIONS').sort()).toEqual(['GET', 'PATCH', 'POST']);
  });
});
