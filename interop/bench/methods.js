// The ways to measure. Each takes a contender and gives `{ warmUp, sample, close }`. A sample has
// the figures of one run. `cpu` and `peak` are pairs: the client's, then the server's.
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inProject } from '../peers/index.js';
import { cleanEnvironment, Pair } from './pair.js';
import { run } from './stacks.js';

const RUN_SECONDS = 1.2;
const IDLE_SECONDS = 3;
const STARTS = 10;
/** For a pair to finish closing before another stack runs. */
const SETTLE_MILLISECONDS = 50;

/** A run is as much work as the warm-up says will take RUN_SECONDS, and at least `least`. */
export const steadyRate = (least, warmUpSeconds) => (stack, settings) => {
  let amount = least;
  return onePair(stack, settings, {
    async warmUp(pair) {
      for (let spent = 0; spent < warmUpSeconds * settings.scale;) {
        const seconds = await pair.work(amount);
        spent += seconds;
        const factor = Math.min(4, (RUN_SECONDS * settings.scale) / seconds);
        amount = Math.max(least, Math.round(amount * factor));
      }
    },
    sample: (pair) => measure(pair, amount),
  });
};

/** A run is `amount` of work, in `settings.pieces` equal parts one after another. */
export const fixedAmount = (amount, warmUpShare) => (stack, settings) => {
  const { scale, pieces = 1 } = settings;
  const piece = Math.ceil((amount * scale) / pieces);
  return onePair(stack, settings, {
    async warmUp(pair) {
      for (let count = 0; count < pieces; count++) await pair.work(Math.ceil(piece * warmUpShare));
    },
    sample: (pair) => measure(pair, piece, pieces),
  });
};

/** What each idle connection adds to a warm process. Freed memory is reused, so each run is new. */
export const idleCost = (connections) => (stack, settings) => {
  const amount = Math.ceil(connections * settings.scale);
  let pair;
  async function resident() {
    await pair.tell('collect');
    return pair.memory('VmRSS');
  }
  async function sample() {
    await (pair = new Pair()).start(stack, settings);
    await pair.work(Math.ceil(amount / 50));
    const before = await resident();
    await pair.work(amount);
    const each = growth(before, await resident()).map((bytes) => bytes / amount);
    const { cpu, peak } = await observe(pair, () => sleep(1000 * IDLE_SECONDS));
    await pair.work(0);
    await pair.close();
    const percent = (100 * Math.max(...cpu)) / IDLE_SECONDS;
    return { amount, cpu, peak, each, kilobytes: Math.max(...each) / 1000, percent };
  }
  return { warmUp() {}, sample, close: () => pair?.close() };
};

/** A run is the mean time from spawning Node with `stack.args` to its exit. */
export function startUp(stack, { node, profile }) {
  const options = { cwd: inProject(''), env: cleanEnvironment() };
  const profiling = profile ? ['--cpu-prof', `--cpu-prof-dir=${dirname(profile)}`] : [];
  async function sample() {
    const start = performance.now();
    for (let count = 0; count < STARTS; count++) await run(node, stack.args, options);
    return { amount: STARTS, milliseconds: (performance.now() - start) / STARTS };
  }
  return { warmUp: () => run(node, [...profiling, ...stack.args], options), sample, close() {} };
}

function onePair(stack, settings, { warmUp, sample }) {
  const pair = new Pair();
  return {
    async warmUp() {
      await pair.start(stack, settings);
      await warmUp(pair);
    },
    sample: () => sample(pair),
    close: () => pair.close(),
  };
}

async function measure(pair, piece, pieces = 1) {
  const amount = piece * pieces;
  let seconds = 0;
  const usage = await observe(pair, async () => {
    for (let count = 0; count < pieces; count++) seconds += await pair.work(piece);
  });
  return {
    amount,
    seconds,
    rate: amount / seconds,
    cost: (usage.cpu[0] + usage.cpu[1]) / amount,
    ...usage,
  };
}

async function observe(pair, task) {
  await pair.tell('begin');
  const before = pair.cpu();
  await task();
  const cpu = growth(before, pair.cpu());
  const delays = (await pair.tell('end')).flatMap(({ delay }) => delay ?? []);
  await sleep(SETTLE_MILLISECONDS);
  return {
    cpu,
    peak: pair.memory('VmHWM'),
    ...(delays.length > 0 && { delay: Math.max(...delays) }),
  };
}

function growth(before, after) {
  return after.map((value, end) => value - before[end]);
}
