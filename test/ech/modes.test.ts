import { describe, expect, it } from 'vitest';
import { pinnedVerifier } from '../../src/index.ts';
import {
  newEchKey,
  PUBLIC_NAME,
  SECRET_NAME,
  secretIdentity,
  startSite,
  TRANSPORTS,
} from '../support/ech.ts';

const [key, staleKey] = await Promise.all([newEchKey(), newEchKey()]);
/** Well-formed, but of a version that nobody speaks. */
const UNUSABLE = Uint8Array.of(0, 4, 0xfe, 0xff, 0, 0);

describe.each(TRANSPORTS)('on %s', (transport) => {
  const CONFIGS = {
    'a config': key.configList,
    'no config': undefined,
    'no usable config': UNUSABLE,
  };

  it.each([
    [undefined, 'a config', 'accepted', 'accepted', PUBLIC_NAME],
    ['auto', 'a config', 'accepted', 'accepted', PUBLIC_NAME],
    ['auto', 'no config', 'grease', 'rejected', SECRET_NAME],
    ['auto', 'no usable config', 'grease', 'rejected', SECRET_NAME],
    ['required', 'a config', 'accepted', 'accepted', PUBLIC_NAME],
    ['grease', 'a config', 'grease', 'rejected', SECRET_NAME],
    ['grease', 'no config', 'grease', 'rejected', SECRET_NAME],
    ['off', 'a config', 'off', 'off', SECRET_NAME],
    ['off', 'no config', 'off', 'off', SECRET_NAME],
  ])('mode %s with %s gives %s', async (ech, configs, atClient, atServer, visibleName) => {
    const site = await startSite(transport, { echKeys: [key] });
    const info = await site.visit({ ech, echConfigs: CONFIGS[configs] });
    expect(info).toMatchObject({ ech: atClient, echRetried: false });
    expect(site.accepted).toMatchObject([{ ech: atServer, serverName: SECRET_NAME }]);
    expect(site.hellos()).toMatchObject([
      { serverName: visibleName, ech: ech === 'off' ? undefined : expect.anything() },
    ]);
  });

  it.each(['no config', 'no usable config'])(
    'mode required with %s sends nothing',
    async (configs) => {
      const site = await startSite(transport, { echKeys: [key] });
      await expect(
        site.visit({ ech: 'required', echConfigs: CONFIGS[configs] }),
      ).rejects.toMatchObject({ code: 'ERR_ECH_UNAVAILABLE' });
      // A later visit flushes out anything that was still on its way.
      await site.visit({ echConfigs: key.configList });
      expect(site.hellos()).toHaveLength(1);
    },
  );

  it('mode required retries with the new configs', async () => {
    const site = await startSite(transport, { echKeys: [key] });
    const info = await site.visit({ ech: 'required', echConfigs: staleKey.configList });
    expect(info).toMatchObject({ ech: 'accepted', echRetried: true });
  });

  it('mode auto retries without ECH when the server has turned it off', async () => {
    const site = await startSite(transport);
    const info = await site.visit({ echConfigs: staleKey.configList });
    expect(info).toMatchObject({ ech: 'disabled-by-server', echRetried: true });
    expect(site.hellos().map(({ serverName }) => serverName)).toEqual([PUBLIC_NAME, SECRET_NAME]);
  });

  it('mode required fails when the server has turned ECH off', async () => {
    const site = await startSite(transport);
    await expect(
      site.visit({ ech: 'required', echConfigs: staleKey.configList }),
    ).rejects.toMatchObject({ code: 'ERR_ECH_REJECTED' });
    expect(site.hellos()).toMatchObject([{ serverName: PUBLIC_NAME }]);
  });

  it.each([
    ['has no certificate for the public name', { identity: secretIdentity }, {}],
    [
      'shows a key that is not pinned',
      {},
      { verifier: pinnedVerifier([secretIdentity.fingerprint]) },
    ],
  ])(
    'a server that %s can neither replace the configs nor turn ECH off',
    async (_, server, client) => {
      for (const echKeys of [[key], undefined]) {
        const site = await startSite(transport, { echKeys, ...server });
        await expect(
          site.visit({ echConfigs: staleKey.configList, ...client }),
        ).rejects.toMatchObject({
          code: expect.stringMatching(/^ERR_CERT_/),
        });
        expect(site.hellos()).toMatchObject([{ serverName: PUBLIC_NAME }]);
      }
    },
  );

  it.each([
    ['unpadded', (list) => list.toString('base64').replace(/=+$/, '')],
    ['wrapped', (list) => list.toString('base64').replace(/.{16}/g, '$&\n')],
    ['URL-safe', (list) => list.toString('base64url')],
  ])('a config in %s base64 is used', async (_, spell) => {
    const site = await startSite(transport, { echKeys: [key] });
    const info = await site.visit({ echConfigs: spell(Buffer.from(key.configList)) });
    expect(info).toMatchObject({ ech: 'accepted', echRetried: false });
  });

  it('a malformed config is an error, and never a reason to show the name', async () => {
    const site = await startSite(transport, { echKeys: [key] });
    const echConfigs = Buffer.from(key.configList).toString('base64').slice(0, -8);
    await expect(site.visit({ echConfigs })).rejects.toMatchObject({
      code: 'ERR_ECH_CONFIG_INVALID',
    });
    expect(site.hellos()).toEqual([]);
  });
});
