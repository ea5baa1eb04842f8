// Plays the interop matrix and prints it as a Markdown table. Exit 0 means that no cell failed.
//
//   node interop/harness/matrix.js [CASE...] [--client STACK] [--server STACK] [--quick]
//                                  [--jobs N] [--keep]
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { relative } from 'node:path';
import { parseArgs } from 'node:util';
import { buildPeer, inProject } from '../peers/index.js';
import { CASES } from './cases.js';
import { judge } from './judge.js';
import { buildRelay, play } from './play.js';
import { STACKS } from './stacks.js';
import { table } from './table.js';

const PAIRS = [
  ['hushwire', 'quic-go'],
  ['quic-go', 'hushwire'],
  ['hushwire', 'quinn'],
  ['quinn', 'hushwire'],
  ['hushwire', 'hushwire'],
];
// Cases that are slow, or much like one that stays.
const NOT_QUICK = /^(handshake(loss|corruption)|transfercorruption|blackhole|rebind-port)$/;
const RESULTS = inProject('build/interop');

const { values: options, positionals: names } = parseArgs({
  allowPositionals: true,
  options: {
    client: { type: 'string' },
    server: { type: 'string' },
    quick: { type: 'boolean' },
    jobs: { type: 'string', default: '6' },
    keep: { type: 'boolean' },
  },
});

// An exit stops the stacks too, which being killed would not.
process.once('SIGTERM', () => process.exit(143));

mkdirSync(RESULTS, { recursive: true });
const cells = chooseCells();
const uses = (stack) => cells.some(({ client, server }) => client === stack || server === stack);
await Promise.all([
  buildRelay(),
  uses('quic-go') && buildPeer('go'),
  uses('quinn') && buildPeer('rust'),
]);

// The cases with 50 lossy handshakes spend minutes waiting on timers, so they need no turn.
const isIdle = ({ definition }) => definition.seconds > 60;
const queue = cells.filter((cell) => !isIdle(cell));
const takeTurns = async () => {
  while (queue.length > 0) await run(queue.shift());
};
await Promise.all([
  ...cells.filter(isIdle).map(run),
  ...Array.from({ length: options.jobs }, takeTurns),
]);
const starved = cells.filter((cell) => cell.starved);
for (const cell of starved) await run(cell);

const count = (verdict) => cells.filter((cell) => cell.verdict === verdict).length;
console.log(`\n${table(cells)}\n`);
if (starved.length > 0) {
  console.log(
    `Played again alone, after failing on a busy machine: ${starved.map(nameOf).join('; ')}.`,
  );
}
console.log(
  `matrix: ${count('passed')} passed, ${count('failed')} failed, ${count('lacking')} skipped`,
);
process.exitCode = count('failed') > 0 ? 1 : 0;

function chooseCells() {
  const { client, server, quick } = options;
  const known = CASES.map(({ name }) => name);
  for (const name of names) refuseUnknown(name, known);
  for (const stack of [client, server]) if (stack) refuseUnknown(stack, Object.keys(STACKS));
  const pairs = (client && server ? [[client, server]] : PAIRS)
    .filter((pair) => (client ?? pair[0]) === pair[0] && (server ?? pair[1]) === pair[1])
    .filter((pair) => !quick || pair.includes('quic-go'));
  return CASES.filter(({ name }) =>
    names.length > 0 ? names.includes(name) : !(quick && NOT_QUICK.test(name)),
  )
    .flatMap((definition) => pairs.map(([client, server]) => ({ definition, client, server })))
    .filter(
      ({ definition, client, server }) => !(definition.ech && [client, server].includes('quinn')),
    );
}

function refuseUnknown(name, known) {
  if (known.includes(name)) return;
  console.error(`"${name}" is not one of ${known.join(', ')}.`);
  process.exit(2);
}

async function run(cell) {
  const { definition, client, server } = cell;
  const folder = mkdtempSync(`${RESULTS}/${definition.name}.${client}.${server}.`);
  const start = performance.now();
  const result = await play(cell, folder, { qlog: options.keep }).then(
    (played) => judge(cell, folder, played),
    (error) => ({ verdict: 'failed', detail: error.message }),
  );
  Object.assign(cell, { detail: undefined }, result);
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  const kept = options.keep || result.verdict === 'failed';
  const notes = [result.detail, kept && `see ${relative('.', folder)}`].filter(Boolean);
  console.error([`${result.verdict} ${nameOf(cell)}, ${seconds} s`, ...notes].join('; '));
  if (!kept) rmSync(folder, { recursive: true });
}

function nameOf({ definition, client, server }) {
  return `${definition.name}, ${client} to ${server}`;
}
