// Lints the tarball. Then, in empty folders outside the checkout, installs the package in each way
// that a user may, and uses it. The install from git takes what is committed.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { entryPoints } from './support.js';

/** Milliseconds for any one program, of which the longest builds the package from git. */
const TIMEOUT = 600_000;
const SHIPPED =
  /^(package\.json|README\.md|LICENSE|dist\/bundle\/[\w-]+\.js|dist\/types\/.*\.d\.ts)$/;
const COMMAND = './node_modules/.bin/hushwire';

const scratch = fs.mkdtempSync(join(tmpdir(), 'hushwire-package-'));
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));

const tarball = await pack();
await Promise.all([
  tryInstalled('git', [`git+${pathToFileURL('.').href.replace(/\/$/, '')}`]),
  (async () => {
    await lint();
    await tryInstalled('tarball', [tarball]);
    await tryInstalled('no-optional', [tarball, '--omit=optional']);
  })(),
]);

async function pack() {
  const output = await run('.', 'npm', 'pack', '--json', '--pack-destination', scratch);
  // What `prepare` prints comes first.
  const [{ filename, files, size }] = JSON.parse(output.slice(output.search(/^\[$/m)));
  const strays = files.map(({ path }) => path).filter((path) => !SHIPPED.test(path));
  assert.deepEqual(strays, [], 'The tarball holds what users do not need');
  console.log(`${filename}: ${files.length} files, ${Math.round(size / 1000)} kB`);
  return join(scratch, filename);
}

async function lint() {
  const { scripts } = JSON.parse(fs.readFileSync('package.json', 'utf8'));
  assert.doesNotMatch(Object.keys(scripts).join(' '), /\b(pre|post)?install\b/);
  await run('.', tool('publint'), 'run', tarball, '--strict');
  // The package is ES modules alone. Every Node that it runs on can `require` those.
  await run('.', tool('attw'), tarball, '--profile', 'esm-only');
  console.log('publint and attw: clean');
}

async function tryInstalled(way, installArguments) {
  const folder = join(scratch, way);
  fs.mkdirSync(folder);
  fs.writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  await run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', ...installArguments);
  const version = await run(folder, COMMAND, '--version');
  if (way === 'no-optional') assert.match(version, /AEAD: plain.*\nUDP: plain/);
  await sendFile(folder);
  await fetchWithEch(folder);
  await requireEach(folder);
  await compileUser(folder);
  console.log(`${way}: sent a file, fetched with ECH, required and compiled each entry point`);
}

async function sendFile(folder) {
  const content = randomBytes(3_000_000);
  fs.writeFileSync(join(folder, 'file'), content);
  const sender = start(folder, 'send', 'file', '--host', '127.0.0.1');
  const exited = once(sender, 'exit');
  const [ticket] = await firstMatch(sender.stdout, /.+/);
  await run(folder, COMMAND, 'receive', ticket, '--out', 'received', '--yes');
  assert.deepEqual(await exited, [0, null]);
  assert(content.equals(fs.readFileSync(join(folder, 'received/file'))), 'The file differs');
}

async function fetchWithEch(folder) {
  const hushwire = (line) => run(folder, COMMAND, ...line.split(' '));
  fs.mkdirSync(join(folder, 'www'));
  fs.writeFileSync(join(folder, 'www/index.html'), 'Hello');
  await hushwire('cert secret.example public.example --out-cert cert.pem --out-key key.pem');
  const keygen = await hushwire('ech keygen --public-name public.example --out ech.pem');
  const flags = '--host 127.0.0.1 --port 0 --cert cert.pem --key key.pem --ech-key ech.pem';
  const server = start(folder, 'serve', 'www', ...flags.split(' '));
  const [, port] = await firstMatch(server.stderr, /listening on \S+:(\d+)/);
  for (const [flag, transport] of [
    ['--http3-only', 'quic'],
    ['--http2', 'tcp'],
  ]) {
    const page = await hushwire(
      `fetch https://secret.example:${port}/ ${flag} --resolve secret.example:${port}:127.0.0.1 ` +
        `--cacert cert.pem --ech required --ech-config ${keygen.split('\n')[0]} --report info.json`,
    );
    const info = JSON.parse(fs.readFileSync(join(folder, 'info.json'), 'utf8'));
    assert.deepEqual([page, info.ech, info.transport], ['Hello', 'accepted', transport]);
  }
  server.kill();
}

async function requireEach(folder) {
  const lines = entryPoints.map(({ name }) => `assert(Object.keys(require('${name}')).length);`);
  fs.writeFileSync(join(folder, 'user.cjs'), `const assert = require('assert');${lines.join('')}`);
  await run(folder, process.execPath, 'user.cjs');
}

/** Compiles with `skipLibCheck` off, so every shipped declaration is checked, and runs the result. */
async function compileUser(folder) {
  fs.copyFileSync('scripts/package-user.ts', join(folder, 'user.ts'));
  const flags =
    '--strict --exactOptionalPropertyTypes --noUncheckedIndexedAccess --module nodenext ' +
    '--target es2023 --lib es2023,esnext.disposable --types node --typeRoots';
  await run(folder, tool('tsc'), 'user.ts', ...flags.split(' '), resolve('node_modules/@types'));
  assert.equal(await run(folder, process.execPath, 'user.js'), 'quic: hello\n');
}

function tool(name) {
  return resolve('node_modules/.bin', name);
}

async function run(cwd, program, ...args) {
  return (await promisify(execFile)(program, args, { cwd, timeout: TIMEOUT })).stdout;
}

function start(cwd, ...args) {
  const child = spawn(COMMAND, args, { cwd, timeout: TIMEOUT });
  process.on('exit', () => child.kill());
  return child;
}

async function firstMatch(stream, pattern) {
  const seen = [];
  for await (const line of createInterface(stream)) {
    if (pattern.test(line)) return pattern.exec(line);
    seen.push(line);
  }
  throw new Error(`The command ended with no ${pattern}: ${seen.join('\n')}`);
}
