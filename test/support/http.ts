import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { createFetch, serve } from '../../src/http/index.ts';
import { quickIdentity } from './identities.ts';

/** Each protocol's ALPN name, and its `httpVersion`. */
export const VERSIONS = [
  ['h3', '3'],
  ['h2', '2'],
  ['http/1.1', '1.1'],
];

export const { identity, verifier } = await quickIdentity();

/** Our server on loopback, for as long as the current test runs. `errors` is what `onError` got. */
export async function startHttp(handler, options = {}) {
  const errors = [];
  const onError = (error) => errors.push(error);
  const server = await serve({ host: '127.0.0.1', identity, fetch: handler, onError, ...options });
  onTestFinished(() => server.close({ timeout: 0 }));
  const { port } = server.address;
  return { server, port, errors, url: `https://127.0.0.1:${port}` };
}

/** A `fetch` that trusts `identity`, for as long as the current test runs. */
export function testFetch(options = {}) {
  const fetch = createFetch({ verifier, ...options });
  onTestFinished(() => fetch.close());
  return fetch;
}

/** Starts one of Node's own servers on loopback, for as long as the current test runs. */
export async function listening(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  const { port } = server.address();
  return { port, sockets, url: `https://127.0.0.1:${port}` };
}

/** A CONNECT proxy that leads only to loopback. `seen` is every byte that clients sent it. */
export async function startProxy({
  answer = 'HTTP/1.1 200 OK\r\n\r\n',
  create = createServer,
} = {}) {
  const seen = [];
  const proxy = create((client) => {
    client.on('error', () => {}).on('data', (chunk) => seen.push(chunk.toString('latin1')));
    client.once('data', (head) => {
      const port = Number(/:(\d+) HTTP/.exec(head)[1]);
      const server = connect(port, '127.0.0.1').on('error', () => client.destroy());
      client.on('close', () => server.destroy()).write(answer);
      client.pipe(server).pipe(client);
    });
  });
  return { ...(await listening(proxy)), seen };
}

/** A promise, and the function that resolves it. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

/** A stream that the test writes to. `cancelled` resolves if its reader gives up. */
export function manualStream() {
  const { open, opened: cancelled } = gate();
  let controller;
  const stream = new ReadableStream({ start: (given) => void (controller = given), cancel: open });
  return {
    stream,
    cancelled,
    write: (text) => controller.enqueue(Buffer.from(text)),
    end: () => controller.close(),
    fail: (error) => controller.error(error),
  };
}

/** The next piece of a body, as text. */
export async function readText(reader) {
  return Buffer.from((await reader.read()).value).toString();
}
