import { afterEach, describe, expect, it, vi } from 'vitest';
import { skipVerify } from '../../../src/dangerous.ts';
import { MAX_DOH_CLIENTS, MAX_QUERY_ATTEMPTS, QUERY_TIMEOUT } from '../../../src/dns/limits.ts';
import { allOf, lookupEchConfigs, pinnedVerifier } from '../../../src/index.ts';
import { checkDohOption } from '../../../src/node/dns/doh-option.ts';
import { resolveService } from '../../../src/node/dns/resolve.ts';
import { startProcess } from '../../support/cli.ts';
import { a, https } from '../../support/dns.ts';
import { dohIdentity, newEchKey, secretIdentity, startDoh, trustAll } from '../../support/ech.ts';

const ech = (await newEchKey()).configList;
const HOST = 'a.example';
const records = [https(HOST, { ech }), a(HOST)];
const DNS_MESSAGE = { 'content-type': 'application/dns-message' };

/** A DoH server, and a way to ask it with a cache and a connection that no other test has. */
async function setUp(options = {}) {
  const doh = await startDoh({ records, ...options });
  const client = { doh: doh.url, verifier: trustAll() };
  return {
    doh,
    client,
    lookup: (host = HOST, more = {}) => lookupEchConfigs(host, { ...client, ...more }),
  };
}

/** An `intercept` that leaves the first query unanswered, and a promise that it has come. */
function holdFirstQuery() {
  let arrived;
  let count = 0;
  const arrival = new Promise((resolve) => (arrived = resolve));
  return { arrival, intercept: () => (arrived(), ++count === 1) };
}

afterEach(() => void vi.useRealTimers());

describe.each([
  ['2.0', true],
  ['1.1', false],
])('DoH over HTTP/%s', (httpVersion, http2) => {
  it('posts a padded query with ID 0, and nothing that identifies the client', async () => {
    const { doh, lookup } = await setUp({ http2 });
    expect(await lookup()).toEqual(ech);
    expect(doh.queries).toMatchObject([{ httpVersion, name: HOST, type: 'HTTPS' }]);
    const [{ message, headers }] = doh.queries;
    expect([message.length, message.readUInt16BE(0)]).toEqual([128, 0]);
    expect(headers[':authority'] ?? headers.host).toBe(`127.0.0.1:${doh.port}`);
    const fields = Object.keys(headers).filter((name) => !/^(:|host|connection)/.test(name));
    expect(fields).toEqual(['accept', 'content-type', 'content-length']);
  });

  it('reuses its connection, and answers from the cache', async () => {
    const { doh, lookup } = await setUp({ http2 });
    for (const host of [HOST, 'b.example', 'c.example', HOST]) await lookup(host);
    expect([doh.queries.length, doh.connections]).toEqual([3, 1]);
  });

  it('serves many lookups at once on few connections', async () => {
    const hosts = Array.from({ length: 50 }, (_, i) => `host${i}.example`);
    const { doh, client } = await setUp({
      http2,
      records: hosts.map((host, i) => a(host, `192.0.2.${i}`)),
    });
    const services = await Promise.all(hosts.map((host) => resolveService(host, 443, client)));
    expect(services.map(({ endpoints }) => endpoints[0].addresses[0])).toEqual(
      hosts.map((_, i) => `192.0.2.${i}`),
    );
    expect(doh.connections).toBe(http2 ? 1 : 4);
  });

  it('connects again when the server has dropped the connection', async () => {
    const { doh, lookup } = await setUp({ http2 });
    await lookup('b.example');
    doh.dropConnections();
    expect(await lookup()).toEqual(ech);
  });

  it('asks again when a response is cut off', async () => {
    const intercept = ({ answer }, response) => {
      if (doh.queries.length > 1) return false;
      response.writeHead(200, DNS_MESSAGE);
      response.write(answer.subarray(0, 20), () => setTimeout(doh.dropConnections, 50));
      return true;
    };
    const { doh, lookup } = await setUp({ http2, intercept });
    expect([await lookup(), doh.connections]).toEqual([ech, 2]);
  });

  it('works with a server that closes after each response', async () => {
    const intercept = (_, response) => {
      if (http2) response.stream.session.close();
      else response.setHeader('connection', 'close');
    };
    const { client } = await setUp({ http2, intercept });
    const { endpoints } = await resolveService(HOST, 443, client);
    expect(endpoints).toMatchObject([{ addresses: ['192.0.2.1'], echConfigs: ech }]);
  });

  it('takes the age of a response off its TTL', async () => {
    const intercept = (_, response) => void response.setHeader('age', '300');
    const { doh, lookup } = await setUp({ http2, intercept });
    await lookup();
    await lookup();
    expect(doh.queries).toHaveLength(2);
  });

  it.each([
    ['an error status', (_, out) => out.writeHead(503).end(), 'ERR_DOH_STATUS', 1],
    [
      'a redirect',
      (_, out) => out.writeHead(307, { location: '/dns-query' }).end(),
      'ERR_DOH_STATUS',
      1,
    ],
    ['no content type', ({ answer }, out) => out.end(answer), 'ERR_DOH_RESPONSE_INVALID', 1],
    [
      'a body that has no end',
      (_, out) => (out.writeHead(200, DNS_MESSAGE).write(Buffer.alloc(70_000)), true),
      'ERR_DOH_RESPONSE_INVALID',
      1,
    ],
    ['no response', (_, out) => (out.destroy(), true), 'ERR_DOH_UNREACHABLE', MAX_QUERY_ATTEMPTS],
  ])('fails on %s', async (_, intercept, code, queries) => {
    const { doh, lookup } = await setUp({ http2, intercept });
    await expect(lookup()).rejects.toMatchObject({ code });
    expect(doh.queries).toHaveLength(queries);
  });

  it('gives up on a silent server, and then uses a new connection', async () => {
    const { arrival, intercept } = holdFirstQuery();
    const { doh, lookup } = await setUp({ http2, intercept });
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const outcome = lookup().catch((error) => error);
    await arrival;
    vi.advanceTimersByTime(QUERY_TIMEOUT);
    expect(await outcome).toMatchObject({ code: 'ERR_DOH_TIMEOUT' });
    expect(await lookup()).toEqual(ech);
    expect(doh.connections).toBe(2);
  });

  it('stops when its signal aborts', async () => {
    const { arrival, intercept } = holdFirstQuery();
    const { lookup } = await setUp({ http2, intercept });
    const controller = new AbortController();
    void arrival.then(() => controller.abort());
    await expect(lookup(HOST, { signal: controller.signal })).rejects.toMatchObject({
      name: 'AbortError',
    });
    expect(await lookup()).toEqual(ech);
  });

  it('keeps the process alive for a query, and not for an idle connection', async () => {
    const intercept = () => new Promise((resolve) => setTimeout(resolve, 100));
    const { doh } = await setUp({ http2, intercept });
    // The timer is unreferenced, so it fires only if something else holds the process.
    const program = `
      import { lookupEchConfigs, webPkiVerifier } from 'hushwire';
      const options = { doh: process.argv[1], verifier: webPkiVerifier({ roots: process.env.ROOT }) };
      for (const host of ['b.example', '${HOST}']) console.log((await lookupEchConfigs(host, options))?.length);
      setTimeout(() => process.exit(3), 3000).unref();`;
    const args = ['--input-type=module', '-e', program, doh.url];
    const child = startProcess(process.execPath, args, { env: { ROOT: dohIdentity.toPem().cert } });
    expect(await child.exited).toMatchObject({
      status: 0,
      stdout: `undefined\n${ech.length}\n`,
      stderr: '',
    });
  });
});

describe('the DoH server', () => {
  it.each([
    ['the default verifier', undefined],
    ["the origin's skipVerify", skipVerify({ warn: false })],
    ["the origin's pin", pinnedVerifier([dohIdentity.fingerprint])],
    ["the origin's own function", () => true],
  ])('is not trusted by %s, even with an answer cached under other trust', async (_, verifier) => {
    const { doh, lookup } = await setUp();
    await lookup();
    await expect(lookup(HOST, { verifier })).rejects.toMatchObject({
      code: 'ERR_DOH_UNREACHABLE',
      cause: { code: expect.stringMatching(/^ERR_CERT_/) },
    });
    expect(doh.queries).toHaveLength(1);
  });

  it("is checked against the origin's roots, without the origin's pin", async () => {
    const { lookup } = await setUp();
    const verifier = allOf(trustAll(), pinnedVerifier([secretIdentity.fingerprint]));
    expect(await lookup(HOST, { verifier })).toEqual(ech);
  });

  it('may have a verifier and an address of its own, and must have the name in its URL', async () => {
    const { doh: server } = await setUp();
    const doh = {
      url: `https://resolver.example:${server.port}/dns-query`,
      addresses: ['127.0.0.1'],
    };
    const pinned = { ...doh, verifier: pinnedVerifier([dohIdentity.fingerprint]) };
    expect(await lookupEchConfigs(HOST, { doh: pinned })).toEqual(ech);
    await expect(lookupEchConfigs(HOST, { doh, verifier: trustAll() })).rejects.toMatchObject({
      cause: { code: expect.stringMatching(/^ERR_CERT_NAME/) },
    });
  });

  it('shares no answers with another', async () => {
    const { lookup } = await setUp();
    expect(await lookup()).toEqual(ech);
    expect(await lookup(HOST, { doh: (await startDoh()).url })).toBeUndefined();
  });

  it('loses its cache once many others have been used', async () => {
    const { doh, lookup } = await setUp();
    await lookup();
    for (let i = 0; i < MAX_DOH_CLIENTS; i++) await lookup(HOST, { doh: `${doh.url}?n=${i}` });
    await lookup();
    expect(doh.queries).toHaveLength(MAX_DOH_CLIENTS + 2);
  });

  it('is named in the error when it is down', async () => {
    const { doh, lookup } = await setUp();
    await doh.close();
    await expect(lookup()).rejects.toMatchObject({
      code: 'ERR_DOH_UNREACHABLE',
      message: expect.stringContaining(`127.0.0.1:${doh.port}`),
    });
  });

  it('is not asked about an IP address', async () => {
    const { doh, lookup } = await setUp();
    expect(await lookup('[::1]')).toBeUndefined();
    expect(doh.connections).toBe(0);
  });
});

describe('the doh option', () => {
  it.each([
    ['cloudflare', 'https://cloudflare-dns.com/dns-query'],
    ['google', 'https://dns.google/dns-query'],
    [{ url: 'Quad9' }, 'https://dns.quad9.net/dns-query'],
    ['https://a.example/q{?dns}', 'https://a.example/q'],
    [new URL('https://a.example:8443/q?x=1'), 'https://a.example:8443/q?x=1'],
  ])('reads %j', (option, url) => {
    expect(checkDohOption(option).url.href).toBe(url);
  });

  it.each([
    ['http://a.example/', 'ERR_INVALID_OPTION'],
    ['a.example', 'ERR_INVALID_OPTION'],
    ['https://me:secret@a.example/', 'ERR_INVALID_OPTION'],
    [true, 'ERR_INVALID_OPTION'],
    [null, 'ERR_INVALID_OPTION'],
    [{ url: 'google', addresses: ['a.example'] }, 'ERR_INVALID_OPTION'],
    [{ url: 'google', verifier: true }, 'ERR_INVALID_OPTION'],
    [{ url: 'google', verifer: true }, 'ERR_UNKNOWN_OPTION'],
  ])('refuses %j', (option, code) => {
    expect(() => checkDohOption(option)).toThrow(expect.objectContaining({ code }));
  });
});
