import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

const isSupported = process.platform === 'linux' && ['x64', 'arm64'].includes(process.arch);
const url = (path) => JSON.stringify(new URL(`../../../dist/${path}`, import.meta.url));

async function runNode(args, accelerate = '1') {
  const env = { ...process.env, HUSHWIRE_ACCEL: accelerate };
  const { stdout } = await promisify(execFile)(process.execPath, args, { env, timeout: 50_000 });
  return JSON.parse(stdout);
}

const PRELUDE = `
  const { accelerationStatus } = await import(${url('node/accel/status.js')});
  const { nodeProvider } = await import(${url('node/crypto/provider.js')});
  const { bindUdp } = await import(${url('node/udp/bind.js')});
  const print = (value) => console.log(JSON.stringify(value));
  const bind = (onBatch = () => {}) =>
    bindUdp({ host: '127.0.0.1', port: 0, onBatch, onBurstEnd() {}, onWritable() {}, onError() {} });
  const ping = (socket) =>
    socket.send({ data: Uint8Array.of(1), segmentSize: 1, remote: socket.address, ecn: 0 });
`;
const run = (script, accelerate, first = '') =>
  runNode(['--input-type=module', '-e', first + PRELUDE + script], accelerate);

const USE_BOTH = `
  nodeProvider.createAead('aes-128-gcm', new Uint8Array(16));
  const socket = await bind();
  await socket.close();
  print({ ...accelerationStatus(), socket: socket.features });
`;
const allAre = (accelerated, reason) => ({
  aead: { accelerated, reason: expect.stringContaining(reason) },
  udp: { accelerated, reason: expect.stringContaining(reason) },
  socket: { accelerated },
});

/** Makes `require` fail for the packages that match. */
const without = (pattern) => `
  import Module from 'node:module';
  const original = Module.prototype.require;
  const refused = [];
  Module.prototype.require = function (name) {
    if (!${pattern}.test(name)) return original.call(this, name);
    refused.push(name);
    throw new Error('not installed');
  };
`;

test.runIf(isSupported)('the fast path runs by default', async () => {
  expect(await run(USE_BOTH)).toMatchObject(allAre(true, 'koffi'));
});

test('HUSHWIRE_ACCEL=0 selects the plain path', async () => {
  expect(await run(USE_BOTH, '0')).toMatchObject(allAre(false, 'HUSHWIRE_ACCEL'));
});

test.each(['bun', 'deno'])('%s takes the plain path', async (runtime) => {
  const script = `process.versions.${runtime} = '1.0.0'; ${USE_BOTH}`;
  expect(await run(script)).toMatchObject(allAre(false, 'not Node'));
});

test.runIf(isSupported)('without koffi the plain path runs, and the status says why', async () => {
  expect(await run(USE_BOTH, '1', without(/koffi/))).toMatchObject(allAre(false, 'not installed'));
});

test('importing the provider loads no package', async () => {
  const hook = `export const resolve = (name, context, next) =>
    /^(@|koffi)/.test(name) ? Promise.reject(new Error(name)) : next(name, context);`;
  const register = `Module.register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});`;
  expect(await run('print(refused)', '1', without(/^@|koffi/) + register)).toEqual([]);
});

test.each(['0', '1'])(
  'only a referenced socket holds the process (HUSHWIRE_ACCEL=%s)',
  async (on) => {
    const script = `
    let arrived;
    const socket = await bind(() => arrived());
    setTimeout(() => ping(socket), 20).unref();
    await new Promise((resolve) => (arrived = resolve));
    socket.setReferenced(false);
    // A datagram that is waiting as Node shuts down must not reach koffi's poll.
    process.on('exit', () => { ping(socket); print('ended'); });
  `;
    expect(await run(script, on)).toBe('ended');
  },
);

test('an error thrown by a callback is an uncaught exception, and reading goes on', async () => {
  const script = `
    const caught = [];
    const socket = await bind(() => { throw new Error('thrown'); });
    process.on('uncaughtException', ({ message }) => {
      if (caught.push(message) < 2) ping(socket);
      else socket.close().then(() => print(caught));
    });
    ping(socket);
  `;
  expect(await run(script)).toEqual(['thrown', 'thrown']);
});

test('a worker takes the plain path, and can be stopped while it is busy', async () => {
  const worker = `${PRELUDE}
    const { parentPort } = await import('node:worker_threads');
    let pings = 0;
    const socket = await bind(() => pings++ < 100_000 && ping(socket));
    ping(socket);
    parentPort.postMessage({ ...accelerationStatus(), socket: socket.features });
  `;
  const script = `
    const { Worker } = await import('node:worker_threads');
    const source = encodeURIComponent(${JSON.stringify(worker)});
    const worker = new Worker(new URL('data:text/javascript,' + source), { execArgv: [] });
    worker.once('message', (status) => worker.terminate().then(() => print(status)));
  `;
  expect(await run(script)).toMatchObject(allAre(false, 'worker thread'));
});

test.runIf(isSupported)('under forced collections it agrees with plain and frees all', async () => {
  const program = fileURLToPath(new URL('stress.js', import.meta.url));
  expect(await runNode(['--expose-gc', program])).toEqual({ contexts: 0, descriptors: 0 });
});
