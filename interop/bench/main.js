// The benchmark. docs/performance.md gives its method.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { InvalidArgumentError, program } from 'commander';
import { generateEchKey } from 'hushwire';
import { Authority } from '../peers/certificates.js';
import { inProject } from '../peers/index.js';
import { chart } from './chart.js';
import { describeMachine, describeVersions } from './machine.js';
import { ROWS } from './rows.js';
import { runRow } from './run-row.js';
import { SERVER_NAME } from './settings.js';
import { markdown } from './table.js';

const ROW_NAMES = ROWS.map(({ name }) => name).join(', ');

const flags = program
  .name('npm run bench --')
  .option('--only <rows>', `rows to run, with commas between: ${ROW_NAMES}`, pickRows)
  .option('--runs <count>', 'timed runs of each stack', positive(Number.isInteger), 5)
  .option(
    '--scale <factor>',
    'multiplies the work of each run and warm-up',
    positive(Number.isFinite),
    1,
  )
  .option('--node <path>', 'the Node binary for every stack that runs on Node')
  .option('--profile <folder>', 'write a CPU profile of each of our processes for each run')
  .option('--json <file>', 'where to save the results (default: build/bench/TIME.json)')
  .option('--from <file>', 'show saved results, and measure nothing')
  .option('--chart [file]', 'draw the results (default: docs/performance.svg)')
  .parse()
  .opts();

const results = flags.from ? JSON.parse(readFileSync(flags.from, 'utf8')) : await measure(flags);
console.log(markdown(results));
if (flags.chart) {
  writeFileSync(
    flags.chart === true ? inProject('docs/performance.svg') : flags.chart,
    chart(results),
  );
}
const contenders = results.rows.flatMap((row) => row.contenders);
if (contenders.some(({ error, optional }) => error && !optional)) process.exitCode = 1;

async function measure({ only = ROWS, runs, scale, json, ...paths }) {
  if (process.platform !== 'linux')
    program.error('The benchmark needs Linux, for /proc and its relay.');
  const node = paths.node ? resolve(paths.node) : process.execPath;
  const profile = paths.profile && resolve(paths.profile);
  const date = new Date().toISOString();
  const [machine, versions] = [describeMachine(), await describeVersions(node)];
  if (!versions.Node) program.error(`Cannot run ${node}.`);
  const results = {
    version: 1,
    date,
    runs,
    scale,
    profiled: Boolean(profile),
    machine,
    versions,
    rows: [],
  };
  const file = json ?? inProject(`build/bench/${date.slice(0, 19).replaceAll(':', '')}.json`);
  for (const folder of [dirname(file), profile]) if (folder) mkdirSync(folder, { recursive: true });

  const settings = { ...(await makeKeys()), node, runs, scale, profile };
  for (const row of only) {
    const start = performance.now();
    results.rows.push(await runRow(row, settings));
    writeFileSync(file, JSON.stringify(results, null, 2));
    console.error(`${row.name} took ${Math.round((performance.now() - start) / 1000)} s`);
  }
  console.error(`Saved in ${file}\n`);
  return results;
}

async function makeKeys() {
  const folder = mkdtempSync(join(tmpdir(), 'hushwire-bench-'));
  process.once('exit', () => rmSync(folder, { recursive: true }));
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
  const authority = new Authority(folder);
  const echKey = join(folder, 'ech.pem');
  const generated = await generateEchKey({ publicName: 'public.example' });
  writeFileSync(echKey, generated.toPem());
  writeFileSync(`${echKey}.configs`, generated.configList);
  return { ca: authority.root, ...authority.issue([SERVER_NAME]), echKey };
}

function pickRows(list) {
  return list.split(',').map((wanted) => {
    const row = ROWS.find(({ name }) => name === wanted);
    if (!row) throw new InvalidArgumentError(`The rows are ${ROW_NAMES}.`);
    return row;
  });
}

function positive(fits) {
  return (text) => {
    if (fits(Number(text)) && Number(text) > 0) return Number(text);
    throw new InvalidArgumentError('It must be above 0, and whole if it is a count.');
  };
}
