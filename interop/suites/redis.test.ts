import { once } from 'node:events';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { createClient } from '@redis/client';
import { expect, onTestFinished, test, vi } from 'vitest';
import { memorySessionStore } from '../../src/index.ts';
import { startProcess } from '../../test/support/cli.ts';
import * as tcp from '../../test/support/tcp.ts';

const SERVER = fileURLToPath(new URL('../../examples/redis-fleet.js', import.meta.url));

/** Redis, two server processes that share it, and a client that has a ticket from the first. */
async function startFleet() {
  const port = await tcp.closedPort();
  const flags = ['--bind', tcp.HOST, '--port', port, '--save', '', '--appendonly', 'no'];
  const redis = startProcess('redis-server', flags);
  await redis.waitFor(/Ready to accept/);
  const url = `redis://${tcp.HOST}:${port}`;
  const [first, second] = await Promise.all([startServer(url), startServer(url)]);
  const options = { sessionStore: memorySessionStore(), earlyData: true };

  /** As behind a load balancer, the client dials one name and port whichever server answers. */
  async function visit(server, message) {
    const raw = connect(server.port, tcp.HOST);
    const write = vi.spyOn(raw, 'write');
    const socket = await tcp.dialPort(443, { ...options, socket: raw });
    expect(String(await tcp.readAll(socket.end(message)))).toBe(message);
    return { info: socket.info, sent: write.mock.calls.map(([bytes]) => bytes) };
  }

  await visit(first, 'first');
  const observer = await createClient({ url })
    .on('error', () => {})
    .connect();
  onTestFinished(() => observer.destroy());
  await vi.waitFor(async () => expect(await observer.keys('hushwire:v1:*')).toHaveLength(2));
  return { redis, first, second, visit };
}

async function startServer(url) {
  const server = startProcess(process.execPath, [SERVER, url, tcp.certFile, tcp.keyFile]);
  return { ...server, port: Number((await server.waitFor(/listening on port (\d+)/))[1]) };
}

test('a session from one server process resumes on another, with 0-RTT', async () => {
  const { second, visit } = await startFleet();
  expect((await visit(second, 'early')).info).toMatchObject({ resumed: true, earlyData: true });
});

/** Sends a recorded ClientHello and its 0-RTT data, and gives the server's account of them. */
async function replay(server, sent) {
  const raw = connect(server.port, tcp.HOST);
  raw.write(Buffer.concat(sent.slice(0, 2)));
  await once(raw, 'data');
  await tcp.closing(raw.resume().end());
  return (await server.waitFor(/client left: (.*)\n/))[1];
}

test('0-RTT data that is replayed to the second server is refused', async () => {
  const { first, second, visit } = await startFleet();
  const { info, sent } = await visit(first, 'pay once');
  expect(info.earlyData).toBe(true);
  await first.waitFor(/client left: resumed true, 0-RTT true, 8 bytes/);
  expect(await replay(second, sent)).toBe('resumed false, 0-RTT false, 0 bytes');
});

test.each([
  ['down', 'SIGKILL'],
  ['not answering', 'SIGSTOP'],
])('while Redis is %s, handshakes are full and 0-RTT is refused', async (_, signal) => {
  const { redis, second, visit } = await startFleet();
  redis.child.kill(signal);
  expect((await visit(second, 'early')).info).toMatchObject({ resumed: false, earlyData: false });
});
