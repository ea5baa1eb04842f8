import { equalBytes, toHex } from '../../codec/bytes.ts';
import { STATELESS_RESET_TOKEN_LENGTH } from '../../quic/limits.ts';
import { MAX_ROUTES } from '../limits.ts';

/** Hears of each connection ID, in hexadecimal, as it is learnt and as it is forgotten. */
export type IdWatcher = (id: string, known: boolean) => void;

/** The connection IDs that packets to one side carry, and the reset tokens that go with them. */
export class ConnectionIds {
  readonly #ids = new Map<string, { id: Uint8Array; token: Uint8Array | undefined }>();
  readonly #watcher: IdWatcher | undefined;
  #recent: Uint8Array | undefined;

  constructor(watcher?: IdWatcher) {
    this.#watcher = watcher;
  }

  add(id: Uint8Array, token?: Uint8Array): void {
    const name = toHex(id);
    if (this.#ids.has(name) && !token) return;
    this.#ids.set(name, { id: id.slice(), token: token?.slice() });
    this.#recent = undefined;
    this.#watcher?.(name, true);
    if (this.#ids.size > MAX_ROUTES) this.#forget(this.#ids.keys().next().value!);
  }

  /** The ID of the short-header packet at `start`, whose header does not say how long it is. */
  match(data: Uint8Array, start = 0): Uint8Array | undefined {
    const fits = (id: Uint8Array): boolean => id.every((byte, i) => data[start + 1 + i] === byte);
    if (this.#recent && fits(this.#recent)) return this.#recent;
    const [longest] = [...this.#ids.values()]
      .map(({ id }) => id)
      .filter(fits)
      .sort((a, b) => b.length - a.length);
    this.#recent = longest ?? this.#recent;
    return longest;
  }

  /** Whether a datagram from this side ends in one of its tokens (RFC 9000 §10.3). */
  isStatelessReset(data: Uint8Array): boolean {
    const tail = data.subarray(-STATELESS_RESET_TOKEN_LENGTH);
    return [...this.#ids.values()].some(({ token }) => token && equalBytes(token, tail));
  }

  clear(): void {
    for (const name of this.#ids.keys()) this.#forget(name);
  }

  #forget(name: string): void {
    this.#ids.delete(name);
    this.#watcher?.(name, false);
  }
}
