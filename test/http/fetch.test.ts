import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { createFetch, fetch as defaultFetch } from '../../src/http/index.ts';
import { gate, listening, startHttp, testFetch } from '../support/http.ts';

/** Redirects if the URL has `to`, and otherwise describes the request. */
async function mirror(request) {
  const query = new URL(request.url).searchParams;
  const body = await request.text();
  if (!query.has('to')) {
    return Response.json({ method: request.method, body, ...Object.fromEntries(request.headers) });
  }
  const status = Number(query.get('status') ?? 302);
  return new Response('moved', { status, headers: { location: query.get('to') } });
}

async function setUp(handler = mirror, options = {}) {
  const { url } = await startHttp(handler);
  const fetch = testFetch(options);
  const json = async (input, init) =>
    (await fetch(typeof input === 'string' ? url + input : input, init)).json();
  return { url, fetch, json };
}

const failure = (code) => ({ name: 'TypeError', code, cause: { code } });

describe('a request', () => {
  test.each([
    ['text', () => 'é', 'é', 'text/plain;charset=UTF-8'],
    ['a view', () => new DataView(Uint8Array.of(1, 97, 98, 1).buffer, 1, 2), 'ab', undefined],
    ['a Blob', () => new Blob(['a', 'b'], { type: 'a/b' }), 'ab', 'a/b'],
    [
      'a query',
      () => new URLSearchParams({ a: 'b c' }),
      'a=b+c',
      'application/x-www-form-urlencoded;charset=UTF-8',
    ],
  ])('sends %s with its length and type, twice if redirected', async (_, make, body, type) => {
    const { json, url } = await setUp();
    const path = '/?to=/&status=307';
    const init = () => ({ method: 'POST', body: make() });
    for (const seen of [await json(path, init()), await json(new Request(url + path, init()))]) {
      expect(seen).toMatchObject({
        method: 'POST',
        body,
        'content-length': `${Buffer.byteLength(body)}`,
      });
      expect(seen['content-type']).toBe(type);
    }
  });

  test('sends FormData byte for byte as Node does', async () => {
    const body = new FormData();
    body.append('a"\nb', 'one\ntwo é');
    body.append('file', new Blob(['data']), 'x"y.bin');
    const seen = await (await setUp()).json('/', { method: 'POST', body });
    const standard = new Response(body);
    const unbound = (text, type) => text.replaceAll(type.split('boundary=')[1], '').trimEnd();
    expect(unbound(seen.body, seen['content-type'])).toBe(
      unbound(await standard.text(), standard.headers.get('content-type')),
    );
    expect(seen['content-length']).toBe(`${Buffer.byteLength(seen.body)}`);
  });

  test('sends a stream or an async iterable with no length, and uses up a Request', async () => {
    const { json, url } = await setUp();
    async function* parts() {
      yield Buffer.from('a');
      yield Buffer.from('b');
    }
    const request = new Request(url, { method: 'POST', body: parts(), duplex: 'half' });
    const seen = await json(request);
    expect([seen.body, seen['content-length']]).toEqual(['ab', undefined]);
    await expect(json(request)).rejects.toThrow(TypeError);
  });

  test('has the default headers, those of its cache mode, and its referrer', async () => {
    const { json } = await setUp();
    const headers = { connection: 'close', range: 'bytes=1-' };
    expect(
      await json('/', { headers, cache: 'no-store', referrer: 'https://a.test/private' }),
    ).toMatchObject({
      accept: '*/*',
      'accept-encoding': 'identity',
      'cache-control': 'no-cache',
      referer: 'https://a.test/',
    });
    expect(
      await json('/', { referrer: 'https://a.test/', referrerPolicy: 'same-origin' }),
    ).not.toHaveProperty('referer');
  });

  test('follows the signal of a Request, and one that has already aborted', async () => {
    const controller = new AbortController();
    const { url, fetch } = await setUp(() => (controller.abort('now'), gate().opened));
    await expect(fetch(new Request(url, { signal: controller.signal }))).rejects.toBe('now');
    await expect(fetch(url, { signal: AbortSignal.abort('before') })).rejects.toBe('before');
  });

  test('is refused if it is wrong', async () => {
    const { url, fetch } = await setUp();
    await expect(fetch('/relative')).rejects.toThrow(TypeError);
    await expect(fetch(url, { body: 'with GET' })).rejects.toThrow(TypeError);
    await expect(fetch(url, { headers: { a: '\x01' } })).rejects.toThrow(/control character/);
    await expect(fetch('file:///etc/hosts')).rejects.toMatchObject(failure('ERR_HTTP_SCHEME'));
    await expect(fetch(url, { ech: 'required' })).rejects.toMatchObject(
      failure('ERR_UNKNOWN_OPTION'),
    );
  });
});

describe('a response', () => {
  test('can be cloned, and read into a buffer of the reader', async () => {
    const { url, fetch } = await setUp(() => new Response('hello'));
    const response = await fetch(url);
    const copy = response.clone();
    expect([copy.url, copy.info, await copy.text()]).toEqual([`${url}/`, response.info, 'hello']);
    const reader = (await fetch(url)).body.getReader({ mode: 'byob' });
    const reads = [];
    for (let i = 0; i < 3; i++)
      reads.push(Buffer.from((await reader.read(new Uint8Array(3))).value).toString());
    expect(reads).toEqual(['hel', 'lo', '']);
  });

  test('cannot be read after an abort', async () => {
    const { url, fetch } = await setUp();
    const controller = new AbortController();
    const response = await fetch(url, { signal: controller.signal });
    controller.abort();
    await expect(response.text()).rejects.toMatchObject({ name: 'AbortError' });
  });

  test('is checked against its integrity', async () => {
    const { url, fetch } = await setUp(() => new Response('hello'));
    const hash = (name, text) => `${name}-${createHash(name).update(text).digest('base64')}`;
    expect(await (await fetch(url, { integrity: hash('sha256', 'hello') })).text()).toBe('hello');
    const integrity = `${hash('sha256', 'hello')} ${hash('sha512', 'other')}`;
    await expect(fetch(url, { integrity })).rejects.toMatchObject(failure('ERR_HTTP_INTEGRITY'));
  });

  test('comes from data: and http: URLs too, with any status', async () => {
    expect(await (await defaultFetch('data:,a%20b')).text()).toBe('a b');
    const { port } = await listening(
      createServer((_, response) => response.writeHead(999, 'Odd').end('plain')),
    );
    const response = await testFetch()(`http://127.0.0.1:${port}/`);
    expect(response).toMatchObject({ status: 999, statusText: 'Odd', ok: false, info: undefined });
    expect(await response.text()).toBe('plain');
  });
});

describe('a redirect', () => {
  test.each([
    [301, 'POST', 'GET'],
    [302, 'POST', 'GET'],
    [302, 'PUT', 'PUT'],
    [303, 'PUT', 'GET'],
    [308, 'POST', 'POST'],
  ])('with %d turns %s into %s', async (status, method, after) => {
    const seen = await (await setUp()).json(`/?to=/&status=${status}`, { method, body: 'x' });
    expect([seen.method, seen.body, 'content-type' in seen]).toEqual(
      after === 'GET' ? ['GET', '', false] : [after, 'x', true],
    );
  });

  test('keeps credentials within an origin, and drops them for good when it leaves', async () => {
    const { url, fetch, json } = await setUp();
    const other = await startHttp(mirror);
    const credentials = { authorization: 'a', cookie: 'b', 'proxy-authorization': 'c' };
    const headers = { ...credentials, other: 'd' };
    expect(await json('/?to=/', { headers })).toMatchObject(headers);
    for (const [to, end] of [
      [other.url, other.url],
      [`${other.url}/?to=${url}`, url],
    ]) {
      const response = await fetch(`${url}/?to=${encodeURIComponent(to)}`, { headers });
      expect(response).toMatchObject({ url: `${end}/`, redirected: true });
      expect(Object.keys(await response.json()).filter((name) => name in headers)).toEqual([
        'other',
      ]);
    }
  });

  test('is handed over in manual mode', async () => {
    const { url, fetch } = await setUp();
    const response = await fetch(`${url}/?to=/x`, { redirect: 'manual' });
    expect([response.status, response.headers.get('location'), await response.text()]).toEqual([
      302,
      '/x',
      'moved',
    ]);
  });

  test.each([
    ['in error mode', '/?to=/', { redirect: 'error' }],
    ['to another scheme', '/?to=data:,a', {}],
    ['to a URL with a password', '/?to=https://a:b@127.0.0.1/', {}],
    ['that never ends', '/?to=%23again', {}],
    [
      'of a streamed body',
      '/?to=/&status=307',
      { method: 'POST', body: new Blob(['a']).stream(), duplex: 'half' },
    ],
  ])('is refused %s', async (_, path, init) => {
    await expect((await setUp()).json(path, init)).rejects.toMatchObject(
      failure('ERR_HTTP_REDIRECT'),
    );
  });
});

describe('a content coding', () => {
  const text = 'All work and no play. '.repeat(20_000);
  async function get(coding, body, options = {}) {
    const { url, fetch } = await setUp(
      () => new Response(body, { headers: { 'content-encoding': coding } }),
      options,
    );
    return fetch(url);
  }

  test.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['BR', brotliCompressSync],
    ['deflate, gzip', (data) => gzipSync(deflateSync(data))],
    ['unknown', (data) => data],
  ])('of %s is undone', async (coding, encode) => {
    expect(await (await get(coding, encode(text))).text()).toBe(text);
  });

  test('is kept on request, and an empty body needs none', async () => {
    const kept = await get('gzip', gzipSync(text), { decompress: false });
    expect(Buffer.from(await kept.arrayBuffer())).toEqual(gzipSync(text));
    expect(await (await get('gzip', '')).text()).toBe('');
  });

  test.each([
    ['gzip', gzipSync(text).subarray(0, -9)],
    ['br', brotliCompressSync(text).subarray(0, -2)],
    ['gzip', 'not gzip at all'],
    ['gzip,'.repeat(6), ''],
  ])('of %s that is cut short, wrong or stacked too high is an error', async (coding, body) => {
    await expect(get(coding, body).then((response) => response.text())).rejects.toMatchObject(
      failure('ERR_HTTP_DECODING'),
    );
  });

  test('that expands for ever into nothing still heeds an abort', async () => {
    let body = gzipSync('');
    for (const copies of [10_000, 1000, 1000, 100]) {
      body = gzipSync(Buffer.concat(Array(copies).fill(body)));
    }
    const headers = { 'content-encoding': 'gzip, gzip, gzip, gzip, gzip' };
    const { fetch, url } = await setUp(() => new Response(body, { headers }));
    const controller = new AbortController();
    const response = await fetch(url, { signal: controller.signal });
    setTimeout(() => controller.abort('enough'), 50);
    await expect(response.text()).rejects.toBe('enough');
  }, 10_000);

  test('expands no faster than it is read', async () => {
    const member = gzipSync(Buffer.alloc(4 << 20));
    const reader = (await get('gzip', Buffer.concat(Array(100).fill(member)))).body.getReader();
    const before = process.memoryUsage().arrayBuffers;
    await reader.read();
    await new Promise((resolve) => setTimeout(resolve, 200));
    expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(8 << 20);
    await reader.cancel();
  });
});

describe('createFetch', () => {
  test.each([
    [{ verfier: () => true }, 'ERR_UNKNOWN_OPTION'],
    [{ ech: 'yes' }, 'ERR_INVALID_OPTION'],
    [{ alpn: ['spdy'] }, 'ERR_INVALID_OPTION'],
    [{ doh: 'http://127.0.0.1/' }, 'ERR_INVALID_OPTION'],
    [{ proxy: 'socks5://127.0.0.1' }, 'ERR_INVALID_OPTION'],
    [{ proxy: 'http://127.0.0.1', alpn: ['h3'] }, 'ERR_INVALID_OPTION'],
    [{ bodyTimeout: -1 }, 'ERR_INVALID_OPTION'],
  ])('refuses %o', (options, code) => {
    expect(() => createFetch(options)).toThrow(expect.objectContaining({ code }));
  });

  test('shares no connection with a fetch that trusts or hides differently', async () => {
    const { url, fetch } = await setUp();
    await (await fetch(url)).text();
    await expect(defaultFetch(url)).rejects.toMatchObject({
      code: expect.stringMatching(/^ERR_CERT_/),
    });
    await expect(testFetch({ ech: 'required' })(url)).rejects.toMatchObject(
      failure('ERR_ECH_UNAVAILABLE'),
    );
    expect((await testFetch({ ech: 'off' })(url)).info.ech).toBe('off');
  });

  test('once closed, fails what is under way and what comes after', async () => {
    const arrived = gate();
    const { url, fetch } = await setUp(() => (arrived.open(), gate().opened));
    const pending = expect(fetch(url)).rejects.toMatchObject(failure('ERR_HTTP_CLOSED'));
    await arrived.opened;
    await fetch.close();
    await pending;
    await expect(fetch(url)).rejects.toMatchObject(failure('ERR_HTTP_CLOSED'));
  });
});
