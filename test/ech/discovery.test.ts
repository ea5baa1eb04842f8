import { describe, expect, it } from 'vitest';
import { a, cname, https, serverFailure } from '../support/dns.ts';
import { newEchKey, SECRET_NAME, startDoh, startSite, TRANSPORTS } from '../support/ech.ts';

const [key, staleKey] = await Promise.all([newEchKey(), newEchKey()]);
const ech = key.configList;
const HOME = a(SECRET_NAME, '127.0.0.1');
const BACKEND = a('backend.example', '127.0.0.1');
const ACCEPTED = { ech: 'accepted', echRetried: false, serverName: SECRET_NAME };
const nameOf = (site) => `_${site.port}._https.${SECRET_NAME}`;

describe.each(TRANSPORTS)('finding ECH through DoH, on %s', (transport) => {
  const startEchSite = (options = {}) => startSite(transport, { echKeys: [key], ...options });
  const visit = async (site, records, options = {}) =>
    site.visit({ doh: (await startDoh({ records })).url, ...options });

  it.each([
    ['with the host as its target', (name) => [https(name, { target: SECRET_NAME, ech }), HOME]],
    ['with "." as its target', (name) => [https(name, { ech }), HOME]],
    ['with another target', (name) => [https(name, { target: BACKEND.name, ech }), BACKEND]],
    ['with only a hint', (name) => [https(name, { ipv4hint: ['127.0.0.1'], ech })]],
    ['that makes ECH mandatory', (name) => [https(name, { mandatory: [5], ech }), HOME]],
    [
      'behind CNAME records',
      (name) => [
        cname(name, 'a.example'),
        cname('a.example', BACKEND.name),
        https(BACKEND.name, { ech }),
        BACKEND,
      ],
    ],
    [
      'behind AliasMode',
      (name) => [
        https(name, { priority: 0, target: BACKEND.name }),
        https(BACKEND.name, { ech }),
        BACKEND,
      ],
    ],
  ])('uses a record %s', async (_, zone) => {
    const site = await startEchSite();
    expect(await visit(site, zone(nameOf(site)))).toMatchObject(ACCEPTED);
    expect(site.exposes(SECRET_NAME)).toBe(false);
  });

  it('uses the record of its own port, and not that of port 443', async () => {
    const site = await startEchSite();
    const zone = [https(SECRET_NAME, { ech: staleKey.configList }), HOME];
    expect(await visit(site, zone)).toMatchObject({ ech: 'grease', echRetried: false });
    expect(await visit(site, [...zone, https(nameOf(site), { ech })])).toMatchObject(ACCEPTED);
  });

  it('goes to the port of the best record that it understands', async () => {
    const [origin, unknown, best, worse] = await Promise.all(
      [1, 2, 3, 4].map(() => startEchSite()),
    );
    const at = (site, priority, more = {}) =>
      https(nameOf(origin), { priority, port: site.port, ech, ...more });
    await visit(origin, [at(worse, 3), at(unknown, 1, { mandatory: [667] }), at(best, 2), HOME]);
    expect([origin, unknown, best, worse].map((site) => site.hellos().length)).toEqual([
      0, 0, 1, 0,
    ]);
  });

  it('uses the record of serverName when the host is an address, and stays there', async () => {
    const [site, other] = await Promise.all([startEchSite(), startEchSite()]);
    const zone = [https(nameOf(site), { port: other.port, ech })];
    const info = await visit(site, zone, { host: '127.0.0.1', serverName: SECRET_NAME });
    expect(info).toMatchObject(ACCEPTED);
    expect([site.exposes(SECRET_NAME), other.hellos()]).toEqual([false, []]);
  });

  it('recovers when the record is stale', async () => {
    const site = await startEchSite();
    const info = await visit(site, [https(nameOf(site), { ech: staleKey.configList }), HOME]);
    expect(info).toMatchObject({ ech: 'accepted', echRetried: true });
  });

  describe('when the best endpoint is down', () => {
    /** A site that the client dials, and a record for it that points at a closed listener. */
    async function withDeadEndpoint(parameters) {
      const [origin, dead] = await Promise.all([startEchSite(), startEchSite()]);
      await dead.listener.close();
      return { origin, zone: [https(nameOf(origin), { port: dead.port, ...parameters }), HOME] };
    }
    const HASTY = { handshakeTimeout: 1000 };

    it('does not fall back to the host if every record has ECH', async () => {
      const { origin, zone } = await withDeadEndpoint({ ech });
      await expect(visit(origin, zone, HASTY)).rejects.toMatchObject({
        code: expect.stringMatching(/^ERR_(?!DOH|DNS)/),
      });
      expect(origin.hellos()).toEqual([]);
    });

    it('falls back to the host if the record has no ECH', async () => {
      const { origin, zone } = await withDeadEndpoint({});
      expect(await visit(origin, zone, HASTY)).toMatchObject({ ech: 'grease' });
    });
  });

  it('connects with GREASE when there is no record, unless ECH is required', async () => {
    const site = await startEchSite();
    await expect(visit(site, [HOME], { ech: 'required' })).rejects.toMatchObject({
      code: 'ERR_ECH_UNAVAILABLE',
    });
    expect(await visit(site, [HOME])).toMatchObject({ ech: 'grease' });
    expect(site.hellos()).toHaveLength(1);
  });

  it('logs no failure when the caller gives up', async () => {
    const site = await startEchSite();
    const controller = new AbortController();
    const doh = await startDoh({ intercept: () => (controller.abort(), true) });
    const entries = [];
    const log = (entry) => entries.push(entry);
    const visiting = site.visit({ doh: doh.url, signal: controller.signal, log });
    await expect(visiting).rejects.toMatchObject({ name: 'AbortError' });
    expect(entries).toEqual([]);
  });

  it('sends nothing to the server when the HTTPS lookup fails', async () => {
    const site = await startEchSite();
    const intercept = (query, response) =>
      query.type === 'HTTPS' &&
      response
        .writeHead(200, { 'content-type': 'application/dns-message' })
        .end(serverFailure(query).body);
    const doh = await startDoh({ records: [HOME], intercept });
    await expect(site.visit({ doh: doh.url })).rejects.toMatchObject({ code: 'ERR_DNS_FAILED' });
    expect(site.hellos()).toEqual([]);
  });
});
