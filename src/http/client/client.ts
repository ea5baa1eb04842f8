import { HushwireError } from '../../errors.ts';
import { fieldValue } from '../../h3/field.ts';
import { networkError } from '../errors.ts';
import { DEFAULT_TIMEOUT, MAX_REDIRECTS, MAX_SEND_ATTEMPTS } from '../limits.ts';
import { Dialer, type HandshakeListener } from './dialer.ts';
import { Exchange, type IncomingResponse } from './exchange.ts';
import { checkFetchOptions, type FetchOptions } from './options.ts';
import { Origin } from './origin.ts';
import { REDIRECT_STATUSES, redirected, redirectError } from './redirect.ts';
import { withReferrer } from './referrer.ts';
import {
  type FetchInit,
  isIdempotent,
  isReplayable,
  type OutgoingRequest,
  outgoingRequest,
} from './request.ts';
import { type FetchResponse, toResponse } from './response.ts';

/** Fetches `http:` and `https:` URLs with one set of options, and one pool. */
export class HttpClient {
  readonly #dialer: Dialer;
  readonly #timeouts: { headersTimeout: number; bodyTimeout: number };
  readonly #decompress: boolean;
  readonly #origins = new Map<string, Origin>();
  #closed = false;

  constructor(options: FetchOptions, onHandshake?: HandshakeListener) {
    checkFetchOptions(options);
    const {
      headersTimeout = DEFAULT_TIMEOUT,
      bodyTimeout = DEFAULT_TIMEOUT,
      decompress = true,
      ...rest
    } = options;
    this.#dialer = new Dialer(rest, onHandshake);
    this.#timeouts = { headersTimeout, bodyTimeout };
    this.#decompress = decompress;
  }

  /** Sends a request, and follows its redirects. It rejects as the standard `fetch` does. */
  async fetch(
    request: Request,
    init: FetchInit | undefined,
    signal: AbortSignal | undefined,
  ): Promise<FetchResponse> {
    let incoming: IncomingResponse | undefined;
    try {
      let outgoing = await outgoingRequest(request, init);
      for (let redirects = 0; ; redirects++) {
        if (outgoing.url.protocol === 'http:') outgoing = await this.#upgraded(outgoing, signal);
        incoming = await this.#ask(withReferrer(outgoing, request), signal);
        const next = this.#redirect(outgoing, incoming, request.redirect);
        if (!next) {
          const facts = {
            request: outgoing,
            redirected: redirects > 0,
            integrity: request.integrity,
          };
          return await toResponse(incoming, { ...facts, signal, decompress: this.#decompress });
        }
        if (redirects === MAX_REDIRECTS) throw redirectError(`${MAX_REDIRECTS} came before it`);
        incoming.body.cancel(undefined);
        outgoing = next;
      }
    } catch (error) {
      incoming?.body.cancel(error);
      if (request.body?.locked === false) request.body.cancel(error).catch(() => {});
      signal?.throwIfAborted();
      throw networkError(error);
    }
  }

  /** Fails what is under way, and closes every connection. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#origins.values()].map((origin) => origin.close(closedError())));
  }

  async #upgraded(
    request: OutgoingRequest,
    signal: AbortSignal | undefined,
  ): Promise<OutgoingRequest> {
    if (!(await this.#dialer.hasHttpsRecord(request.url, signal))) return request;
    return { ...request, url: new URL(request.url.href.replace(/^http:/, 'https:')) };
  }

  /** After a 421 the Fetch standard asks once more, on a new connection, whatever the method. */
  async #ask(request: OutgoingRequest, signal: AbortSignal | undefined): Promise<IncomingResponse> {
    const response = await this.#send(request, signal);
    if (response.status !== 421 || request.body instanceof ReadableStream) return response;
    response.body.cancel(undefined);
    return this.#send(request, signal);
  }

  async #send(
    request: OutgoingRequest,
    signal: AbortSignal | undefined,
  ): Promise<IncomingResponse> {
    for (let attempt = 1; ; attempt++) {
      signal?.throwIfAborted();
      if (this.#closed) throw closedError();
      const exchange = new Exchange(request, { ...this.#timeouts, signal });
      this.#originOf(request.url).dispatch(exchange);
      try {
        const response = await exchange.response;
        this.#learn(request.url, response);
        return response;
      } catch (error) {
        const { retry } = exchange;
        const safe =
          retry === 'unprocessed' ? isReplayable(request) : retry && isIdempotent(request);
        if (!safe || attempt === MAX_SEND_ATTEMPTS) throw error;
        this.#dialer.dialling.logger.warn?.(
          `Sending the request again: ${(error as Error).message}`,
        );
      }
    }
  }

  #originOf(url: URL): Origin {
    const key = url.origin;
    const known = this.#origins.get(key);
    if (known) return known;
    const origin: Origin = new Origin(url, this.#dialer, () => {
      if (this.#origins.get(key) === origin) this.#origins.delete(key);
    });
    this.#origins.set(key, origin);
    return origin;
  }

  /** RFC 7838 §3 and §6. */
  #learn(url: URL, { status, fields, info }: IncomingResponse): void {
    if (status === 421) {
      this.#origins.get(url.origin)?.retire();
      return this.#dialer.memory.forget(url);
    }
    const values = fields.filter(([name]) => name === 'alt-svc').map(([, value]) => value);
    if (!info || values.length === 0) return;
    this.#dialer.memory.learn(url, values.join(), Number(fieldValue(fields, 'age')) || 0);
  }

  #redirect(
    request: OutgoingRequest,
    response: IncomingResponse,
    mode: Request['redirect'],
  ): OutgoingRequest | undefined {
    if (mode === 'manual' || !REDIRECT_STATUSES.has(response.status)) return undefined;
    if (mode === 'error') throw redirectError('the request\'s redirect mode is "error"');
    const location = fieldValue(response.fields, 'location');
    if (location === undefined) return undefined;
    const next = redirected(request, response.status, location);
    if (next.url.protocol === 'http:' && response.info?.ech === 'accepted') {
      throw redirectError(
        'it leads from a connection with ECH to an http: URL, which hides nothing',
      );
    }
    this.#dialer.dialling.logger.info?.(`Redirected with ${response.status} to ${next.url.origin}`);
    return next;
  }
}

function closedError(): HushwireError {
  return new HushwireError('ERR_HTTP_CLOSED', 'This fetch has been closed');
}
