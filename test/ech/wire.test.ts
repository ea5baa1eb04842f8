import { describe, expect, it } from 'vitest';
import { a, https } from '../support/dns.ts';
import {
  newEchKey,
  observableBytes,
  PUBLIC_NAME,
  recordingStore,
  SECRET_NAME,
  startDoh,
  startRecorder,
  startSite,
  TRANSPORTS,
} from '../support/ech.ts';

/** One label, so that the search also finds the name in the form that DNS gives it. */
const SECRET = SECRET_NAME.split('.')[0];
const PRE_SHARED_KEY = 41;
const [key, staleKey] = await Promise.all([newEchKey({ configId: 1 }), newEchKey({ configId: 2 })]);
/** The client sends no share for this group, so a server with no other must ask for one. */
const RETRYING = { groups: ['P-384'] };

describe.each(TRANSPORTS)('an observer of %s', (transport) => {
  describe.each([
    ['accepted', {}, key, [1]],
    ['accepted after a HelloRetryRequest', RETRYING, key, [1, 1]],
    ['rejected and then retried', {}, staleKey, [2, 1]],
    ['rejected and then retried, with HelloRetryRequests', RETRYING, staleKey, [2, 2, 1, 1]],
  ])('when ECH is %s', (_, serverOptions, { configList }, configIds) => {
    it('finds the secret name nowhere', async () => {
      const site = await startSite(transport, { echKeys: [key], ...serverOptions });
      const info = await site.visit({ echConfigs: configList });
      const agreed = {
        ech: 'accepted',
        serverName: SECRET_NAME,
        helloRetried: serverOptions === RETRYING,
      };
      expect(info).toMatchObject({ ...agreed, echRetried: configIds[0] === 2 });
      expect(site.accepted.at(-1)).toMatchObject(agreed);
      expect(site.hellos()).toMatchObject(
        configIds.map((configId) => ({ serverName: PUBLIC_NAME, ech: { configId } })),
      );
      expect(site.exposes(PUBLIC_NAME)).toBe(true);
      expect(site.exposes(SECRET)).toBe(false);
    });
  });

  it.each([{}, RETRYING])('finds it by the same search when ECH is off (%j)', async (options) => {
    const site = await startSite(transport, { echKeys: [key], ...options });
    await site.visit({ ech: 'off', echConfigs: key.configList });
    expect(site.exposes(SECRET)).toBe(true);
  });

  it('finds it nowhere in the DNS lookup either', async () => {
    const site = await startSite(transport, { echKeys: [key] });
    const record = { target: SECRET_NAME, ech: key.configList };
    const doh = await startDoh({
      records: [a(SECRET_NAME, '127.0.0.1'), https(`_${site.port}._https.${SECRET_NAME}`, record)],
    });
    const relay = await startRecorder({ tcpPort: doh.port });
    await site.visit({ doh: `https://127.0.0.1:${relay.port}/dns-query` });
    expect(doh.queries.map(({ type }) => type).sort()).toEqual(['A', 'AAAA', 'HTTPS']);
    expect(relay.streams).toHaveLength(1);
    expect(observableBytes(relay, 'tcp')).not.toContain(SECRET);
    expect(site.exposes(SECRET)).toBe(false);
  });

  it('sees an empty enc in the hello that answers a HelloRetryRequest', async () => {
    const site = await startSite(transport, { echKeys: [key], ...RETRYING });
    await site.visit({ echConfigs: key.configList });
    expect(site.hellos().map(({ ech }) => ech.enc.length)).toEqual([32, 0]);
  });

  it('does not see an unusual protocol', async () => {
    const alpn = ['secret-protocol'];
    const site = await startSite(transport, { echKeys: [key], alpn });
    expect(await site.visit({ echConfigs: key.configList, alpn })).toMatchObject({ alpn: alpn[0] });
    expect(site.exposes(alpn[0])).toBe(false);
    await site.visit({ ech: 'off', alpn });
    expect(site.exposes(alpn[0])).toBe(true);
  });

  it.each([
    ['does not see the ticket under ECH', { echConfigs: key.configList }, false],
    ['sees the ticket with ECH off', { ech: 'off' }, true],
  ])('%s', async (_, options, visible) => {
    const site = await startSite(transport, { echKeys: [key] });
    const store = recordingStore();
    await site.visit({ ...options, sessionStore: store });
    const stored = store.saved();
    expect(await site.visit({ ...options, sessionStore: store })).toMatchObject({ resumed: true });
    // The identity comes after two lengths. An outer hello may carry a decoy.
    const offered = site.hellos()[1].extensions.get(PRE_SHARED_KEY)?.subarray(4, 36);
    expect(offered !== undefined && stored.includes(offered)).toBe(visible);
  });

  it('cannot tell names apart by length, up to maximum_name_length', async () => {
    const padded = await newEchKey({ maximumNameLength: 200 });
    const unpadded = await newEchKey({ maximumNameLength: 0 });
    const site = await startSite(transport, { echKeys: [padded, unpadded] });
    const longName = `${'x'.repeat(60)}.`.repeat(3) + 'example';
    for (const { configList } of [padded, unpadded]) {
      for (const serverName of ['a.example', longName]) {
        await site.visit({ echConfigs: configList, serverName, verifier: () => true });
      }
    }
    const [short, long, bareShort, bareLong] = site.hellos().map(({ ech }) => ech.payload.length);
    expect(long).toBe(short);
    expect(bareLong).toBeGreaterThan(bareShort);
  });
});
