import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { MAX_EARLY_DATA } from '../../../src/tls/limits.ts';
import { memorySessionStore } from '../../../src/tls/session/store.ts';
import { plainRecord, recordPair, sealedRecord } from '../../support/records.ts';
import { testServerConfig } from '../../support/tls.ts';

/** A pair whose client has a ticket and has written `early`. `second` makes another server. */
async function resuming(second, early = 'early') {
  const client = { sessionStore: memorySessionStore(), earlyData: true, alpn: ['a', 'b'] };
  const first = testServerConfig({ earlyData: true, alpn: ['a'] });
  await recordPair({ client, serverConfig: first }).run();
  const serverConfig = second ? testServerConfig({ alpn: ['a'], ...second }) : first;
  const pair = recordPair({ client, serverConfig });
  const hello = await pair.client.feed();
  pair.client.connection.write(Buffer.from(early));
  return { ...pair, flight: await pair.server.feed(hello) };
}

async function finish({ client, server, flight, run }) {
  await server
    .feed(await client.feed(flight))
    .then((reply) => client.feed(reply))
    .then((more) => server.feed(more));
  await run();
}

test('0-RTT data is read before the handshake completes, and marked as early', async () => {
  const pair = await resuming();
  expect(pair.client.connection.writeCapacity).toBe(MAX_EARLY_DATA - 5);
  await finish(pair);
  expect(pair.server.types).toEqual(['early', 'data', 'connected']);
  expect([pair.server.text, pair.server.events[1].early]).toEqual(['early', true]);
  expect(pair.client.info.earlyData).toBe(true);
});

test('a server refuses more 0-RTT data than it allowed', async () => {
  const { server, keys } = await resuming();
  const sealer = keys('CLIENT_EARLY_TRAFFIC_SECRET');
  await server.feed(sealedRecord(sealer, 23, Buffer.alloc(MAX_EARLY_DATA)));
  expect(server.error).toBeUndefined();
  await server.feed(sealedRecord(sealer, 23, 'x'));
  expect(server.error.code).toBe('ERR_TLS_TOO_MUCH_EARLY_DATA');
});

test('a server that accepted 0-RTT skips nothing', async () => {
  const { server } = await resuming();
  await server.feed(plainRecord(23, randomBytes(40)));
  expect(server.error.code).toBe('ERR_TLS_BAD_RECORD_MAC');
});

describe.each([
  ['with its ServerHello', {}],
  ['with a HelloRetryRequest', { groups: ['P-384'] }],
])('when a server rejects 0-RTT %s', (_, second) => {
  test('it skips the data, and the client sends it again, once', async () => {
    const early = 'e'.repeat(MAX_EARLY_DATA);
    const pair = await resuming(second, early);
    await finish(pair);
    expect(pair.client.types).toEqual(['early', 'early-data-rejected', 'connected']);
    expect(pair.server.types).toEqual(['early', 'connected', 'data']);
    expect([pair.server.text, pair.server.events[2].early]).toEqual([early, false]);
  });

  test('it skips only so much', async () => {
    const { server } = await resuming(second);
    await server.feed(plainRecord(23, Buffer.alloc(MAX_EARLY_DATA + 17)));
    expect(server.error).toBeUndefined();
    await server.feed(plainRecord(23, []));
    expect(server.error.code).toBe('ERR_TLS_TOO_MUCH_EARLY_DATA');
  });

  test('it stops skipping once the client has moved on', async () => {
    const { client, server, flight } = await resuming(second);
    await server.feed(await client.feed(flight));
    await server.feed(plainRecord(23, randomBytes(40)));
    expect(server.error.code).toBe('ERR_TLS_BAD_RECORD_MAC');
  });
});

test('rejected 0-RTT data is not sent again for another application protocol', async () => {
  const pair = await resuming({ alpn: ['b'] });
  await finish(pair);
  expect([pair.client.error.code, pair.server.text]).toEqual(['ERR_TLS_EARLY_DATA_LOST', '']);
});

test('rejected 0-RTT data that the caller takes back is not sent again', async () => {
  const pair = await resuming({ alpn: ['b'] });
  expect(Buffer.from(pair.client.connection.takeEarlyData()).toString()).toBe('early');
  await finish(pair);
  expect([pair.client.info.alpn, pair.server.text]).toEqual(['b', '']);
});

test("a server's data reaches the client before the client's Finished has left", async () => {
  const { client, server } = recordPair();
  const flight = await server.feed(await client.feed());
  server.connection.write(Buffer.from('banner'));
  await client.feed(Buffer.concat([flight, await server.feed()]));
  expect([client.text, server.info]).toEqual(['banner', undefined]);
});
