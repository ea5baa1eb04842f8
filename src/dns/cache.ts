import { MAX_CACHE_BYTES, MAX_CACHE_ENTRIES } from './limits.ts';

/** Keeps values until they expire, within a count and a size, dropping the least recently used. */
export class ExpiringCache<Value> {
  // A Map iterates in order of insertion, so its first entry is the least recently used.
  readonly #entries = new Map<string, { value: Value; size: number; expires: number }>();
  #size = 0;

  /** The value, unless it has expired by `now`. */
  get(key: string, now: number): Value | undefined {
    const entry = this.#entries.get(key);
    if (entry === undefined) return undefined;
    this.#delete(key);
    if (entry.expires <= now) return undefined;
    this.set(key, entry.value, entry.size, entry.expires);
    return entry.value;
  }

  /** Keeps a value that takes about `size` bytes. */
  set(key: string, value: Value, size: number, expires: number): void {
    this.#delete(key);
    this.#entries.set(key, { value, size, expires });
    this.#size += size;
    while (this.#entries.size > MAX_CACHE_ENTRIES || this.#size > MAX_CACHE_BYTES) {
      this.#delete(this.#entries.keys().next().value!);
    }
  }

  #delete(key: string): void {
    this.#size -= this.#entries.get(key)?.size ?? 0;
    this.#entries.delete(key);
  }
}
