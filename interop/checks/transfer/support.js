// What the checks of file transfer share. Each cleans up after itself, and exits 1 on a miss.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const CLI = fileURLToPath(new URL('../../../dist/bundle/cli.js', import.meta.url));
export const MB = 1e6;

const cleanUps = [];
process.on('exit', () => cleanUps.reverse().forEach((cleanUp) => cleanUp()));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/** A folder under TMPDIR, on a disk with room for `bytes`. */
export function scratch(bytes) {
  const { bavail, bsize } = fs.statfsSync(tmpdir());
  if (bavail * bsize < 1.2 * bytes) throw new Error(`${tmpdir()} needs ${bytes / MB} MB free`);
  const folder = fs.mkdtempSync(join(tmpdir(), 'hushwire-check-'));
  cleanUps.push(() => remove(folder));
  return folder;
}

export function remove(path) {
  fs.rmSync(path, { recursive: true, force: true, maxRetries: 3 });
}

/** Writes random bytes in which no two megabytes are alike. */
export function makeFile(path, megabytes) {
  const [file, block] = [fs.openSync(path, 'w'), randomBytes(MB)];
  for (let i = 0; i < megabytes; i++) {
    block.writeUInt32BE(i);
    fs.writeFileSync(file, block);
  }
  fs.fsyncSync(file);
  fs.closeSync(file);
}

/** Writes files of up to 8 kB, a hundred to a folder. */
export function makeTree(root, count) {
  for (let i = 0; i < count; i++) {
    const folder = join(root, `folder-${Math.floor(i / 100)}`);
    if (i % 100 === 0) fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(join(folder, `file-${i}.dat`), randomBytes((i * 7919) % 8000));
  }
  execFileSync('sync', ['-f', root]);
}

/** Throws unless two files or trees are the same, by an outside tool. */
export function assertSame(a, b) {
  execFileSync('diff', ['-rq', a, b], { stdio: 'inherit' });
}

/** Starts a program, in a network namespace if one is named. `done` rejects unless it exits 0. */
export function start(command, namespace) {
  const [program, ...args] = namespace ? ['ip', 'netns', 'exec', namespace, ...command] : command;
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'pipe'], timeout: 900_000 });
  cleanUps.push(() => child.kill('SIGKILL'));
  let stderr = '';
  child.stderr.on('data', (chunk) => (stderr += chunk));
  const done = once(child, 'close').then(([status]) => {
    if (status !== 0) throw new Error(`${program} exited with ${status}:\n${stderr}`);
    return stderr;
  });
  const line = once(createInterface(child.stdout), 'line').then(([text]) => text);
  const firstLine = Promise.race([line, done]);
  firstLine.catch(() => {});
  return { child, done, firstLine };
}

const REPORT_USAGE = `data:text/javascript,process.on('exit', () => console.error('usage', JSON.stringify(process.resourceUsage())))`;

/** Starts a Node program whose standard error ends with what {@link usageOf} reads. */
export const node = (args, namespace) =>
  start([process.execPath, '--import', REPORT_USAGE, ...args], namespace);

export const hushwire = (args, namespace) => node([CLI, ...args], namespace);

/** Peak resident megabytes, and CPU seconds. */
export function usageOf(stderr) {
  const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(/^usage (.*)/m.exec(stderr)[1]);
  return { memory: (maxRSS * 1024) / MB, cpu: (userCPUTime + systemCPUTime) / 1e6 };
}

/** Makes a network namespace with only its own loopback. It needs root. */
export function makeNamespace(suffix) {
  const name = `hushwire-${process.pid}-${suffix}`;
  execFileSync('ip', ['netns', 'add', name]);
  cleanUps.push(() => execFileSync('ip', ['netns', 'delete', name]));
  inNamespace(name, 'ip link set lo up');
  return name;
}

export function inNamespace(name, command, input) {
  return execFileSync('ip', ['netns', 'exec', name, ...command.split(' ')], {
    input,
    encoding: 'utf8',
  });
}

export async function secondsFor(work) {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

export function report(passed, line) {
  console.log(`${passed ? 'ok  ' : 'MISS'} ${line}`);
  if (!passed) process.exitCode = 1;
}
