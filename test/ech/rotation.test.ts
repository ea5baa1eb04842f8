import { describe, expect, it } from 'vitest';
import { generateIdentity } from '../../src/index.ts';
import {
  newEchKey,
  SECRET_NAME,
  recordingStore,
  startSite,
  TRANSPORTS,
  trustAll,
} from '../support/ech.ts';

const [oldest, older, newest] = await Promise.all(
  [1, 2, 3].map((configId) => newEchKey({ configId })),
);
const configIdsAt = (site) => site.hellos().map(({ ech }) => ech.configId);

describe.each(TRANSPORTS)('rotating keys on %s', (transport) => {
  it('serves every key that is kept, and gives a stale client the newest', async () => {
    const site = await startSite(transport, { echKeys: [newest, older] });
    const retried = [];
    for (const { configList } of [newest, older, oldest]) {
      retried.push((await site.visit({ ech: 'required', echConfigs: configList })).echRetried);
    }
    expect(retried).toEqual([false, false, true]);
    expect(configIdsAt(site)).toEqual([3, 2, 1, 3]);
  });

  it('tells apart keys that have the same config ID', async () => {
    const twin = await newEchKey({ configId: 3 });
    const site = await startSite(transport, { echKeys: [newest, twin] });
    for (const { configList } of [newest, twin]) {
      const info = await site.visit({ echConfigs: configList });
      expect(info).toMatchObject({ ech: 'accepted', echRetried: false });
    }
  });

  it('takes effect on a running listener', async () => {
    const site = await startSite(transport, { echKeys: [older] });
    for (const echKeys of [[newest, older], [newest]]) {
      await site.listener.update({ echKeys });
      await site.visit({ echConfigs: older.configList });
    }
    expect(configIdsAt(site)).toEqual([2, 2, 3]);
  });

  it('is retried once and no more', async () => {
    const site = await startSite(transport, { echKeys: [older] });
    const trusted = trustAll();
    // The server moves on again just as the client accepts its first answer.
    const verifier = async (peer) => {
      await site.listener.update({ echKeys: [newest] });
      return trusted(peer);
    };
    await expect(site.visit({ echConfigs: oldest.configList, verifier })).rejects.toMatchObject({
      code: 'ERR_ECH_REJECTED',
    });
    expect(configIdsAt(site)).toEqual([1, 2]);
  });

  it('sends no data or client certificate on the rejected connection', async () => {
    const shown = [];
    const clientVerifier = ({ fingerprint }) => shown.push(fingerprint) > 0;
    const site = await startSite(transport, { echKeys: [newest], clientVerifier });
    const identity = await generateIdentity({ names: ['client.example'] });
    const info = await site.visit({ echConfigs: oldest.configList, identity });
    expect(info).toMatchObject({ ech: 'accepted', echRetried: true });
    expect(shown).toEqual([identity.fingerprint]);
    expect(site.received.filter(Boolean)).toEqual([`GET https://${SECRET_NAME}/`]);
  });

  it('keeps no ticket from the rejected connection', async () => {
    const site = await startSite(transport);
    const sessionStore = recordingStore();
    await expect(
      site.visit({ ech: 'required', echConfigs: oldest.configList, sessionStore }),
    ).rejects.toMatchObject({ code: 'ERR_ECH_REJECTED' });
    await site.visit({ ech: 'off' });
    expect(sessionStore.saved()).toHaveLength(0);
    await site.visit({ ech: 'off', sessionStore });
    expect(sessionStore.saved()).not.toHaveLength(0);
  });
});
