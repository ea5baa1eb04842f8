import { fork } from 'node:child_process';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, expect } from 'vitest';
import { connectQuic, connectTls, generateEchKey } from '../../src/index.ts';
import { createCa } from '../support/identities.ts';
import { identity, verifier } from '../support/tls.ts';

export const HOST = '127.0.0.1';
export const PATIENTLY = { timeout: 30_000 };

/** The CA whose client certificates the `tcp` listener takes, and that listener's ECH keys. */
export const root = createCa();
export const echKeys = await Promise.all(
  [1, 2, 3].map((configId) => generateEchKey({ publicName: 'public.example', configId })),
);

/** What the listeners have reported, as `{ code, message, port }`. */
export const errors = [];

const child = fork(join(import.meta.dirname, 'listeners.js'), {
  execArgv: ['--max-old-space-size=256', '--expose-gc'],
  serialization: 'advanced',
});
afterAll(() => void child.kill());
let answer;
child.on('message', ({ error, reply }) => (error ? errors.push(error) : answer(reply)));
child.on('exit', (status, signal) => answer({ code: `The process ended: ${signal ?? status}` }));

function send(message) {
  child.send(message);
  return new Promise((resolve) => (answer = resolve));
}

/** The port of each listener in listeners.js. */
export const ports = await send({
  pem: identity.toPem(),
  root: root.cert,
  echKeys: echKeys.map((key) => key.toPem()),
});

/** Runs a command of listeners.js. It gives `{ value }`, or the error's `{ code, message }`. */
export const call = (command, argument?) => send({ command, argument });

/** The bytes that the process holds after `action` and did not before. */
export async function growthDuring(action) {
  const before = await call('memory');
  await action();
  return (await call('memory')).value - before.value;
}

/** Connects to a listener as an honest client. */
export function dial(listener, options = {}) {
  const connect = /quic|http/i.test(listener) ? connectQuic : connectTls;
  const common = { host: HOST, serverName: 'localhost', alpn: ['echo'], groups: ['X25519'] };
  return connect({ ...common, port: ports[listener], verifier, ...options });
}

/** Checks that a listener serves an honest client, and gives that connection's `info`. */
export async function expectServed(listener, options = {}) {
  const connection = await dial(listener, options);
  const stream = (await connection.openStream?.()) ?? connection;
  expect(await text(stream.end('honest'))).toBe('honest');
  await connection.close();
  return connection.info;
}

/** Waits until a listener has reported an error with this code since the test began. */
export function expectReported(code, times = 1) {
  const count = () => errors.filter((error) => error.code === code).length;
  return expect.poll(count, PATIENTLY).toBeGreaterThanOrEqual(times);
}
