import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { generateEchKey, memorySessionStore } from '../../../src/index.ts';
import { until } from '../../support/udp.ts';
import { connect, echoed, echoServer, relay } from './loopback.ts';

/** Visits `target` once, and gives the options with which the next visit can send 0-RTT. */
async function withSession(target, more = {}) {
  const store = memorySessionStore();
  let tickets = 0;
  const sessionStore = {
    take: store.take,
    put: (...session) => (tickets++, store.put(...session)),
  };
  const options = { serverName: 'localhost', earlyData: true, sessionStore, ...more };
  const first = await connect(target, options);
  expect(first.handshakeComplete).toBe(true);
  await until(() => tickets > 0);
  await first.close();
  return options;
}

const newKey = () => generateEchKey({ publicName: 'public.example' });

test('a request reaches the application before the client has heard from the server', async () => {
  const server = await echoServer({ earlyData: true });
  const path = await relay(server);
  const options = await withSession(path);
  path.drop = (toServer) => !toServer;
  const client = await connect(path, options);
  const reply = echoed(client, 'early');
  await until(() => server.streams.length > 0);
  expect([client.handshakeComplete, server.connections[1].handshakeComplete]).toEqual([
    false,
    false,
  ]);
  expect(() => client.exportKeyingMaterial(32, 'label')).toThrow('handshake');

  path.drop = () => false;
  expect(await reply).toBe('early');
  expect(await client.handshake).toMatchObject({ resumed: true, earlyData: true });
  await server.connections[1].handshake;
  await echoed(client);
  expect(server.streams.map((stream) => stream.early)).toEqual([true, false]);
});

test('what the server refuses is sent again after the handshake', async () => {
  const server = await echoServer({ earlyData: true });
  const options = await withSession(server);
  server.listener.update({ earlyData: false });
  const client = await connect(server, options);
  expect(client.handshakeComplete).toBe(false);
  expect(await echoed(client, 'x'.repeat(50_000))).toHaveLength(50_000);
  expect([client.info.earlyData, server.streams.map((stream) => stream.early)]).toEqual([
    false,
    [false],
  ]);
});

test('it is not sent again under another application protocol', async () => {
  const server = await echoServer({ earlyData: true });
  const options = await withSession(server, { alpn: ['h3', 'other'] });
  server.listener.update({ alpn: ['other'] });
  const client = await connect(server, options);
  await expect(echoed(client)).rejects.toMatchObject({ code: 'ERR_QUIC_ALPN_CHANGED' });
  await expect(client.handshake).rejects.toMatchObject({ code: 'ERR_QUIC_ALPN_CHANGED' });
  expect(server.streams).toEqual([]);
});

test('when ECH is rejected after an early return, the retry carries the streams', async () => {
  const stale = await newKey();
  const server = await echoServer({ earlyData: true, echKeys: [stale] });
  const options = await withSession(server, { echConfigs: stale.configList });
  server.listener.update({ echKeys: [await newKey()] });
  const client = await connect(server, options);
  expect(client.handshakeComplete).toBe(false);
  const messages = ['short', 'x'.repeat(700_000)];
  expect(await Promise.all(messages.map((message) => echoed(client, message)))).toEqual(messages);
  expect(client.info).toMatchObject({ ech: 'accepted', echRetried: true });
  expect(server.streams).toHaveLength(2);
});

test('when the first address is silent, the streams move to the one that answers', async () => {
  const server = await echoServer({ earlyData: true });
  const options = await withSession(server);
  const client = await connect(server, { ...options, addresses: ['127.0.0.3', '127.0.0.1'] });
  expect(client.remoteAddress.host).toBe('127.0.0.3');
  expect([await echoed(client), client.remoteAddress.host]).toEqual(['hello', '127.0.0.1']);
});

test('a handshake that fails after an early return fails the streams, and raises nothing else', async () => {
  const path = await relay(await echoServer({ earlyData: true }));
  const options = await withSession(path);
  path.drop = () => true;
  const client = await connect(path, { ...options, handshakeTimeout: 200 });
  await expect(echoed(client)).rejects.toMatchObject({ code: 'ERR_HANDSHAKE_TIMEOUT' });
  expect(await client.closed).toMatchObject({ code: 'ERR_HANDSHAKE_TIMEOUT' });
});

test('close() straight after an early write still delivers it, and with nothing written stops the dial', async () => {
  const server = await echoServer({ earlyData: true });
  const options = await withSession(server);
  const idle = await connect(server, options);
  await idle.close({ timeout: 0 });
  await expect(idle.handshake).rejects.toMatchObject({ code: 'ERR_QUIC_CLOSED' });

  const client = await connect(server, options);
  const reply = text((await client.openStream()).end('last words')).catch(() => undefined);
  await client.close();
  await reply;
  expect([await client.closed, server.streams[0].readableEnded]).toEqual([undefined, true]);
});
