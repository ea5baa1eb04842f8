import type { Duplex } from 'node:stream';
import { UNREAD_DATA_GRACE } from './limits.ts';

/**
 * Destroys a stream with an error only once its reader has had all the data that came first, and
 * has asked for more. `destroy` alone would throw that data away, though it is authentic.
 */
export class DeferredFailure {
  readonly #stream: Duplex;
  readonly #raise: (error: Error) => void;
  #error: Error | undefined;
  /** The reader has never read, or its last try found nothing. */
  #starved = true;
  #grace: NodeJS.Timeout | undefined;

  constructor(stream: Duplex, raise: (error: Error) => void) {
    this.#stream = stream;
    this.#raise = raise;
  }

  /** Whether an error waits. */
  get pending(): boolean {
    return this.#error !== undefined;
  }

  /** Nothing more will be read. */
  readFailed(error: Error): void {
    this.#error ??= error;
    // Wakes a reader that waits for more bytes than will ever come.
    process.nextTick(() => this.#stream.destroyed || this.#stream.emit('readable'));
    this.#check();
  }

  /** A write is stuck for good. Its writer must learn of that even if nobody reads. */
  writeFailed(error: Error): void {
    if (this.#stream.destroyed) return;
    const first = (this.#error ??= error);
    this.#grace ??= setTimeout(() => this.#raise(first), UNREAD_DATA_GRACE);
    this.#check();
  }

  /** The reader called `read`. */
  noteRead(found: boolean): void {
    this.#starved = !found;
    if (found) this.#grace?.refresh();
    this.#check();
  }

  /** The stream has been destroyed. */
  cancel(): void {
    clearTimeout(this.#grace);
  }

  #check(): void {
    const error = this.#error;
    if (error === undefined || !this.#drained()) return;
    // Later, so that `end` comes first if there was one, and a new owner has time to listen.
    setImmediate(() => this.#drained() && this.#raise(error));
  }

  #drained(): boolean {
    return this.#starved && this.#stream.readableLength === 0;
  }
}
