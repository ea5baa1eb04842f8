import { copyBytes, equalBytes, toHex } from '../../codec/bytes.ts';
import { STATELESS_RESET_TOKEN_LENGTH } from '../../quic/limits.ts';
import { MAX_ROUTES } from '../limits.ts';
import { hasId, type IdsInUse } from './boundaries.ts';

/** Hears of each connection ID, in hexadecimal, as it is learnt and as it is forgotten. */
export type IdWatcher = (id: string, known: boolean) => void;

/** The connection IDs that packets to one side carry, and the reset tokens that go with them. */
export class ConnectionIds {
  readonly #ids = new Map<string, { id: Uint8Array; token: Uint8Array | undefined }>();
  readonly #watcher: IdWatcher | undefined;
  #recent: IdsInUse | undefined;

  constructor(watcher?: IdWatcher) {
    this.#watcher = watcher;
  }

  add(id: Uint8Array, token?: Uint8Array): void {
    const name = toHex(id);
    if (this.#ids.has(name) && !token) return;
    this.#ids.set(name, { id: copyBytes(id), token: token && copyBytes(token) });
    this.#recent = undefined;
    this.#watcher?.(name, true);
    if (this.#ids.size > MAX_ROUTES) this.#forget(this.#ids.keys().next().value!);
  }

  /** The ID of a short-header packet, whose header does not say how long it is. */
  match(packet: Uint8Array): IdsInUse | undefined {
    if (this.#recent && hasId(packet, 0, this.#recent.id)) return this.#recent;
    const all = [...this.#ids.values()].map(({ id }) => id).sort((a, b) => b.length - a.length);
    const id = all.find((candidate) => hasId(packet, 0, candidate));
    return id && (this.#recent = { id, all });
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
