import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:tls';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { readAltSvc } from '../../src/http/client/alt-svc.ts';
import { raceTransports } from '../../src/http/client/race.ts';
import { a, https } from '../support/dns.ts';
import {
  dohIdentity,
  newEchKey,
  observableBytes,
  publicIdentity,
  SECRET_NAME,
  secretIdentity,
  startDoh,
  startRecorder,
  trustAll,
} from '../support/ech.ts';
import { listening, startHttp, startProxy, testFetch } from '../support/http.ts';

const key = await newEchKey();
const ech = key.configList;

/** The secret site behind a recording relay, and a DoH server with these records for it. */
async function setUp({
  records = [{ ech }],
  udp = true,
  headers = { 'alt-svc': 'clear' },
  server = {},
  client = {},
} = {}) {
  const handler = (request) => {
    const location = new URL(request.url).searchParams.get('to');
    if (location) return Response.redirect(location);
    const own = typeof headers === 'function' ? headers(relay.port) : headers;
    return new Response(request.info.ech, { headers: own });
  };
  const site = await startHttp(handler, {
    identity: [publicIdentity, secretIdentity],
    echKeys: [key],
    ...server,
  });
  const relay = await startRecorder({ tcpPort: site.port, udpPort: udp ? site.port : undefined });
  const name = `_${relay.port}._https.${SECRET_NAME}`;
  const zone = records.map((data) => https(name, { target: SECRET_NAME, ...data }));
  const doh = await startDoh({ records: [a(SECRET_NAME, '127.0.0.1'), ...zone] });
  const fetch = testFetch({ verifier: trustAll(), doh: doh.url, ...client });
  const url = `https://${SECRET_NAME}:${relay.port}/`;
  async function visit() {
    const response = await fetch(url);
    return `${response.httpVersion} ${await response.text()}`;
  }
  /** A slow machine can let TCP win the race. HTTP/3 then takes over a little later. */
  const visitUntil = (outcome) => expect.poll(visit, { timeout: 10_000 }).toBe(outcome);
  const overheard = () => observableBytes(relay, 'tcp') + observableBytes(relay, 'quic');
  return { site, relay, doh, fetch, url, visit, visitUntil, overheard };
}

const advertise = (port) => ({ 'alt-svc': `h3=":${port}"` });

describe('HTTP/3', () => {
  test('is found in the HTTPS record, with ECH', async () => {
    const { visitUntil, overheard } = await setUp({ records: [{ ech, alpn: ['h3', 'h2'] }] });
    await visitUntil('3 accepted');
    expect(overheard()).not.toContain(SECRET_NAME);
  });

  test('is not tried until something advertises it', async () => {
    const { visit, relay } = await setUp();
    expect([await visit(), await visit(), relay.datagrams]).toEqual([
      '2 accepted',
      '2 accepted',
      [],
    ]);
  });

  test('is found by Alt-Svc, with ECH', async () => {
    const { visit, visitUntil, overheard } = await setUp({ headers: advertise });
    expect(await visit()).toBe('2 accepted');
    await visitUntil('3 accepted');
    expect(overheard()).not.toContain(SECRET_NAME);
  });

  test("on a port with no record of its own keeps the origin's ECH", async () => {
    const { visitUntil, relay } = await setUp({ headers: {}, udp: false });
    await visitUntil('3 accepted');
    expect(relay.datagrams).toEqual([]);
  });

  test("on a port whose own config cannot be used keeps the origin's ECH", async () => {
    const { site, doh, visit } = await setUp({ headers: {}, udp: false });
    const unknownKem = Uint8Array.from(ech).fill(0x77, 7, 9);
    const record = { target: SECRET_NAME, alpn: ['h3'], ech: unknownKem };
    doh.records.push(https(`_${site.port}._https.${SECRET_NAME}`, record));
    let outcome;
    await expect.poll(async () => (outcome = await visit()), { timeout: 10_000 }).toMatch(/^3/);
    expect(outcome).toBe('3 accepted');
  });

  test('is left for the origin when the alternative answers 421', async () => {
    let misdirected = 0;
    const { url } = await startHttp(async (request) => {
      const status = request.httpVersion === '3' ? (misdirected++, 421) : 200;
      const headers = misdirected > 0 ? { 'alt-svc': 'clear' } : {};
      return new Response(await request.text(), { status, headers });
    });
    const fetch = testFetch();
    while (misdirected === 0) {
      const response = await fetch(url, { method: 'POST', body: 'x' });
      expect([response.status, await response.text()]).toEqual([200, 'x']);
    }
    expect([(await fetch(url)).httpVersion, misdirected]).toEqual(['2', 1]);
  });

  test('is not tried on the word of a stale Alt-Svc', async () => {
    const headers = (port) => ({ 'alt-svc': `h3=":${port}"; ma=60`, age: '60' });
    const { visit, relay } = await setUp({ headers });
    expect([await visit(), await visit(), relay.datagrams]).toEqual([
      '2 accepted',
      '2 accepted',
      [],
    ]);
  });

  test.each([
    ['the record', { records: [{ ech, alpn: ['h3', 'h2'] }] }],
    ['Alt-Svc', { headers: advertise }],
  ])(
    'that %s offers in vain gives way to TCP with ECH, and is not tried again',
    async (_, options) => {
      const { visit, relay, overheard } = await setUp({
        ...options,
        udp: false,
        server: { idleTimeout: 300 },
      });
      expect([await visit(), await visit()]).toEqual(['2 accepted', '2 accepted']);
      await new Promise((resolve) => setTimeout(resolve, 450));
      const sent = relay.datagrams.length;
      expect(sent).toBeGreaterThan(0);
      expect(await visit()).toBe('2 accepted');
      expect(relay.streams.length).toBeGreaterThan(1);
      expect(relay.datagrams).toHaveLength(sent);
      expect(overheard()).not.toContain(SECRET_NAME);
    },
  );

  test('holds TCP back for less than 300 ms, and not at all once it has failed', async () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const startTcp = vi.fn(async () => {});
    const race = raceTransports(new Promise(() => {}), startTcp);
    await vi.advanceTimersByTimeAsync(199);
    expect(startTcp).not.toHaveBeenCalled();
    await vi.advanceTimersByTimeAsync(1);
    await race;
    await raceTransports(Promise.reject(new Error('refused')), startTcp);
    await raceTransports(Promise.resolve(), startTcp);
    await vi.runAllTimersAsync();
    expect(startTcp).toHaveBeenCalledTimes(2);
  });

  test('alone fails when UDP is dropped, and never falls back', async () => {
    const { visit, relay } = await setUp({
      udp: false,
      client: { alpn: ['h3'], handshakeTimeout: 100 },
    });
    await expect(visit()).rejects.toMatchObject({ code: 'ERR_HANDSHAKE_TIMEOUT' });
    expect(relay.streams).toEqual([]);
  });

  test.each([
    ['h3=":443"', { port: 443, maxAge: 86400 }],
    ['h2=":1", h3-29=":2", h3="A.test:3"; persist=1; ma=7, h3=":4"', { port: 3, maxAge: 7 }],
    ['h2=":1"; note="x\\", h3=\\":2", h3=":5"; ma="9"', { port: 5, maxAge: 9 }],
    ['h3="b.test:443"', undefined],
    ['h3=":443", clear', undefined],
    ['h3=":0", h3=":65536", h3=443, ;;', undefined],
  ])('is read from Alt-Svc: %s', (value, expected) => {
    expect(readAltSvc(value, 'a.test')).toEqual(expected);
  });
});

describe('ECH', () => {
  test.each(['h3', 'h2', 'http/1.1'])('recovers from a stale config over %s', async (protocol) => {
    const records = [{ ech: (await newEchKey()).configList }];
    const { fetch, url, overheard } = await setUp({
      records,
      client: { alpn: [protocol], ech: 'required' },
    });
    expect((await fetch(url)).info).toMatchObject({
      ech: 'accepted',
      echRetried: true,
      alpn: protocol,
    });
    expect(overheard()).not.toContain(SECRET_NAME);
  });

  test('is kept when only the record for blocked HTTP/3 has it', async () => {
    const records = [
      { priority: 1, ech, alpn: ['h3'], noDefaultAlpn: true },
      { priority: 2, alpn: ['h2'] },
    ];
    const { visit, overheard } = await setUp({ records, udp: false });
    expect(await visit()).toBe('2 accepted');
    expect(overheard()).not.toContain(SECRET_NAME);
  });

  test('that is required stays so on both transports when the server turns it off', async () => {
    const options = {
      records: [{ ech, alpn: ['h3', 'h2'] }],
      server: { echKeys: undefined },
      client: { ech: 'required' },
    };
    const { visit, overheard } = await setUp(options);
    await expect(visit()).rejects.toMatchObject({ code: 'ERR_ECH_REJECTED' });
    expect(overheard()).not.toContain(SECRET_NAME);
  });

  test('that is required stays so across a redirect', async () => {
    const { fetch, url, site } = await setUp({ client: { ech: 'required' } });
    const second = await startRecorder({ tcpPort: site.port, udpPort: site.port });
    const redirected = fetch(`${url}?to=https://${SECRET_NAME}:${second.port}/`);
    await expect(redirected).rejects.toMatchObject({ code: 'ERR_ECH_UNAVAILABLE' });
    expect([second.streams, second.datagrams]).toEqual([[], []]);
  });

  test('comes from the record of serverName when the URL has an address', async () => {
    const { fetch, relay, overheard } = await setUp({ client: { serverName: SECRET_NAME } });
    expect(await (await fetch(`https://127.0.0.1:${relay.port}/`)).text()).toBe('accepted');
    expect(overheard()).not.toContain(SECRET_NAME);
  });

  test('is not given up for an http: URL', async () => {
    const plain = await listening(createServer((_, response) => response.end()));
    const target = `http://${SECRET_NAME}:${plain.port}/`;
    const { fetch, url } = await setUp();
    await expect(fetch(`${url}?to=${target}`)).rejects.toMatchObject({ code: 'ERR_HTTP_REDIRECT' });
    const strict = await setUp({ client: { ech: 'required' } });
    await expect(strict.fetch(target)).rejects.toMatchObject({ code: 'ERR_ECH_UNAVAILABLE' });
    expect(plain.sockets.size).toBe(0);
    expect((await fetch(target)).status).toBe(200);
  });

  test('covers an http: URL whose host has an HTTPS record', async () => {
    const { fetch, url } = await setUp();
    expect(await fetch(url.replace('https:', 'http:'))).toMatchObject({
      url,
      info: { ech: 'accepted' },
    });
  });

  test('is not given up when the DoH server fails', async () => {
    const { visit, doh, relay } = await setUp();
    await doh.close();
    await expect(visit()).rejects.toMatchObject({ code: expect.stringMatching(/^ERR_DOH/) });
    expect(relay.streams).toEqual([]);
  });
});

describe('a proxy', () => {
  test('learns an address and the public name, through a retry too, and no UDP goes round it', async () => {
    const proxy = await startProxy({
      answer: 'HTTP/1.1 100 Wait\r\n\r\nHTTP/1.0 200 OK\r\nA: b\r\n\r\n',
    });
    const records = [{ ech: (await newEchKey()).configList, alpn: ['h3', 'h2'] }];
    const client = { proxy: `http://me:p%40ss@127.0.0.1:${proxy.port}` };
    const { visit, relay } = await setUp({ records, client, headers: advertise });
    expect([await visit(), await visit(), relay.datagrams]).toEqual([
      '2 accepted',
      '2 accepted',
      [],
    ]);
    expect(proxy.seen[0]).toContain(`CONNECT 127.0.0.1:${relay.port} HTTP/1.1\r\n`);
    expect(proxy.seen[0]).toContain(`Proxy-Authorization: Basic ${btoa('me:p@ss')}\r\n`);
    expect(proxy.seen.join('')).toContain('public.example');
    expect(proxy.seen.join('')).not.toContain(SECRET_NAME);
  });

  test('over TLS is given the name to look up when there is no DoH', async () => {
    const proxy = await startProxy({
      create: (handler) => createTlsServer(dohIdentity.toPem(), handler),
    });
    const { visit, relay } = await setUp({
      client: { proxy: proxy.url, doh: undefined, echConfigs: ech },
    });
    expect(await visit()).toBe('2 accepted');
    expect(proxy.seen[0]).toContain(`CONNECT ${SECRET_NAME}:${relay.port} `);
  });

  test.each([
    ['refuses', 'HTTP/1.1 407 Who\x1b?\r\n\r\n', /answered "HTTP\/1.1 407 Who\\u\{1b\}/],
    ['never ends its answer', 'x'.repeat(20_000), /too long/],
  ])('that %s fails the request', async (_, answer, message) => {
    const proxy = await startProxy({ answer });
    const { visit } = await setUp({
      client: { proxy: `http://me:hunter2@127.0.0.1:${proxy.port}` },
    });
    const error = await visit().catch((thrown) => thrown);
    expect(error).toMatchObject({
      code: 'ERR_HTTP_PROXY',
      message: expect.stringMatching(message),
    });
    expect(error.message).not.toContain('hunter2');
  });
});
