import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { generateEchKey, memorySessionStore } from '../../../src/index.ts';
import { quickIdentity } from '../../support/identities.ts';
import { recordPair, splitRecords } from '../../support/records.ts';
import { identity, testServerConfig } from '../../support/tls.ts';

const key = await generateEchKey({ publicName: 'public.example' });
const names = Array.from({ length: 40 }, () => `${randomBytes(16).toString('hex')}.example`);
const large = (await quickIdentity(names, 'P-384')).identity;
const SITES = [
  { serverName: 'secret.example', alpn: ['a'] },
  { serverName: names[0], alpn: ['unusual'] },
];
const serverConfig = testServerConfig({
  identity: [identity, large],
  echKeys: [key],
  alpn: ['a', 'unusual'],
});

/** The lengths of the protected records in the server's flight. */
async function visit(options, records) {
  const client = { verifier: () => true, echConfigs: key.configList, ...options };
  const pair = recordPair({ client, serverConfig, records });
  // HPKE may pause either side for any length of time.
  const answer = async (side, bytes) => {
    let output = await side.feed(bytes);
    while (output.length === 0 && !side.error) output = await side.feed();
    expect(side.error).toBeUndefined();
    return output;
  };
  const fromServer = await answer(pair.server, await answer(pair.client));
  await pair.client.feed(await pair.server.feed(await answer(pair.client, fromServer)));
  expect(pair.server.info.serverName).toBe(options.serverName);
  return splitRecords(fromServer).flatMap((record) => (record[0] === 23 ? record.length : []));
}

describe('under ECH', () => {
  test.each([16384, 1000, 64])(
    'two sites send flights of one shape, in records of up to %i bytes',
    async (maxRecordSize) => {
      const [first, second] = await Promise.all(
        SITES.map((site) => visit(site, { maxRecordSize })),
      );
      expect(first).toEqual(second);
      expect(first.reduce((sum, length) => sum + length - 22, 0)).toBe(4096);
      expect(Math.max(...first)).toBeLessThanOrEqual(maxRecordSize + 22);
    },
  );

  test('a resumed flight stays small, and does not show the protocol', async () => {
    const flights = [];
    for (const site of SITES) {
      const options = { ...site, sessionStore: memorySessionStore() };
      await visit(options);
      flights.push(await visit(options));
    }
    expect(flights).toEqual([[278], [278]]);
  });
});

test('without ECH nothing is padded', async () => {
  const lengths = await visit({ ...SITES[0], ech: 'grease' });
  expect(Math.max(...lengths)).toBeLessThan(1024);
});
