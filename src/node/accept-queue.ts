import { onAbort } from './abort.ts';
import { MAX_UNACCEPTED_CONNECTIONS } from './limits.ts';

/** Hands what arrives to whoever asks, in order. Leaving a `for await` loop does not close it. */
export class AcceptQueue<Item extends object> implements AsyncIterable<Item> {
  readonly #limit: number;
  readonly #items = new Set<Item>();
  readonly #waiters = new Set<Waiter<Item>>();
  #closed: { readonly error: Error | undefined } | undefined;

  constructor(limit = MAX_UNACCEPTED_CONNECTIONS) {
    this.#limit = limit;
  }

  /** Adds an item. On `false` the queue is full or closed, and the caller must close the item. */
  push(item: Item): boolean {
    if (this.#closed !== undefined || this.#items.size >= this.#limit) return false;
    const waiter = shift(this.#waiters);
    if (waiter === undefined) this.#items.add(item);
    else waiter.resolve(item);
    return true;
  }

  /** Forgets an item that ended before anyone took it. */
  delete(item: Item): void {
    this.#items.delete(item);
  }

  /** The next item, or `undefined` once the queue is closed. */
  take(signal?: AbortSignal): Promise<Item | undefined> {
    let release: (() => void) | undefined;
    const taken = new Promise<Item | undefined>((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.#closed?.error !== undefined) throw this.#closed.error;
      if (this.#closed !== undefined || this.#items.size > 0) return resolve(shift(this.#items));
      const waiter = { resolve, reject };
      this.#waiters.add(waiter);
      release = onAbort(signal, (reason) => {
        this.#waiters.delete(waiter);
        reject(reason);
      });
    });
    return signal === undefined ? taken : taken.finally(release);
  }

  /** Ends every loop over the queue, with `error` if given. Returns the items that nobody took. */
  close(error?: Error): Item[] {
    this.#closed ??= { error };
    for (const waiter of this.#waiters) {
      if (error === undefined) waiter.resolve(undefined);
      else waiter.reject(error);
    }
    this.#waiters.clear();
    const left = [...this.#items];
    this.#items.clear();
    return left;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Item> {
    for (let item = await this.take(); item !== undefined; item = await this.take()) yield item;
  }
}

interface Waiter<Item> {
  readonly resolve: (item: Item | undefined) => void;
  readonly reject: (error: Error) => void;
}

function shift<Value>(values: Set<Value>): Value | undefined {
  for (const value of values) {
    values.delete(value);
    return value;
  }
  return undefined;
}
