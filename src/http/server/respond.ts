import { STATUS_CODES } from 'node:http';
import type { Writable } from 'node:stream';
import { type Field, fieldValue } from '../../h3/field.ts';
import { contentLength, responseHasContent } from '../../h3/message.ts';
import { outgoingFields, outgoingTrailers, type TrailersInit } from '../fields.ts';
import { MAX_SINGLE_WRITE } from '../limits.ts';
import { bytesOf, sendBody } from '../outgoing-body.ts';

/** The head of a response. */
export interface ReplyHead {
  readonly status: number;
  readonly statusText: string;
  readonly fields: readonly Field[];
}

/** How one version of HTTP sends a response. If the client has gone, each method does nothing. */
export interface Reply {
  /** Sends all of it. */
  whole(head: ReplyHead, content: Uint8Array | undefined): void;
  /** Sends the head, and gives the stream for the content. */
  start(head: ReplyHead, withTrailers: boolean): Writable;
  /** Ends what `start` began. */
  end(trailers: readonly Field[] | undefined): void;
  /** Cuts it off, in a way that the client cannot take for its end. */
  abort(): void;
}

/** Turns a `Response` into calls of a {@link Reply}. */
export class Responder {
  /** Whether all of the response has been handed over. */
  finished = false;
  readonly #reply: Reply;
  readonly #method: string;
  readonly #site: { readonly altSvc: string | undefined; readonly bodyTimeout: number };
  #content: Writable | undefined;

  constructor(
    reply: Reply,
    method: string,
    site: { altSvc: string | undefined; bodyTimeout: number },
  ) {
    this.#reply = reply;
    this.#method = method;
    this.#site = site;
  }

  /** Whether the client has stopped taking the content. */
  get refused(): boolean {
    return (
      this.#content !== undefined && (this.#content.destroyed || this.#content.writableNeedDrain)
    );
  }

  /** Sends the response. If that fails, call {@link fail}. */
  async send(response: Response & { readonly trailers?: TrailersInit }): Promise<void> {
    const { trailers } = response;
    if (trailers instanceof Promise) trailers.catch(() => {});
    const reader = response.body?.getReader();
    try {
      const head = this.#headOf(response);
      if (!responseHasContent(this.#method, head.status)) this.#reply.whole(head, undefined);
      else await this.#sendContent(head, reader, trailers);
      this.finished = true;
    } finally {
      reader?.cancel().catch(() => {});
    }
  }

  /** Answers 500 if nothing has been sent, and else cuts the response off. It never rejects. */
  async fail(): Promise<void> {
    if (this.#content) this.#reply.abort();
    else await this.send(statusResponse(500)).catch(() => this.#reply.abort());
  }

  async #sendContent(
    head: ReplyHead,
    reader: ReadableStreamDefaultReader<unknown> | undefined,
    trailers: TrailersInit | undefined,
  ): Promise<void> {
    const length = contentLength(head.fields);
    const started = reader ? [reader.read(), reader.read()] : [];
    const whole = reader ? await wholeBody(started) : new Uint8Array(0);
    if (whole && !trailers && whole.length === (length ?? whole.length)) {
      const fields: readonly Field[] =
        length === undefined
          ? [...head.fields, ['content-length', String(whole.length)]]
          : head.fields;
      return this.#reply.whole({ ...head, fields }, whole);
    }
    this.#content = this.#reply.start(head, trailers !== undefined);
    const options = { length, started, timeout: this.#site.bodyTimeout };
    await sendBody(reader ?? new Blob([]).stream().getReader(), this.#content, options);
    this.#reply.end(trailers && (await outgoingTrailers(trailers)));
  }

  #headOf({ status, statusText, headers }: Response): ReplyHead {
    const fields = outgoingFields(headers).filter(([name]) => name !== 'te');
    const { altSvc } = this.#site;
    if (altSvc && fieldValue(fields, 'alt-svc') === undefined) fields.push(['alt-svc', altSvc]);
    if (fieldValue(fields, 'date') === undefined) fields.push(['date', httpDate()]);
    return { status, statusText, fields };
  }
}

/** A response that says no more than its status. */
export function statusResponse(status: number, headers?: Record<string, string>): Response {
  const text = responseHasContent('GET', status) ? `${STATUS_CODES[status]}\n` : null;
  return new Response(text, { status, headers });
}

type Read = Promise<{ readonly done: boolean; readonly value?: unknown }>;

/**
 * The body, if it is small and all there within this turn of the event loop. It can then go in one
 * write, with its length. Any other must not hold back the head.
 */
function wholeBody([first, second]: Read[]): Promise<Uint8Array | undefined> {
  let turn: NodeJS.Immediate;
  return new Promise<Uint8Array | undefined>((resolve, reject) => {
    turn = setImmediate(resolve, undefined);
    Promise.all([first!, second!])
      .then(([{ done, value }, next]) => {
        const bytes = done ? new Uint8Array(0) : bytesOf(value);
        resolve(next.done && bytes.length <= MAX_SINGLE_WRITE ? bytes : undefined);
      })
      .catch(reject);
  }).finally(() => clearImmediate(turn));
}

let date = { second: 0, text: '' };

function httpDate(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== date.second) date = { second, text: new Date(1000 * second).toUTCString() };
  return date.text;
}
