import { fromLatin1 } from '../codec/bytes.ts';
import { decodeText } from '../codec/text.ts';
import { invalidOption } from '../errors.ts';
import { MAX_KEY_LOG_BYTES, MAX_KEY_LOG_CONNECTIONS, MAX_KEY_TRIALS } from './limits.ts';

/** The secrets of a key log (RFC 9850), as `SSLKEYLOGFILE` and the `keyLog` option write it. */
export class KeyLog {
  readonly #entries = new Map<string, Entry>();
  readonly #watchers = new Set<() => void>();
  #revision = 0;
  #bytes = 0;
  #lastUsed: Entry | undefined;

  /** Starts with the content of a file, or empty. */
  constructor(content: string | Uint8Array = '') {
    this.add(content);
  }

  /** How many client randoms it has secrets for. */
  get size(): number {
    return this.#entries.size;
  }

  /** Takes one or more whole lines. It passes over comments, and what it does not understand. */
  add(lines: string | Uint8Array): void {
    if (typeof lines !== 'string' && !(lines instanceof Uint8Array)) {
      throw invalidOption('lines', 'must be the text of a key log, as a string or bytes');
    }
    for (const [, label, random, secret] of decodeText(lines).matchAll(LINE)) {
      if (!LABELS.get(label!)?.test(secret!)) continue;
      // New strings, as a part of the text would keep all of it in memory.
      const bytes = Buffer.from(random! + secret!, 'hex');
      this.#set(bytes.toString('hex', 0, 32), label!, bytes.toString('latin1', 32));
    }
    for (const watcher of this.#watchers) watcher();
  }

  /** @internal Grows with each new secret. */
  get revision(): number {
    return this.#revision;
  }

  /** @internal */
  secret(random: string, label: string): Uint8Array | undefined {
    const entry = this.#entries.get(random);
    this.#lastUsed = entry ?? this.#lastUsed;
    return entry && secretOf(entry, label);
  }

  /**
   * @internal The randoms that have had a secret added after `revision`. Logs and captures are both
   * in order of time, so those near the last one that was of use come first.
   */
  candidates(
    revision: number,
  ): { random: string; secret: (label: string) => Uint8Array | undefined }[] {
    if (revision === this.#revision) return [];
    const centre = this.#lastUsed?.revision ?? this.#revision;
    return [...this.#entries]
      .filter(([, entry]) => entry.revision > revision)
      .sort(([, a], [, b]) => Math.abs(a.revision - centre) - Math.abs(b.revision - centre))
      .slice(0, MAX_KEY_TRIALS)
      .map(([random, entry]) => ({ random, secret: (label) => secretOf(entry, label) }));
  }

  /** @internal Calls `watcher` after each `add`, until the function that it returns is called. */
  watch(watcher: () => void): () => void {
    this.#watchers.add(watcher);
    return () => this.#watchers.delete(watcher);
  }

  #set(random: string, label: string, secret: string): void {
    const entry = this.#entries.get(random) ?? { revision: 0, secrets: {} };
    const growth = secret.length - (entry.secrets[label]?.length ?? 0);
    // A line that was cut short can look whole.
    if (growth < 0) return;
    entry.secrets[label] = secret;
    entry.revision = ++this.#revision;
    this.#entries.set(random, entry);
    this.#bytes += growth;
    while (this.size > MAX_KEY_LOG_CONNECTIONS || this.#bytes > MAX_KEY_LOG_BYTES) {
      const [oldest, { secrets }] = this.#entries.entries().next().value!;
      for (const { length } of Object.values(secrets)) this.#bytes -= length;
      this.#entries.delete(oldest);
    }
  }
}

/** The labels of the traffic secrets of TLS 1.3 (RFC 9850 §2.1). */
export const TRAFFIC_LABELS = {
  client: {
    early: 'CLIENT_EARLY_TRAFFIC_SECRET',
    handshake: 'CLIENT_HANDSHAKE_TRAFFIC_SECRET',
    application: 'CLIENT_TRAFFIC_SECRET_0',
  },
  server: { handshake: 'SERVER_HANDSHAKE_TRAFFIC_SECRET', application: 'SERVER_TRAFFIC_SECRET_0' },
} as const;

interface Entry {
  revision: number;
  /** By label, with a character for each byte, which takes less memory than an array. */
  readonly secrets: Record<string, string>;
}

function secretOf({ secrets }: Entry, label: string): Uint8Array | undefined {
  return secrets[label] === undefined ? undefined : fromLatin1(secrets[label]);
}

/** Its blanks take in nothing that `^` matches after, which would make the search quadratic. */
const LINE = /^[ \t\ufeff]*(\w+)[ \t]+([\da-f]{64})[ \t]+([\da-f]+)(?!\S)/gim;

/** The labels that decrypt something, and the lengths that their values may have. */
const LABELS = new Map<string, RegExp>([
  ...Object.values(TRAFFIC_LABELS)
    .flatMap((labels) => Object.values<string>(labels))
    .map((label) => [label, /^(.{64}|.{96})$/] as const),
  ['CLIENT_RANDOM', /^.{96}$/],
  ['ECH_SECRET', /^(.{64}|.{96}|.{128})$/],
  ['ECH_CONFIG', /^(?=.{1,131078}$)(..)+$/],
]);
