import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { availableParallelism, loadavg } from 'node:os';
import { join } from 'node:path';
import { Lacking } from './checks.js';
import { dissect } from './dissect.js';

/**
 * The verdict on a played cell: `passed`, `lacking` (the peer, by the evidence in `detail`) or
 * `failed`. A failure on a machine too busy to keep the link's time is marked `starved`.
 */
export function judge(cell, folder, played) {
  const datagrams = readTrace(folder);
  try {
    checkEnding(cell, played, datagrams);
    checkFiles(folder, played.files);
    const seen = { ...dissect(datagrams, readKeyLogs(folder)), files: played.files, stacks: cell };
    for (const check of cell.definition.checks) check(seen);
    return { verdict: 'passed' };
  } catch (error) {
    // Hushwire has every feature, so on its side the same evidence is a failure.
    if (error instanceof Lacking && cell[error.side] !== 'hushwire') {
      return { verdict: 'lacking', detail: error.message.replace('the', cell[error.side]) };
    }
    return { verdict: 'failed', detail: error.message, starved: isStarved(datagrams) };
  }
}

/** The datagrams that the relay recorded in a cell's folder. */
export function readTrace(folder) {
  const lines = readFileSync(join(folder, 'trace.jsonl'), 'utf8').split('\n').slice(0, -1);
  const datagrams = lines.map((line) => JSON.parse(line));
  return datagrams.map((datagram) => ({ ...datagram, data: Buffer.from(datagram.data, 'base64') }));
}

/** Both sides' key logs in a cell's folder. */
export function readKeyLogs(folder) {
  const paths = ['client.keys', 'server.keys'].map((name) => join(folder, name)).filter(existsSync);
  return paths.map((path) => readFileSync(path, 'utf8')).join('\n');
}

function checkEnding({ definition }, { ending, programs }, datagrams) {
  const lastWords = (role) => programs[role].output.trim().split('\n').at(-1);
  const isLate = ({ sender, sentAt }) => sender === 'client' && sentAt > 1000 * definition.seconds;
  if (ending === 'timeout' || datagrams.some(isLate))
    throw new Error(`the client took over ${definition.seconds} s`);
  if (ending === 'server') throw new Error(`the server stopped: ${lastWords('server')}`);
  if (ending !== 0) throw new Error(`the client ended with ${ending}: ${lastWords('client')}`);
}

function checkFiles(folder, files) {
  const { length } = readdirSync(join(folder, 'downloads'));
  if (length !== files.length) throw new Error(`${length} files arrived, not ${files.length}`);
  for (const { name } of files) {
    const [served, saved] = ['www', 'downloads'].map((side) =>
      readFileSync(join(folder, side, name)),
    );
    if (!served.equals(saved)) throw new Error(`the file ${name} arrived changed`);
  }
}

/** Whether the relay was late by a link's delay on average, or most processes had to wait. */
function isStarved(datagrams) {
  const carried = datagrams.filter(({ arrivedAt }) => arrivedAt);
  const lateness = carried.reduce((total, d) => total + d.arrivedAt - d.dueAt, 0) / carried.length;
  return lateness > 15 || loadavg()[0] > 3 * availableParallelism();
}
