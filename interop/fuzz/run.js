// Coverage-guided fuzzing of our parsers: `npm run fuzz -- [--seconds 600] [--replay FILE] [TARGET...]`.
// Each target runs in a process of its own, for that much CPU time. Inputs and findings are kept
// under build/fuzz, and the next run goes on from them.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, mkdirSync, readdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { bundle } from './bundle.js';

const HEAP_MEGABYTES = 256;
/** Milliseconds for which a target may be silent, which allows for a busy machine. Then it hangs. */
const PATIENCE = 120_000;

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: 'string', default: '10' },
    seed: { type: 'string', default: String(Date.now()) },
    replay: { type: 'string' },
    folder: { type: 'string', default: join(import.meta.dirname, '../../build/fuzz') },
  },
});
const known = readdirSync(join(import.meta.dirname, 'targets')).map((file) =>
  basename(file, '.ts'),
);
const names = positionals.length > 0 ? positionals : known;
if (names.some((name) => !known.includes(name))) throw new Error(`The targets: ${known.join(' ')}`);
if (!(Number(flags.seconds) >= 0)) throw new Error('--seconds takes a number');

const code = await bundle(names, resolve(flags.folder, `code-${process.pid}`));
const results = await Promise.all(names.map(supervise));
code.remove();
console.log(`Seed ${flags.seed}. Branches are those taken, of all in the files that were entered.`);
console.table(Object.fromEntries(results.map(({ name, figures }) => [name, figures])));
for (const { name, outcomes } of results) console.log(name, JSON.stringify(outcomes));
process.exitCode = results.some(({ figures }) => figures.findings > 0) ? 1 : 0;

async function supervise(name) {
  const folder = resolve(flags.folder, name);
  mkdirSync(folder, { recursive: true });
  const settings = { ...flags, folder, files: code.files };
  const child = fork(code.entry(name), [], {
    execArgv: [`--max-old-space-size=${HEAP_MEGABYTES}`],
  });
  child.send(settings);
  const watchdog = setTimeout(() => child.kill('SIGKILL'), PATIENCE);
  let last = { figures: { findings: 0 } };
  child.on('message', (message) => {
    watchdog.refresh();
    if (message.finding) console.error(`${name}: ${message.finding}\n`);
    else last = message;
  });
  const [status, signal] = await once(child, 'close');
  clearTimeout(watchdog);
  if (status !== 0) {
    const file = join(folder, `fatal-${Date.now()}`);
    if (existsSync(join(folder, 'current'))) copyFileSync(join(folder, 'current'), file);
    console.error(`${name}: ${child.killed ? 'hung' : `died (${signal ?? status})`} on ${file}`);
    last.figures.findings++;
  }
  return { name, ...last };
}
