// A big file against a raw QUIC stream, and a tree against tar through `hushwire connect`.
// node interop/checks/transfer/speed.js [--megabytes 5000] [--files 20000] [--runs 3]; 0 leaves one out.
// Each time runs from the start of the process that dials until both ends have finished.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { generateIdentity, listenQuic } from 'hushwire';
import * as check from './support.js';

const { MB, report, secondsFor, usageOf } = check;
const number = (value) => ({ type: 'string', default: String(value) });
const { values } = parseArgs({
  options: { megabytes: number(5000), files: number(20_000), runs: number(3) },
});
const [megabytes, files, runs] = [values.megabytes, values.files, values.runs].map(Number);
const root = check.scratch(2 * megabytes * MB + (2 * runs + 1) * files * 8192);

if (files > 0) {
  check.makeTree(join(root, 'tree'), files);
  const [ours, tar] = await inTurns((run) => transfer('tree', `ours-${run}`), tarThroughConnect);
  reportMemory(`${files} files`, ours);
  const ratio = median(ours) / median(tar);
  report(
    ratio <= 2,
    `${files} files: ${times(ours)}, tar ${times(tar)}: ${ratio.toFixed(2)}x the time`,
  );
}

if (megabytes > 0) {
  check.makeFile(join(root, 'big'), megabytes);
  const sendBig = () => transfer('big', 'out').finally(() => check.remove(join(root, 'out')));
  const [ours, raw] = await inTurns(sendBig, rawQuic);
  reportMemory(`${megabytes} MB`, ours);
  const speed = (results) =>
    `${Math.round(megabytes / median(results))} MB/s, ${times(results)}, ${cpu(results)}`;
  const share = median(raw) / median(ours);
  report(
    share >= 0.7,
    `${megabytes} MB: ${speed(ours)}; raw ${speed(raw)}: ${Math.round(100 * share)}%`,
  );
  const copy = ['if=big', 'of=copy', 'bs=1M', 'conv=fsync', 'status=none'];
  const seconds = await secondsFor(() => execFileSync('dd', copy, { cwd: root }));
  console.log(`     The disk alone, by dd with fsync: ${Math.round(megabytes / seconds)} MB/s`);
}

async function inTurns(...contenders) {
  const results = contenders.map(() => []);
  for (let run = 0; run < runs; run++) {
    for (const [i, contender] of contenders.entries()) {
      execFileSync('sync', ['-f', root]);
      results[i].push(await contender(run));
    }
  }
  return results;
}

async function timePair(listener, dial) {
  const firstLine = await listener.firstLine;
  let outputs;
  const seconds = await secondsFor(
    async () => (outputs = await Promise.all([listener.done, dial(firstLine).done])),
  );
  return { seconds, usage: outputs.map(usageOf), outputs };
}

async function transfer(name, out) {
  const sender = check.hushwire(['send', join(root, name), '--host', '127.0.0.1']);
  const result = await timePair(sender, (ticket) =>
    check.hushwire(['receive', ticket, '--yes', '--out', join(root, out)]),
  );
  if (!result.outputs[1].includes('over QUIC')) throw new Error('It fell back to TCP');
  check.assertSame(join(root, name), join(root, out, name));
  return result;
}

function rawQuic() {
  const program = fileURLToPath(new URL('raw-quic.js', import.meta.url));
  return timePair(check.node([program]), (line) =>
    check.node([program, ...line.split(' '), `${megabytes * MB}`]),
  );
}

/** tar neither checks what it writes nor waits for the disk. */
async function tarThroughConnect(run) {
  const out = join(root, `tar-${run}`);
  mkdirSync(out);
  const identity = await generateIdentity({ names: ['localhost'] });
  const listener = await listenQuic({ host: '127.0.0.1', identity, alpn: ['hushwire'] });
  const connect = [
    process.execPath,
    check.CLI,
    'connect',
    `127.0.0.1:${listener.address.port}`,
    '--quic',
    '--pinnedpubkey',
    identity.fingerprint,
  ];
  async function unpack() {
    const stream = await (await listener.accept()).acceptStream();
    const tar = spawn('tar', ['x', '-C', out], { stdio: ['pipe', 'inherit', 'inherit'] });
    await Promise.all([pipeline(stream, tar.stdin), once(tar, 'close')]);
    stream.end();
  }
  const pack = () => check.start(['sh', '-c', 'tar c -C "$0" tree | "$@"', root, ...connect]).done;
  const seconds = await secondsFor(() => Promise.all([unpack(), pack()]));
  await listener.close();
  check.assertSame(join(root, 'tree'), join(out, 'tree'));
  return { seconds };
}

function reportMemory(what, results) {
  const peaks = [0, 1].map((end) =>
    Math.round(Math.max(...results.map(({ usage }) => usage[end].memory))),
  );
  report(
    Math.max(...peaks) < 200,
    `${what}: identical; at most ${peaks[0]} MB sending, ${peaks[1]} MB receiving`,
  );
}

function median(results, pick = ({ seconds }) => seconds) {
  return results.map(pick).sort((a, b) => a - b)[results.length >> 1];
}

function times(results) {
  const all = results.map(({ seconds }) => seconds);
  return `${median(results).toFixed(2)} s (${Math.min(...all).toFixed(2)} to ${Math.max(...all).toFixed(2)})`;
}

function cpu(results) {
  return `CPU ${[0, 1].map((end) => median(results, ({ usage }) => usage[end].cpu).toFixed(1)).join(' + ')} s`;
}
