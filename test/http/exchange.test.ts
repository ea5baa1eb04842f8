import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { gate, manualStream, readText, startHttp, testFetch, VERSIONS } from '../support/http.ts';

const echo = (request) => new Response(request.body);
const streamed = (body) => ({ method: 'POST', body, duplex: 'half' });

/** A stream of zeros with no end. `pulled()` is how much has been taken from it. */
function endless() {
  const chunk = new Uint8Array(1 << 18);
  let pulled = 0;
  const pull = (controller) => controller.enqueue(chunk, (pulled += chunk.length));
  return { stream: new ReadableStream({ pull }), pulled: () => pulled };
}

/** The value of `measure` once it has stopped growing, or has passed `limit`. */
async function plateau(measure, limit) {
  let last;
  do {
    last = measure();
    await sleep(100);
  } while (last === 0 || (measure() !== last && last < limit));
  return measure();
}

describe.each(VERSIONS)('over %s', (protocol, httpVersion) => {
  async function pair(handler, serverOptions = {}, clientOptions = {}) {
    const site = await startHttp(handler, serverOptions);
    const fetch = testFetch({ alpn: [protocol], ...clientOptions });
    return { ...site, fetch: (init = {}, path = '/') => fetch(site.url + path, init) };
  }

  test('each end sees a standard message, and how it came', async () => {
    let seen;
    const { fetch, url, port } = await pair(async (request) => {
      seen = request;
      const headers = [
        ['set-cookie', 'a=1'],
        ['set-cookie', 'b=2'],
        ['x-name', 'caf\xe9'],
      ];
      return new Response(`got ${await request.text()}`, { status: 201, headers });
    });
    const response = await fetch(
      { method: 'PUT', body: 'é', headers: { 'X-A': '\xff' } },
      '/p?q#f',
    );

    expect(response.constructor).toBe(Response);
    expect(response).toMatchObject({
      status: 201,
      url: `${url}/p?q`,
      redirected: false,
      httpVersion,
    });
    expect(response.info.alpn).toBe(protocol);
    expect(response.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'x-name': 'caf\xe9',
      'content-length': '6',
      'alt-svc': `h3=":${port}"; ma=86400`,
    });
    expect(await response.text()).toBe('got é');

    expect(seen.constructor).toBe(Request);
    expect(seen).toMatchObject({ method: 'PUT', url: `${url}/p?q`, httpVersion });
    expect([seen.info.alpn, seen.remoteAddress.host, seen.signal.aborted]).toEqual([
      protocol,
      '127.0.0.1',
      false,
    ]);
    expect(Object.fromEntries(seen.headers)).toMatchObject({
      'x-a': '\xff',
      'content-length': '2',
      host: `127.0.0.1:${port}`,
    });
  });

  test('a large body comes back whole', async () => {
    const body = randomBytes(3_000_001);
    const response = await (await pair(echo)).fetch({ method: 'POST', body });
    expect(body.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
  });

  test('both bodies stream at once', async () => {
    const upload = manualStream();
    upload.write('one');
    const reader = (await (await pair(echo)).fetch(streamed(upload.stream))).body.getReader();
    expect(await readText(reader)).toBe('one');
    upload.write('two');
    expect(await readText(reader)).toBe('two');
    upload.end();
    expect((await reader.read()).done).toBe(true);
  });

  test('requests run at once, and connections are used again', async () => {
    const count = protocol === 'http/1.1' ? 5 : 150;
    const ports = new Set();
    const five = gate();
    let arrived = 0;
    const { fetch } = await pair(async (request) => {
      ports.add(request.remoteAddress.port);
      if (++arrived === 5) five.open();
      await five.opened;
      return echo(request);
    });
    const bodies = Array.from({ length: count }, (_, index) => `body ${index}`);
    const round = () =>
      Promise.all(bodies.map(async (body) => (await fetch({ method: 'POST', body })).text()));
    expect([await round(), await round()]).toEqual([bodies, bodies]);
    expect(ports.size).toBe(protocol === 'http/1.1' ? 5 : 1);
  });

  test('HEAD, 204 and 304 have no body', async () => {
    const { fetch } = await pair(({ url, method }) =>
      method === 'HEAD'
        ? new Response('abc', { headers: { 'content-length': '3' } })
        : new Response(null, { status: Number(url.slice(-3)) }),
    );
    const head = await fetch({ method: 'HEAD' });
    expect([head.body, head.headers.get('content-length')]).toEqual([null, '3']);
    for (const status of [204, 304])
      expect(await fetch({}, `/${status}`)).toMatchObject({ status, body: null });
  });

  test('trailers follow a response, even to a reader that starts late', async () => {
    const trailers = Promise.resolve({ sum: '7' });
    const { fetch } = await pair(() =>
      Object.assign(new Response(new Uint8Array(600_000)), { trailers }),
    );
    const response = await fetch();
    await sleep(50);
    expect((await response.arrayBuffer()).byteLength).toBe(600_000);
    expect([...(await response.trailers)]).toEqual([['sum', '7']]);
  });

  test('trailers follow a request, or are refused', async () => {
    const { fetch } = await pair(async (request) =>
      Response.json([await request.text(), ...(await request.trailers)]),
    );
    const sent = fetch({ method: 'POST', body: 'abc', trailers: { sum: '3' } });
    if (protocol === 'http/1.1')
      await expect(sent).rejects.toMatchObject({ code: 'ERR_HTTP_INVALID_BODY' });
    else expect(await (await sent).json()).toEqual(['abc', ['sum', '3']]);
  });

  test('a reader that stops holds back the sender, in each direction', async () => {
    const [download, upload] = [endless(), endless()];
    const { fetch } = await pair(
      (request) => (request.body.getReader(), new Response(download.stream)),
    );
    const response = await fetch(streamed(upload.stream));
    const limit = 40e6;
    expect(await plateau(() => download.pulled() + upload.pulled(), limit)).toBeLessThan(limit);
    await response.body.cancel();
  });

  test('an abort before the response rejects with its reason, and reaches the handler', async () => {
    const arrived = gate();
    const { fetch, errors } = await pair(async (request) => {
      arrived.open(request.signal);
      await once(request.signal, 'abort');
      throw request.signal.reason;
    });
    const controller = new AbortController();
    const response = fetch({ signal: controller.signal });
    const aborted = once(await arrived.opened, 'abort');
    controller.abort('enough');
    await expect(response).rejects.toBe('enough');
    await aborted;
    expect(errors).toEqual([]);
  });

  test('an abort during the body fails the read, and cancels the source', async () => {
    const source = manualStream();
    const { fetch, errors } = await pair(
      ({ url }) => new Response(url.endsWith('/') ? source.stream : 'next'),
    );
    const controller = new AbortController();
    const text = (await fetch({ signal: controller.signal })).text();
    controller.abort();
    await expect(text).rejects.toMatchObject({ name: 'AbortError' });
    // A half-closed HTTP/1.1 client may still be reading. Only writing to it tells.
    const writing = setInterval(source.write, 5, 'more');
    await source.cancelled.finally(() => clearInterval(writing));
    expect(await (await fetch({}, '/next')).text()).toBe('next');
    expect(errors).toEqual([]);
  });

  test('a response that fails halfway does not look whole', async () => {
    const source = manualStream();
    source.write('half');
    const { fetch, errors } = await pair(() => new Response(source.stream));
    const reader = (await fetch()).body.getReader();
    expect(await readText(reader)).toBe('half');
    source.fail(new Error('the disk broke'));
    await expect(reader.read()).rejects.toMatchObject({
      name: 'TypeError',
      code: 'ERR_HTTP_CUT_OFF',
    });
    expect(errors).toMatchObject([{ message: 'the disk broke' }]);
  });

  test('an upload that fails halfway does not look whole', async () => {
    const [arrived, outcome] = [gate(), gate()];
    const { fetch } = await pair(async (request) => {
      arrived.open();
      outcome.open(await request.text().catch((error) => error.code));
      return new Response();
    });
    const upload = manualStream();
    upload.write('half');
    const response = fetch(streamed(upload.stream));
    await arrived.opened;
    upload.fail(new Error('the disk broke'));
    await expect(response).rejects.toMatchObject({ cause: { message: 'the disk broke' } });
    expect(await outcome.opened).toBe('ERR_HTTP_CUT_OFF');
  });

  test.each(['2', '4'])(
    'a body of 3 bytes that declares %s does not get through',
    async (length) => {
      const headers = { 'content-length': length };
      const { fetch, errors } = await pair(() => new Response('abc', { headers }));
      await expect(fetch().then((response) => response.text())).rejects.toThrow(TypeError);
      expect(errors).toMatchObject([{ code: 'ERR_HTTP_INVALID_BODY' }]);
      const upload = (await pair(async (request) => new Response(await request.text()))).fetch;
      for (const body of ['abc', new Blob(['abc']).stream()]) {
        await expect(upload({ ...streamed(body), headers })).rejects.toMatchObject({
          code: 'ERR_HTTP_INVALID_BODY',
        });
      }
    },
  );

  test('a response that does not wait for the upload ends it', async () => {
    const { fetch } = await pair(() => new Response('too large', { status: 413 }));
    const cancelled = gate();
    const pull = (controller) => sleep(1).then(() => controller.enqueue(new Uint8Array(1000)));
    const response = await fetch(streamed(new ReadableStream({ pull, cancel: cancelled.open })));
    expect([response.status, await response.text()]).toEqual([413, 'too large']);
    await cancelled.opened;
  });

  test('a handler that throws or returns no response gives 500, and tells only onError', async () => {
    const { fetch, errors } = await pair(({ url }) =>
      url.endsWith('/') ? 'text' : Promise.reject(new Error('secret')),
    );
    for (const path of ['/', '/throw']) {
      const response = await fetch({}, path);
      expect([response.status, await response.text()]).toEqual([500, 'Internal Server Error\n']);
    }
    expect(errors).toMatchObject([
      { message: 'The fetch handler must return a Response' },
      { message: 'secret' },
    ]);
  });

  test('a silent server, and a stalled body, run out of time', async () => {
    const handler = ({ url }) =>
      url.endsWith('/') ? gate().opened : new Response(manualStream().stream);
    const timeout = (option) => ({
      code: 'ERR_HTTP_TIMEOUT',
      message: expect.stringContaining(option),
    });
    const silent = await pair(handler, {}, { headersTimeout: 50 });
    await expect(silent.fetch()).rejects.toMatchObject(timeout('headersTimeout'));
    const stalled = await (await pair(handler, {}, { bodyTimeout: 50 })).fetch({}, '/stall');
    await expect(stalled.text()).rejects.toMatchObject(timeout('bodyTimeout'));
  });

  test('a server drops a client that stops reading', async () => {
    const cancelled = gate();
    const pull = (controller) => controller.enqueue(new Uint8Array(1 << 18));
    const source = new ReadableStream({ pull, cancel: cancelled.open });
    const { fetch, errors } = await pair(() => new Response(source), { bodyTimeout: 100 });
    const response = await fetch();
    expect(await cancelled.opened).toMatchObject({ code: 'ERR_HTTP_TIMEOUT' });
    await expect(response.arrayBuffer()).rejects.toMatchObject({ code: 'ERR_HTTP_CUT_OFF' });
    expect(errors).toEqual([]);
  });

  test('closing the server lets a running request finish, and then frees the port', async () => {
    const source = manualStream();
    const { fetch, server, port } = await pair(() => new Response(source.stream));
    const response = await fetch();
    const closed = server.close();
    await sleep(20);
    source.write('x'.repeat(400_000));
    source.end();
    expect(await response.text()).toHaveLength(400_000);
    await closed;
    await startHttp(() => new Response('anew'), { port });
    expect(await (await fetch({ method: 'POST' })).text()).toBe('anew');
  });

  test('a whole response can be read after the server has closed', async () => {
    const { fetch, server } = await pair(() => new Response(new Uint8Array(400_000)));
    const response = await fetch();
    await server.close();
    expect((await response.arrayBuffer()).byteLength).toBe(400_000);
  });

  test('closing the server cuts off what outlasts its time limit', async () => {
    const { fetch, server } = await pair(() => new Response(manualStream().stream));
    const failed = expect((await fetch()).text()).rejects.toMatchObject({
      code: 'ERR_HTTP_CUT_OFF',
    });
    await server.close({ timeout: 20 });
    await failed;
  });

  test('a request after the server has closed an idle connection gets a new one', async () => {
    const { fetch } = await pair((request) => Response.json(request.remoteAddress.port), {
      idleTimeout: 250,
    });
    const first = await (await fetch()).json();
    await sleep(400);
    expect(await (await fetch({ method: 'POST' })).json()).not.toBe(first);
  });
});
