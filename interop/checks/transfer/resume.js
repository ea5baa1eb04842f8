// Kills each end halfway through a big file and a tree, and counts what the second attempt puts on
// the wire, packet headers included. As root: node interop/checks/transfer/resume.js [MEGABYTES]
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import * as check from './support.js';

const { MB } = check;
const megabytes = Number(process.argv[2] ?? 1000);
const root = check.scratch((2 * megabytes + 400) * MB);
const namespace = check.makeNamespace('resume');
const out = join(root, 'out');

check.makeFile(join(root, 'big'), megabytes);
check.makeTree(join(root, 'tree'), 20_000);
for (const name of ['big', 'tree']) {
  for (const victim of ['receiver', 'sender']) await killAndResume(name, victim);
}

async function killAndResume(name, victim) {
  const source = join(root, name);
  const send = () => check.hushwire(['send', source, '--host', '127.0.0.1'], namespace);
  const receive = (ticket) => check.hushwire(['receive', ticket, '--yes', '--out', out], namespace);
  const total = bytesIn(source);
  fs.mkdirSync(out);
  let sender = send();
  const receiver = receive(await sender.firstLine);
  const halfway = wireBytes() + total / 2;
  while (wireBytes() < halfway && receiver.child.exitCode === null) await setTimeout(5);
  ({ sender, receiver })[victim].child.kill('SIGKILL');
  if (await receiver.done.catch(() => false)) throw new Error('It finished before it was killed');

  const named = filesIn(out).filter((path) => !path.endsWith('.part'));
  const incomplete = named.filter(
    (path) => !fs.readFileSync(path).equals(fs.readFileSync(path.replace(out, root))),
  );
  const missing = total - bytesIn(out);
  if (victim === 'sender') sender = send();
  const before = wireBytes();
  await Promise.all([receive(await sender.firstLine).done, sender.done]);
  const sent = wireBytes() - before;
  check.assertSame(source, join(out, name));
  const [shownMissing, shownSent] = [missing, sent].map((bytes) => (bytes / MB).toFixed(1));
  // The tree is small, so it must also beat starting again.
  check.report(
    incomplete.length === 0 &&
      sent <= missing + 64 * MB &&
      sent < total &&
      fs.readdirSync(out).length === 1,
    `${name}, ${victim} killed: ${named.length} files had names, ${incomplete.length} of them incomplete; ${shownMissing} MB missing, ${shownSent} MB sent; identical`,
  );
  check.remove(out);
}

function filesIn(path) {
  return execFileSync('find', [path, '-type', 'f'], { encoding: 'utf8', maxBuffer: 64 * MB })
    .split('\n')
    .slice(0, -1);
}

function bytesIn(path) {
  return filesIn(path).reduce((sum, file) => sum + fs.statSync(file).size, 0);
}

function wireBytes() {
  return Number(check.inNamespace(namespace, 'cat /sys/class/net/lo/statistics/tx_bytes'));
}
