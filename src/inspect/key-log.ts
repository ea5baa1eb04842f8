import { fromHex } from '../codec/bytes.ts';
import { decodeText } from '../codec/text.ts';
import { invalidOption } from '../errors.ts';
import { MAX_KEY_LOG_CONNECTIONS, MAX_KEY_TRIALS } from './limits.ts';

/** The secrets of a key log (RFC 9850), as `SSLKEYLOGFILE` and the `keyLog` option write it. */
export class KeyLog {
  readonly #entries = new Map<string, Entry>();
  readonly #watchers = new Set<() => void>();
  #revision = 0;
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
      if (LABELS.get(label!)?.test(secret!)) this.#set(random!.toLowerCase(), label!, secret!);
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
    const hex = entry?.secrets[label];
    return hex === undefined ? undefined : fromHex(hex);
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
      .map(([random, { secrets }]) => ({
        random,
        secret: (label) => (secrets[label] === undefined ? undefined : fromHex(secrets[label])),
      }));
  }

  /** @internal Calls `watcher` after each `add`, until the function that it returns is called. */
  watch(watcher: () => void): () => void {
    this.#watchers.add(watcher);
    return () => this.#watchers.delete(watcher);
  }

  #set(random: string, label: string, secret: string): void {
    const entry = this.#entries.get(random) ?? { revision: 0, secrets: {} };
    // A line that was cut short can look whole.
    if (secret.length < (entry.secrets[label]?.length ?? 0)) return;
    entry.secrets[label] = secret;
    entry.revision = ++this.#revision;
    this.#entries.set(random, entry);
    if (this.size > MAX_KEY_LOG_CONNECTIONS)
      this.#entries.delete(this.#entries.keys().next().value!);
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
  readonly secrets: Record<string, string>;
}

const LINE = /^[^\S\r\n]*(\w+)[^\S\r\n]+([\da-f]{64})[^\S\r\n]+([\da-f]+)(?!\S)/gim;

/** The labels that decrypt something, and the lengths that their values may have. */
const LABELS = new Map<string, RegExp>([
  ...Object.values(TRAFFIC_LABELS)
    .flatMap((labels) => Object.values<string>(labels))
    .map((label) => [label, /^(.{64}|.{96})$/] as const),
  ['CLIENT_RANDOM', /^.{96}$/],
  ['ECH_SECRET', /^(.{64}|.{96}|.{128})$/],
  ['ECH_CONFIG', /^(?=.{1,131078}$)(..)+$/],
]);
