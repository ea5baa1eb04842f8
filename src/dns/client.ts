import { printable } from '../codec/bytes.ts';
import { HushwireError } from '../errors.ts';
import { ExpiringCache } from './cache.ts';
import { MAX_ALIAS_HOPS } from './limits.ts';
import {
  decodeResponse,
  type DnsAnswer,
  encodeQuery,
  invalidResponse,
  type Question,
  type RecordData,
} from './message.ts';
import { isQueryableName } from './name.ts';
import { SharedTask } from './shared-task.ts';

/** The media type of queries and responses (RFC 8484 §6). */
export const DNS_MESSAGE_TYPE = 'application/dns-message';

/** Posts one query to the DoH server. It owns the time limit. */
export type DohExchange = (query: Uint8Array, signal: AbortSignal) => Promise<DohResponse>;

/** The parts of an HTTP response that DoH reads. */
export interface DohResponse {
  readonly status: number;
  readonly contentType: string | undefined;
  /** The Age header field. */
  readonly age: string | undefined;
  readonly body: Uint8Array;
}

/** The records of one type that a name leads to. */
export interface RecordSet<Type extends keyof RecordData> {
  /** The name that holds them, after any CNAME records. */
  readonly owner: string;
  /** Empty when there are none, or there is no such name. */
  readonly records: readonly RecordData[Type][];
  /** The aliases followed so far, with those that the caller had followed. */
  readonly hops: number;
}

/** Asks one DoH server, and caches what it says. Callers who want the same answer share a query. */
export class DohClient {
  readonly #exchange: DohExchange;
  readonly #now: () => number;
  readonly #cache = new ExpiringCache<DnsAnswer>();
  readonly #pending = new Map<string, SharedTask<DnsAnswer>>();

  /** `now` gives milliseconds, from any origin. */
  constructor(exchange: DohExchange, now: () => number) {
    this.#exchange = exchange;
    this.#now = now;
  }

  /** The records that a question leads to. `hops` counts the aliases that led to the question. */
  async lookup<Type extends keyof RecordData>(
    question: Question<Type>,
    signal?: AbortSignal,
    hops = 0,
  ): Promise<RecordSet<Type>> {
    checkHops(hops, question.name);
    const answer = (await this.#answer(question, signal)) as DnsAnswer<Type>;
    const owner = answer.aliases.at(-1) ?? question.name;
    hops += answer.aliases.length;
    checkHops(hops, question.name);
    if (!isQueryableName(owner)) throw invalidResponse(`"${printable(owner)}" is not a host name`);
    if (answer.unfinished) return this.lookup({ ...question, name: owner }, signal, hops);
    return { owner, records: answer.records, hops };
  }

  async #answer(question: Question, signal: AbortSignal | undefined): Promise<DnsAnswer> {
    signal?.throwIfAborted();
    const key = `${question.type} ${question.name}`;
    const cached = this.#cache.get(key, this.#now());
    if (cached) return cached;
    let task = this.#pending.get(key);
    if (task === undefined || task.over) {
      task = new SharedTask((shared) => this.#ask(key, question, shared));
      this.#pending.set(key, task);
    }
    try {
      return await task.wait(signal);
    } finally {
      if (this.#pending.get(key)?.over) this.#pending.delete(key);
    }
  }

  async #ask(key: string, question: Question, signal: AbortSignal): Promise<DnsAnswer> {
    const asked = this.#now();
    const response = await this.#exchange(await encodeQuery(question), signal);
    checkHttp(response);
    const answer = await decodeResponse(response.body, question);
    const lifetime = answer.ttl - ageOf(response);
    if (lifetime > 0) this.#cache.set(key, answer, response.body.length, asked + 1000 * lifetime);
    return answer;
  }
}

function checkHops(hops: number, name: string): void {
  if (hops <= MAX_ALIAS_HOPS) return;
  throw new HushwireError(
    'ERR_DNS_ALIAS_LIMIT',
    `The aliases that lead through ${name} form a loop, or a chain of more than ${MAX_ALIAS_HOPS}`,
  );
}

/** RFC 8484 §4.2.1. A redirect is not followed: it would show the name to another party. */
function checkHttp({ status, contentType = '' }: DohResponse): void {
  if (status < 200 || status > 299) {
    throw new HushwireError(
      'ERR_DOH_STATUS',
      `The DoH server answered with HTTP status ${status}. Check its URL, which often ends in /dns-query`,
      { side: 'peer' },
    );
  }
  if (contentType.split(';')[0]!.trim().toLowerCase() !== DNS_MESSAGE_TYPE) {
    throw invalidResponse(`its type is "${printable(contentType)}" and not ${DNS_MESSAGE_TYPE}`);
  }
}

/** RFC 8484 §5.1: time spent in an HTTP cache comes off the TTL. */
function ageOf({ age }: DohResponse): number {
  return Number(/^\s*(\d+)/.exec(age ?? '')?.[1] ?? 0);
}
