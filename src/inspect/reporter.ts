import { messageOf } from '../errors.ts';
import type { DecoderEvent, Observation, ProblemCode, Sender } from './events.ts';
import { MAX_PROBLEMS } from './limits.ts';

/** Where the parts of one connection's decoder say what they see. */
export class Reporter {
  /** When the bytes that are being decoded were sent. */
  time = 0;
  readonly #sink: (event: DecoderEvent) => void;
  readonly #problems = new Set<string>();

  constructor(sink: (event: DecoderEvent) => void) {
    this.#sink = sink;
  }

  emit(observation: Observation): void {
    this.#sink({ time: this.time, ...observation });
  }

  /** Reports a problem, unless it has been reported before. */
  problem(from: Sender | undefined, code: ProblemCode, message: string): void {
    const key = `${from} ${message}`;
    if (this.#problems.has(key) || this.#problems.size >= MAX_PROBLEMS) return;
    this.#problems.add(key);
    this.emit({ type: 'problem', from, code, message });
  }

  /** Reports what a parser threw. */
  malformed(from: Sender, what: string, error: unknown): void {
    this.problem(from, 'ERR_INSPECT_MALFORMED', `Cannot read ${what}: ${messageOf(error)}`);
  }
}

/** Both ends. */
export const SENDERS = ['client', 'server'] as const;

/** The other end. */
export function peerOf(sender: Sender): Sender {
  return sender === 'client' ? 'server' : 'client';
}

/** One of something for each end. */
export function perSender<Value>(create: (sender: Sender) => Value): Record<Sender, Value> {
  return { client: create('client'), server: create('server') };
}
