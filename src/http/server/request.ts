import type { Awaitable } from '../../crypto/provider.ts';
import { type Field, fieldValue } from '../../h3/field.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import { appendFields, type HttpVersion, SAFE_METHODS } from '../fields.ts';
import type { IncomingBody } from '../incoming-body.ts';
import type { ServedConnection } from './connection.ts';
import { type Reply, Responder, statusResponse } from './respond.ts';

/** Answers a request. To send trailers, give the response a `trailers` property. */
export type Handler = (request: ServerRequest) => Awaitable<Response>;

/** The standard `Request`, and how it came. Its `signal` aborts if the client goes away. */
export interface ServerRequest extends Request {
  /** What the TLS handshake agreed on. */
  readonly info: ConnectionInfo;
  /** The version of HTTP. */
  readonly httpVersion: HttpVersion;
  /** Where the client is. */
  readonly remoteAddress: SocketAddress;
  /** The fields that followed the body. It resolves once the body has been read. */
  readonly trailers: Promise<Headers>;
}

/** A request as its protocol delivers it. */
export interface Arrival {
  readonly method: string;
  readonly authority: string;
  readonly path: string;
  readonly fields: readonly Field[];
  readonly httpVersion: HttpVersion;
  readonly body: IncomingBody;
  /** `false` if the head says that no content follows. */
  readonly hasContent: boolean;
}

/** One request, from its head to the end of its response. */
export class ServedRequest {
  readonly #connection: ServedConnection;
  readonly #arrival: Arrival;
  readonly #reply: Reply;
  readonly #responder: Responder;
  readonly #controller = new AbortController();
  /** Kept, since its signal follows ours only for as long as it lives. */
  #request: Request | undefined;
  #stallTimer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(connection: ServedConnection, arrival: Arrival, reply: Reply) {
    this.#connection = connection;
    this.#arrival = arrival;
    this.#reply = reply;
    this.#responder = new Responder(reply, arrival.method, connection.site);
  }

  /** Calls the handler and sends its answer. It never rejects. */
  async run(): Promise<void> {
    const { method, path, body, httpVersion } = this.#arrival;
    try {
      const response = await this.#answer();
      await this.#responder.send(response);
      this.#connection.logger.info?.(`HTTP/${httpVersion} ${method} ${path}: ${response.status}`);
    } catch (error) {
      // What fails because the client has gone is no fault of the application's.
      if (!this.#controller.signal.aborted && !this.#responder.refused)
        this.#connection.report(error);
      await this.#responder.fail();
    }
    if (!this.#request?.body?.locked) body.cancel(new Error('The response has been sent'));
    this.#watchForStall();
  }

  /** Its stream has closed. */
  closed(): void {
    this.#closed = true;
    clearTimeout(this.#stallTimer);
    this.disconnected();
  }

  /** The client is no longer there. That is news only if the response is unfinished. */
  disconnected(): void {
    if (!this.#responder.finished) this.#controller.abort();
  }

  /** The connection has closed. Whatever feeds an unfinished response is told to stop. */
  lost(): void {
    this.closed();
    if (!this.#responder.finished) this.#reply.abort();
  }

  /** A client that neither takes the end of the response nor ends its request would stay for ever. */
  #watchForStall(): void {
    if (this.#closed) return;
    const { body } = this.#arrival;
    const { received } = body;
    this.#stallTimer = setTimeout(
      () => (body.received > received ? this.#watchForStall() : this.#reply.abort()),
      this.#connection.site.bodyTimeout,
    ).unref();
  }

  async #answer(): Promise<Response> {
    const { method, path, fields } = this.#arrival;
    const { transport, site } = this.#connection;
    if (!fitsRequest(method)) return statusResponse(501);
    if (method === 'OPTIONS' && path === '*') return statusResponse(204);
    const url = urlOf(this.#arrival);
    if (url === undefined) return statusResponse(400);
    if (!SAFE_METHODS.has(method)) {
      // RFC 8470 §5.1: no wait makes safe what an earlier hop took as early data.
      if (fieldValue(fields, 'early-data') !== undefined) return statusResponse(425);
      // RFC 8470 §3: a replayed handshake never completes.
      if (!transport.handshakeComplete)
        await transport.handshake.catch(() => this.#controller.abort());
      this.#controller.signal.throwIfAborted();
    }
    const response = await site.handler((this.#request = this.#toRequest(url)));
    if (!isResponse(response)) throw new TypeError('The fetch handler must return a Response');
    return response;
  }

  #toRequest(url: string): ServerRequest {
    const { method, authority, fields, httpVersion, body, hasContent } = this.#arrival;
    const { transport, remote } = this.#connection;
    const { signal } = this.#controller;
    const request =
      hasContent && method !== 'GET' && method !== 'HEAD'
        ? new Request(url, { method, signal, body: body.stream(), duplex: 'half' })
        : new Request(url, { method, signal });
    appendFields(request.headers, fields).set('host', authority);
    if (!transport.handshakeComplete || request.headers.has('early-data')) {
      request.headers.set('early-data', '1');
    }
    return Object.defineProperties(request, {
      info: { value: transport.info },
      httpVersion: { value: httpVersion },
      remoteAddress: { value: remote() },
      trailers: { get: () => body.trailers },
    }) as ServerRequest;
  }
}

/** A `Request` refuses some methods, and would turn `delete` into `DELETE` (RFC 9110 §9.1). */
function fitsRequest(method: string): boolean {
  if (/^(DELETE|GET|HEAD|OPTIONS|POST|PUT)$/i.test(method)) return method === method.toUpperCase();
  return !/^(CONNECT|TRACE|TRACK)$/i.test(method);
}

/** Nothing in the authority may move into another part of the URL. */
function urlOf({ authority, path }: Arrival): string | undefined {
  const url = `https://${authority}${path}`;
  return /^[^\s/\\?#@]+$/.test(authority) && path.startsWith('/') && URL.canParse(url)
    ? url
    : undefined;
}

/** By its tag, so that the `Response` of the undici package will do too. */
function isResponse(value: unknown): value is Response {
  return (
    Object.prototype.toString.call(value) === '[object Response]' &&
    (value as Response).status >= 200
  );
}
