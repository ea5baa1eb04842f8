import type { Writable } from 'node:stream';
import type { Field } from '../../h3/field.ts';
import { onAbort } from '../../node/abort.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import { timeoutError } from '../errors.ts';
import { type HttpVersion, outgoingTrailers } from '../fields.ts';
import { type BodyFlow, IncomingBody } from '../incoming-body.ts';
import { MAX_SINGLE_WRITE } from '../limits.ts';
import { sendBody } from '../outgoing-body.ts';
import type { OutgoingRequest } from './request.ts';

/** A response whose head has come. */
export interface IncomingResponse {
  readonly status: number;
  readonly statusText: string;
  readonly fields: readonly Field[];
  readonly body: IncomingBody;
  readonly httpVersion: HttpVersion;
  readonly info: ConnectionInfo | undefined;
}

/** What bounds an exchange. */
export interface ExchangeOptions {
  readonly signal: AbortSignal | undefined;
  readonly headersTimeout: number;
  readonly bodyTimeout: number;
}

/**
 * Whether a failed request may be sent again: `unprocessed` if the server is known not to have
 * acted on it, and `unanswered` if a connection that had been used before died with no answer.
 */
export type Retry = 'unprocessed' | 'unanswered' | undefined;

/** One try at a request, from waiting for a connection to the end of both bodies. */
export class Exchange {
  readonly request: OutgoingRequest;
  readonly response: Promise<IncomingResponse>;
  readonly body: IncomingBody;
  /** Set by whoever holds the exchange now: the pool, and then a connection. */
  flow: BodyFlow | undefined;
  /** Called once, when nothing more will be sent or received. */
  onDone: (() => void) | undefined;
  /** Whether the connection had carried another request, or rested, before this one. */
  reused = false;
  /** Why it failed, if it failed in a way that allows another try. */
  retry: Retry;
  readonly #options: ExchangeOptions;
  /** It also keeps the process alive, since pooled connections do not. */
  readonly #timer: NodeJS.Timeout;
  readonly #release: (() => void) | undefined;
  #resolve!: (response: IncomingResponse) => void;
  #reject!: (error: unknown) => void;
  #answered = false;
  #uploading = false;
  #done = false;

  constructor(request: OutgoingRequest, options: ExchangeOptions) {
    const { signal, headersTimeout, bodyTimeout } = options;
    this.request = request;
    this.#options = options;
    this.response = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    const resume = (): void => this.flow?.resume();
    this.body = new IncomingBody({ resume, cancel: (reason) => this.fail(reason) }, bodyTimeout);
    this.#timer = setTimeout(() => {
      if (this.#answered) this.#timer.refresh();
      else this.fail(timeoutError('a response', 'headersTimeout', headersTimeout));
    }, headersTimeout);
    this.#release = signal && onAbort(signal, (reason) => this.fail(reason));
  }

  /** Whether the head of the response has come. */
  get answered(): boolean {
    return this.#answered;
  }

  /** Whether it has ended, well or not. */
  get done(): boolean {
    return this.#done;
  }

  /** Whether the request is small enough to go in one write, and has nothing after its body. */
  get isSmall(): boolean {
    const { body, trailers } = this.request;
    return !trailers && (!body || (body instanceof Uint8Array && body.length <= MAX_SINGLE_WRITE));
  }

  /** Sends the body to `target`, and then calls `end`. If `target` closes, the response tells why. */
  upload(target: Writable, end: (trailers: Field[] | undefined) => void): void {
    const { body, length, trailers } = this.request;
    const onProgress = (): unknown => this.#timer.refresh();
    const send = async (): Promise<void> => {
      const options = { length, timeout: this.#options.bodyTimeout, onProgress };
      if (body) await sendBody(streamOf(body).getReader(), target, options);
      end(trailers && (await outgoingTrailers(trailers)));
    };
    this.#uploading = true;
    void send()
      .catch((error: unknown) => target.destroyed || this.fail(error))
      .finally(() => {
        this.#uploading = false;
        this.#checkProgress();
      });
  }

  /** The head of the final response has come. */
  answer(head: Omit<IncomingResponse, 'body'>): void {
    this.#answered = true;
    this.#resolve({ ...head, body: this.body });
    this.#checkProgress();
  }

  /** All of the response has come. */
  end(trailers: readonly Field[]): void {
    this.body.end(trailers);
    this.#checkProgress();
  }

  /** Ends it, and has its holder cancel what is under way. A whole response stays whole. */
  fail(error: unknown, retry?: Retry): void {
    if (this.#done) return;
    this.#done = true;
    if (!this.#answered && (retry !== 'unanswered' || this.reused)) this.retry = retry;
    this.#reject(error);
    this.body.fail(error);
    this.flow?.cancel(error);
    this.#finish();
  }

  #checkProgress(): void {
    if (this.#done || !this.#answered || this.#uploading) return;
    clearTimeout(this.#timer);
    if (!this.body.settled) return;
    this.#done = true;
    this.#finish();
  }

  #finish(): void {
    clearTimeout(this.#timer);
    this.#release?.();
    this.onDone?.();
  }
}

function streamOf(body: NonNullable<OutgoingRequest['body']>): ReadableStream<unknown> {
  if (body instanceof ReadableStream) return body;
  let offset = 0;
  // In slices, so that a large body shows progress, and a file is read no faster than it is sent.
  return new ReadableStream({
    async pull(controller) {
      const start = offset;
      offset += MAX_SINGLE_WRITE;
      const slice =
        body instanceof Blob
          ? new Uint8Array(await body.slice(start, offset).arrayBuffer())
          : body.subarray(start, offset);
      if (slice.length > 0) controller.enqueue(slice);
      else controller.close();
    },
  });
}
