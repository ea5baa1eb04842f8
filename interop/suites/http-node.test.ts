import { once } from 'node:events';
import * as http2 from 'node:http2';
import * as https from 'node:https';
import { connect as connectTcp, createServer as createTcpServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import * as tls from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createConnector } from '../../src/http/index.ts';
import { MAX_RUNNING_HANDLERS, POOL_PROBE_AFTER } from '../../src/http/limits.ts';
import { newEchKey } from '../../test/support/ech.ts';
import {
  gate,
  identity,
  listening,
  manualStream,
  startHttp,
  startProxy,
  testFetch,
  verifier,
} from '../../test/support/http.ts';

// Node's own undici sets the global dispatcher when it loads, if the package has not done so first.
await fetch('data:,');
const BuiltInAgent = globalThis[Symbol.for('undici.globalDispatcher.1')].constructor;
const undici = await import('undici');

const pem = identity.toPem();
const trusting = { ca: pem.cert };
const BODY = 'x'.repeat(700_000);
const cutOff = { code: 'ERR_HTTP_CUT_OFF' };

/** Reads a body only once the server has had the time to hang up. */
async function readLate(url) {
  const response = await testFetch()(url);
  await sleep(100);
  return response.text();
}

describe('an HTTP/1.1 server that closes', () => {
  async function answering(bytes, closeNotify) {
    const server = await listening(
      tls.createServer(pem, (socket) => {
        const hangUp = () => (closeNotify ? socket.end() : [...server.sockets][0].end());
        socket
          .on('error', () => {})
          .once('data', () => socket.write(`HTTP/1.1 200 OK\r\n${bytes}`, hangUp));
      }),
    );
    return server.url;
  }
  const counted = `Content-Length: ${BODY.length}\r\n\r\n${BODY}`;
  const chunked = `Transfer-Encoding: chunked\r\n\r\n${BODY.length.toString(16)}\r\n${BODY}\r\n0\r\n\r\n`;

  describe.each([true, false])('with close_notify: %s', (closeNotify) => {
    test.each([counted, chunked, `Connection: close\r\n${counted}`])(
      'delivers whole framed message %#',
      async (bytes) => {
        expect(await readLate(await answering(bytes, closeNotify))).toHaveLength(BODY.length);
      },
    );

    test.each([counted, chunked, `Connection: close\r\n${counted}`])(
      'fails truncated message %#',
      async (bytes) => {
        await expect(readLate(await answering(bytes.slice(0, -5), closeNotify))).rejects.toThrow(
          TypeError,
        );
      },
    );
  });

  test('ends a message with no framing only by close_notify', async () => {
    expect(await readLate(await answering('\r\nall', true))).toBe('all');
    const cause = { cause: { code: 'ERR_TLS_TRUNCATED' } };
    await expect(readLate(await answering('\r\nall?', false))).rejects.toMatchObject({
      ...cutOff,
      cause,
    });
  });

  test('with nonsense fails the request', async () => {
    await expect(readLate(await answering('no colon\r\n\r\n', true))).rejects.toMatchObject({
      code: 'ERR_HTTP_MALFORMED',
    });
  });

  test('a used connection under a request gets it again only if that is safe', async () => {
    const methods = [];
    const server = https.createServer(pem, ({ socket, method }, response) => {
      methods.push(method);
      if (socket.used) return socket.destroy();
      socket.used = true;
      response.end('fine');
    });
    const { url } = await listening(server);
    const fetch = testFetch();
    for (let i = 0; i < 2; i++) expect(await (await fetch(url)).text()).toBe('fine');
    await expect(fetch(url, { method: 'POST' })).rejects.toMatchObject(cutOff);
    expect(methods).toEqual(['GET', 'GET', 'GET', 'POST']);
  });
});

describe("Node's HTTP/2 server", () => {
  const serving = (onStream) =>
    listening(
      http2.createSecureServer(pem).on('stream', (stream, headers) =>
        onStream(
          stream.on('error', () => {}),
          headers,
        ),
      ),
    );

  test('delivers a whole message, though it then hangs up with no close_notify', async () => {
    const server = await serving((stream) => {
      const { session } = stream;
      stream.on('close', () => session.ping(() => [...server.sockets][0].end()));
      stream.respond();
      stream.end(BODY);
    });
    expect(await readLate(server.url)).toHaveLength(BODY.length);
  });

  test.each([
    ['resets the stream with NO_ERROR', (stream) => stream.destroy()],
    ['ends the session', (stream) => stream.session.destroy()],
    ['hangs up', (_, socket) => socket.end()],
  ])('does not pass off half a body when it %s', async (_, cut) => {
    const server = await serving((stream) => {
      stream.respond();
      stream.write('half', () => stream.session.ping(() => cut(stream, [...server.sockets][0])));
    });
    await expect(readLate(server.url)).rejects.toMatchObject(cutOff);
  });

  test('gets a refused POST again, and finishes a response after GOAWAY', async () => {
    let count = 0;
    const { url } = await serving(async (stream) => {
      if (++count === 1) return stream.close(http2.constants.NGHTTP2_REFUSED_STREAM);
      stream.session.close();
      stream.additionalHeaders({ ':status': 103 });
      stream.respond();
      stream.pipe(stream);
    });
    const fetch = testFetch();
    for (const body of ['a', 'b'])
      expect(await (await fetch(url, { method: 'POST', body })).text()).toBe(body);
    expect(count).toBe(3);
  });

  test('behind a NAT that forgot the connection gets a POST once, on a new one', async () => {
    let count = 0;
    const server = await serving((stream) => (stream.respond(), stream.end(`${++count}`)));
    const nat = await listening(
      createTcpServer((client) =>
        client.pipe(connectTcp(server.port, '127.0.0.1').on('error', () => {})).pipe(client),
      ),
    );
    const fetch = testFetch();
    await (await fetch(nat.url)).text();
    await sleep(POOL_PROBE_AFTER + 50);
    for (const socket of nat.sockets) socket.unpipe();
    expect(await (await fetch(nat.url, { method: 'POST' })).text()).toBe('2');
  });

  test('is the only kind that a client of h2 alone talks to', async () => {
    const { url } = await listening(
      tls.createServer(pem, (socket) => socket.on('error', () => {})),
    );
    await expect(testFetch({ alpn: ['h2'] })(url)).rejects.toMatchObject({
      code: 'ERR_HTTP_VERSION',
    });
  });
});

describe('our server', () => {
  const describeUrl = async (request) =>
    new Response(`${request.httpVersion} ${request.url} ${await request.text()}`);
  const send = (port, bytes) =>
    text(tls.connect({ host: '127.0.0.1', port, ...trusting }).end(bytes));

  test.each([
    ['GET /a HTTP/1.1\r\nHost: a.test\r\n\r\n', /^HTTP\/1.1 200 OK.*1.1 https:\/\/a.test\/a $/s],
    ['GET /a HTTP/1.0\r\n\r\n', /1.0 https:\/\/localhost\/a $/],
    ['GET https://b.test?q HTTP/1.1\r\nHost: a.test\r\n\r\n', /https:\/\/b.test\/\?q $/],
    ['GET //b.test/ HTTP/1.1\r\nHost: a.test\r\n\r\n', /https:\/\/a.test\/\/b.test\/ $/],
    [
      'POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\nhi',
      /100 Continue.* hi$/s,
    ],
    ['GET /1 HTTP/1.1\r\nHost: a\r\n\r\nGET /2 HTTP/1.1\r\nHost: a\r\n\r\n', /a\/1 .*a\/2 $/s],
    ['OPTIONS * HTTP/1.1\r\nHost: a\r\n\r\n', /^HTTP\/1.1 204/],
    ['TRACE / HTTP/1.1\r\nHost: a\r\n\r\n', /^HTTP\/1.1 501/],
    ['GET / HTTP/1.1\r\nHost: a/admin?\r\n\r\n', /^HTTP\/1.1 400/],
    ['GET / HTTP/1.1\r\nHost: a\r\nHost: b\r\n\r\n', /^HTTP\/1.1 400/],
    ['GET / HTTP/1.1\r\nHost: [\r\n\r\n', /^HTTP\/1.1 400/],
    ['nonsense\r\n\r\n', /^HTTP\/1.1 400/],
    ['POST / HTTP/1.1\r\nHost: a\r\nEarly-Data: 1\r\n\r\n', /^HTTP\/1.1 425/],
  ])('answers %j from a client that has half-closed', async (bytes, answer) => {
    const { port, errors } = await startHttp(describeUrl);
    expect(await send(port, bytes)).toMatch(answer);
    expect(errors).toEqual([]);
  });

  test('cancels the source of every pipelined response when the client goes', async () => {
    const sources = [];
    const { port } = await startHttp(
      () => new Response(sources[sources.push(manualStream()) - 1].stream),
    );
    const transport = connectTcp(port, '127.0.0.1');
    const socket = tls
      .connect({ socket: transport, host: '127.0.0.1', ...trusting })
      .on('error', () => {});
    socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(20));
    await once(socket, 'data');
    transport.resetAndDestroy();
    expect(await Promise.all(sources.map(({ cancelled }) => cancelled))).toHaveLength(20);
  });

  test('drops a client that never finishes its head', async () => {
    const { port } = await startHttp(describeUrl, { idleTimeout: 50 });
    const socket = tls.connect({ host: '127.0.0.1', port, ...trusting });
    socket.write('GET / HTTP/1.1\r\n');
    expect(await text(socket)).not.toContain('200');
  });

  test('runs only so many handlers for an HTTP/2 client that resets its streams', async () => {
    const release = gate();
    let running = 0;
    const { url } = await startHttp(async ({ url }) => {
      if (url.endsWith('/slow')) await (running++, release.opened);
      return new Response('served');
    });
    const session = http2.connect(url, trusting);
    onTestFinished(() => session.destroy());
    await once(session, 'remoteSettings');
    for (let batch = 0; batch < 5; batch++) {
      const streams = Array.from({ length: 50 }, () =>
        session.request({ ':path': '/slow' }).on('error', () => {}),
      );
      for (let i = 0; i < 2; i++) await new Promise((resolve) => session.ping(resolve));
      for (const stream of streams) stream.close(http2.constants.NGHTTP2_CANCEL);
    }
    expect(running).toBe(MAX_RUNNING_HANDLERS);
    expect(await (await testFetch()(url)).text()).toBe('served');
    release.open();
  });

  test('does not take an HTTP/2 upload that is reset with NO_ERROR for whole', async () => {
    const [arrived, outcome] = [gate(), gate()];
    const { url } = await startHttp(async (request) => {
      arrived.open();
      outcome.open(await request.text().catch((error) => error.code));
      return new Response();
    });
    const session = http2.connect(url, trusting);
    onTestFinished(() => session.destroy());
    const stream = session.request({ ':method': 'POST' });
    stream.write('half');
    await arrived.opened;
    stream.destroy();
    expect(await outcome.opened).toBe('ERR_HTTP_CUT_OFF');
  });
});

describe('a connector', () => {
  async function setUp(options = {}) {
    const key = await newEchKey({ publicName: 'public.example' });
    const site = await startHttp(
      ({ info, httpVersion }) => new Response(`${httpVersion} ${info.ech}`),
      { echKeys: [key] },
    );
    const addresses = () => ['127.0.0.1'];
    const connect = createConnector({
      verifier,
      echConfigs: key.configList,
      addresses,
      ...options,
    });
    return { connect, url: `https://localhost:${site.port}/` };
  }

  test.each([
    [false, '1.1 accepted'],
    [true, '2 accepted'],
  ])('gives ECH to undici, with allowH2: %s', async (allowH2, expected) => {
    const { connect, url } = await setUp();
    const dispatcher = new undici.Agent({ connect, allowH2 });
    onTestFinished(() => dispatcher.destroy());
    expect(await (await undici.fetch(url, { dispatcher })).text()).toBe(expected);
  });

  test("gives ECH to the undici inside Node, for Node's own fetch", async () => {
    const { connect, url } = await setUp();
    expect(BuiltInAgent).not.toBe(undici.Agent);
    const dispatcher = new BuiltInAgent({ connect });
    onTestFinished(() => dispatcher.destroy());
    expect(await (await fetch(url, { dispatcher })).text()).toBe('1.1 accepted');
  });

  test('gives ECH to an agent of node:https, through a proxy too', async () => {
    const proxy = await startProxy();
    const { connect, url } = await setUp({ proxy: `127.0.0.1:${proxy.port}` });
    const agent = Object.assign(new https.Agent({ keepAlive: true }), {
      createConnection: connect,
    });
    onTestFinished(() => agent.destroy());
    for (let i = 0; i < 2; i++) {
      const [response] = await once(https.get(url, { agent }), 'response');
      expect(await text(response)).toBe('1.1 accepted');
    }
    expect(proxy.sockets.size).toBe(1);
  });

  test('lets an agent drop an idle socket that the server has closed', async () => {
    const server = await listening(
      https.createServer(pem, ({ socket }, response) =>
        response.end('ok', () => setTimeout(() => socket.end(), 20)),
      ),
    );
    const createConnection = createConnector({ verifier });
    const agent = Object.assign(new https.Agent({ keepAlive: true }), { createConnection });
    const [response] = await once(https.get(server.url, { agent }), 'response');
    const closed = once(response.socket, 'close');
    expect(await text(response)).toBe('ok');
    await closed;
    expect(Object.values(agent.freeSockets)).toEqual([]);
  });

  test('refuses a local address, which it would not use', async () => {
    const { connect, url } = await setUp();
    const dispatcher = new undici.Agent({ connect, localAddress: '127.0.0.2' });
    await expect(undici.request(url, { dispatcher })).rejects.toMatchObject({
      code: 'ERR_INVALID_OPTION',
    });
  });

  test("passes on the verifier's refusal", async () => {
    const { connect, url } = await setUp({ verifier: () => false });
    const request = undici.request(url, { dispatcher: new undici.Agent({ connect }) });
    await expect(request).rejects.toMatchObject({ code: expect.stringMatching(/^ERR_CERT/) });
  });
});
