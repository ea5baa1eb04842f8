import type { ReadableByteStreamController as ByteController } from 'node:stream/web';
import { concatBytes } from '../codec/bytes.ts';
import type { Field } from '../h3/field.ts';
import { timeoutError } from './errors.ts';
import { appendFields } from './fields.ts';
import { MAX_BUFFERED_BODY, MIN_CHUNK_COST } from './limits.ts';

/** How a body steers the stream that it comes on. */
export interface BodyFlow {
  /** There is room again, after `push` said that there was none. */
  resume(): void;
  /** The rest is not wanted. */
  cancel(reason: unknown): void;
}

/** What a reader of the body is held to. */
export interface ReadOptions {
  /** Fails the next read, even of bytes that have all come. */
  readonly signal?: AbortSignal | undefined;
  /** Gives the error that the reader sees for a failure. */
  readonly explain?: (error: unknown) => unknown;
}

/** A body on its way in: a protocol pushes it, and the application reads it as a web stream. */
export class IncomingBody {
  /** How many bytes have come so far. */
  received = 0;
  readonly #flow: BodyFlow;
  readonly #timeout: number;
  #chunks: Uint8Array[] = [];
  #cost = 0;
  #outcome: { trailers: readonly Field[] } | { error: unknown } | undefined;
  #wakeReader: (() => void) | undefined;
  #trailers: Promise<Headers> | undefined;
  #settleTrailers: (() => void) | undefined;

  /** `timeout` bounds each wait of a reader. */
  constructor(flow: BodyFlow, timeout: number) {
    this.#flow = flow;
    this.#timeout = timeout;
  }

  /** Whether it has ended or failed. */
  get settled(): boolean {
    return this.#outcome !== undefined;
  }

  /** The trailers, once the body has ended. If it fails there are none: its reader hears why. */
  get trailers(): Promise<Headers> {
    return (this.#trailers ??= new Promise((resolve) => {
      this.#settleTrailers = () => {
        const outcome = this.#outcome!;
        resolve(appendFields(new Headers(), 'trailers' in outcome ? outcome.trailers : []));
      };
      if (this.#outcome) this.#settleTrailers();
    }));
  }

  /** Adds bytes. On `false`, push no more until `resume` is called. */
  push(chunk: Uint8Array): boolean {
    if (this.#outcome || chunk.length === 0) return true;
    this.#chunks.push(chunk);
    this.received += chunk.length;
    this.#cost += Math.max(chunk.length, MIN_CHUNK_COST);
    this.#wakeReader?.();
    return this.#cost < MAX_BUFFERED_BODY;
  }

  /** The body is whole. */
  end(trailers: readonly Field[]): void {
    this.#settle({ trailers });
  }

  /** The body will never be whole. What has come can still be read, and then comes the error. */
  fail(error: unknown): void {
    this.#settle({ error });
  }

  /** Drops what has come, and stops the rest. */
  cancel(reason: unknown): void {
    if (this.#outcome) return;
    this.#chunks = [];
    this.fail(reason);
    this.#flow.cancel(reason);
  }

  /** The body as a byte stream. One that is dropped half read is cancelled when it is collected. */
  stream(options: ReadOptions = {}): ReadableStream<Uint8Array> {
    const stream = new ReadableStream({
      type: 'bytes',
      pull: (controller) => this.#pull(controller, options),
      cancel: (reason) => this.cancel(reason),
    });
    if (!this.#outcome) abandoned.register(stream, new WeakRef(this));
    return stream;
  }

  #pull(controller: ByteController, options: ReadOptions): Promise<void> | undefined {
    if (this.#chunks.length === 0 && !this.#outcome) {
      return this.#arrival().then(() => this.#pull(controller, options));
    }
    options.signal?.throwIfAborted();
    const outcome = this.#outcome;
    if (this.#chunks.length > 0) {
      const wasFull = this.#cost >= MAX_BUFFERED_BODY;
      // Always a copy: a byte stream takes over the buffer, which may hold others' bytes too.
      const bytes = concatBytes(...this.#chunks);
      this.#chunks = [];
      this.#cost = 0;
      controller.enqueue(bytes);
      if (wasFull && !outcome) this.#flow.resume();
    } else if (outcome && 'error' in outcome) {
      throw options.explain ? options.explain(outcome.error) : outcome.error;
    }
    if (outcome && 'trailers' in outcome) closeByteStream(controller);
    return undefined;
  }

  /** The timer is also what keeps the process alive, since pooled connections do not. */
  #arrival(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(
        () => this.cancel(timeoutError('more of the body', 'bodyTimeout', this.#timeout)),
        this.#timeout,
      );
      this.#wakeReader = () => {
        this.#wakeReader = undefined;
        clearTimeout(timer);
        resolve();
      };
    });
  }

  #settle(outcome: { trailers: readonly Field[] } | { error: unknown }): void {
    if (this.#outcome) return;
    this.#outcome = outcome;
    this.#wakeReader?.();
    this.#settleTrailers?.();
  }
}

/** Closes a byte stream, and answers a reader that waits with a buffer of its own. */
export function closeByteStream(controller: ByteController): void {
  controller.close();
  (controller.byobRequest as { respond(length: number): void } | null | undefined)?.respond(0);
}

const abandoned = new FinalizationRegistry<WeakRef<IncomingBody>>((body) =>
  body.deref()?.cancel(new Error('The body was dropped unread')),
);
