import { createHash } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { HushwireError } from '../../src/errors.ts';
import { seededRandom } from '../../test/sim/network.ts';
import { type Input, mutate } from './mutate.ts';
import { faults, hits } from './probes.ts';

/** What a file in targets/ exports. */
interface Target {
  /** Inputs to start from, which the target makes itself. */
  seeds: Input[];
  /** Outcomes that the seeds must have, to show that no key or checksum is in the way. */
  reaches: string[];
  /** Tries an input, and names its outcome. Throwing a typed error is an outcome too. */
  run(input: Input): string | Promise<string>;
}

/** Milliseconds of CPU time for one input, and bytes outside the capped heap. Past them, a finding. */
const MAX_INPUT_TIME = 2000;
const MAX_BUFFER_BYTES = 512 * 1024 * 1024;

/** Changes inputs at random, and keeps those that take a branch a new number of times. */
export async function fuzz(target: Target) {
  const [settings] = await once(process, 'message');
  const campaign = new Campaign(target, settings);
  if (settings.replay) await campaign.attempt(deserialize(fs.readFileSync(settings.replay)));
  else await campaign.run();
  process.send(campaign.report(), () => process.exit(0));
}

class Campaign {
  readonly #target: Target;
  readonly #settings;
  readonly #corpus: Input[] = [];
  /** For each branch, one bit for each power of two of times that an input has taken it. */
  readonly #seen = new Uint8Array(hits.length);
  readonly #outcomes = {};
  readonly #findings = new Set();
  readonly #current: number;
  readonly #start = performance.now();
  readonly #cpuAtStart = cpuTime();
  #executions = 0;
  #fromSeeds = 0;

  constructor(target: Target, settings) {
    this.#target = target;
    this.#settings = settings;
    if (settings.files.some(({ end }) => end > hits.length)) throw new Error('Too many branches');
    fs.mkdirSync(join(settings.folder, 'corpus'), { recursive: true });
    this.#current = fs.openSync(join(settings.folder, 'current'), 'w');
  }

  async run() {
    const { folder, seconds, seed } = this.#settings;
    const corpus = this.#corpus;
    for (const input of this.#target.seeds) await this.attempt(input);
    corpus.push(...this.#target.seeds);
    const missed = this.#target.reaches.filter((outcome) => !this.#outcomes[outcome]);
    if (missed.length > 0) {
      throw new Error(`No seed reaches ${missed}: ${JSON.stringify(this.#outcomes)}`);
    }
    this.#fromSeeds = this.#taken(0, hits.length);
    const kept = fs.readdirSync(join(folder, 'corpus'));
    const random = seededRandom(Number(seed));
    const pick = () => corpus[Math.floor(random() * corpus.length)];
    for (let reported = 0; this.#spent < seconds * 1000;) {
      const input = kept.length
        ? deserialize(fs.readFileSync(join(folder, 'corpus', kept.pop())))
        : mutate(pick(), pick(), random);
      if (await this.attempt(input)) {
        corpus.push(input);
        this.#save('corpus/', input);
      }
      if (this.#elapsed - reported < 1000) continue;
      reported = this.#elapsed;
      if (process.memoryUsage().arrayBuffers > MAX_BUFFER_BYTES) throw new Error('Runaway memory');
      await new Promise((resolve) => process.send(this.report(), () => setImmediate(resolve)));
    }
  }

  /** Tries one input, and says whether it did something new. */
  async attempt(input: Input) {
    // The supervisor finds it here if it hangs or kills this process.
    fs.writeSync(this.#current, serialize(input), 0, undefined, 0);
    hits.fill(0);
    faults.length = 0;
    const before = cpuTime();
    let outcome;
    try {
      // Copies, since parsers may work in place.
      const parts = input.parts.map((part) => new Uint8Array(part));
      outcome = await this.#target.run({ variant: input.variant, parts });
    } catch (error) {
      outcome = error?.code;
      if (!(error instanceof HushwireError) || isInternal(error)) faults.push(error);
    }
    if (cpuTime() - before > MAX_INPUT_TIME) faults.push(new Error('The input took too long'));
    this.#executions++;
    this.#outcomes[outcome] = (this.#outcomes[outcome] ?? 0) + 1;
    if (faults.length === 0) return this.#merge();
    this.#found(faults[0], input);
    return false;
  }

  report() {
    const entered = this.#settings.files.filter(({ start, end }) => this.#taken(start, end) > 0);
    const all = entered.reduce((sum, { start, end }) => sum + end - start, 0);
    const figures = {
      'wall s': Math.round(this.#elapsed / 1000),
      'CPU s': Math.round(this.#spent / 1000),
      executions: this.#executions,
      'by seeds': this.#fromSeeds,
      branches: this.#taken(0, hits.length),
      of: all,
      findings: this.#findings.size,
    };
    return { figures, outcomes: this.#outcomes };
  }

  get #elapsed() {
    return performance.now() - this.#start;
  }

  /** Milliseconds of CPU time. Targets share the cores, so the wall clock says little. */
  get #spent() {
    return cpuTime() - this.#cpuAtStart;
  }

  #taken(start: number, end: number) {
    return this.#seen.subarray(start, end).filter(Boolean).length;
  }

  #merge() {
    const words = new Uint32Array(hits.buffer);
    let fresh = false;
    for (let word = 0; word < words.length; word++) {
      if (words[word] === 0) continue;
      for (let branch = 4 * word; branch < 4 * word + 4; branch++) {
        const bit = hits[branch] && 1 << (31 - Math.clz32(hits[branch]));
        fresh ||= (bit & ~this.#seen[branch]) !== 0;
        this.#seen[branch] |= bit;
      }
    }
    return fresh;
  }

  #found(error, input: Input) {
    const text = String(error?.stack ?? error);
    const kind = text.split('\n', 2).join().replace(/\d+/g, '');
    if (this.#findings.has(kind)) return;
    this.#findings.add(kind);
    process.send({ finding: `${this.#save('finding-', input)}\n${text}` });
  }

  #save(prefix: string, input: Input) {
    const bytes = serialize(input);
    const name = createHash('sha256').update(bytes).digest('hex').slice(0, 16);
    const path = join(this.#settings.folder, prefix + name);
    fs.writeFileSync(path, bytes);
    return path;
  }
}

function isInternal({ code, side, quicCode }: HushwireError) {
  const ours = side === 'local' && code === 'ERR_QUIC_TRANSPORT' && quicCode === 1;
  return ours || code === 'ERR_TLS_INTERNAL';
}

function cpuTime() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}
