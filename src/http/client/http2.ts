import { type ClientHttp2Session, connect } from 'node:http2';
import { MAX_FIELD_SECTION_SIZE } from '../../h3/limits.ts';
import type { TlsSocket } from '../../node/tcp/socket.ts';
import { cutOff } from '../errors.ts';
import { fromRawHeaders, toHeaderObject } from '../fields.ts';
import {
  endHttp2Stream,
  HTTP2_CODES,
  receiveHttp2Body,
  resetHttp2Stream,
} from '../http2-stream.ts';
import { HTTP2_CONNECTION_WINDOW, HTTP2_OPTIONS, HTTP2_STREAM_WINDOW } from '../limits.ts';
import { closeSocket } from '../socket.ts';
import { notProcessed, type Wire } from './connection.ts';
import type { Exchange } from './exchange.ts';
import { requestFields } from './request.ts';

/**
 * The client's side of an HTTP/2 connection, on `node:http2`. undici 7 wraps the same module, but
 * drops the unread end of a body when trailers come, and fails running requests at any GOAWAY.
 */
export class Http2Wire implements Wire {
  readonly version = '2';
  readonly #socket: TlsSocket;
  readonly #session: ClientHttp2Session;
  readonly #retire: () => void;
  #lastProcessedStream = Infinity;

  constructor(socket: TlsSocket, origin: string, retire: () => void) {
    this.#socket = socket;
    this.#retire = retire;
    const session = (this.#session = connect(origin, {
      ...HTTP2_OPTIONS,
      createConnection: () => socket,
      settings: {
        enablePush: false,
        initialWindowSize: HTTP2_STREAM_WINDOW,
        maxHeaderListSize: MAX_FIELD_SECTION_SIZE,
      },
    }));
    session.once(
      'connect',
      () => session.destroyed || session.setLocalWindowSize(HTTP2_CONNECTION_WINDOW),
    );
    session.on('error', retire).on('close', retire);
    session.on('goaway', (_code: number, lastStreamId: number) => {
      this.#lastProcessedStream = lastStreamId;
      retire();
    });
    socket.on('error', retire).on('end', () => socket.destroy());
    socket.unref();
  }

  send(exchange: Exchange): void {
    if (this.#session.closed || this.#session.destroyed) {
      this.#retire();
      return exchange.fail(notProcessed(), 'unprocessed');
    }
    const { request } = exchange;
    const stream = this.#session.request(toHeaderObject(requestFields(request)), {
      endStream: !request.body && !request.trailers,
      waitForTrailers: request.trailers !== undefined,
    });
    exchange.flow = { resume: () => stream.resume(), cancel: () => resetHttp2Stream(stream) };
    stream.on('response', (headers: { ':status'?: number }, _flags: number, raw: string[]) => {
      const head = { status: headers[':status']!, statusText: '', fields: fromRawHeaders(raw) };
      exchange.answer({ ...head, httpVersion: '2', info: this.#socket.info });
    });
    receiveHttp2Body(stream, exchange.body, (trailers) => exchange.end(trailers));
    stream.on('error', () => {});
    stream.on('close', () => {
      if (exchange.body.settled) return;
      if (
        stream.rstCode === HTTP2_CODES.REFUSED_STREAM ||
        (stream.id ?? 0) > this.#lastProcessedStream
      ) {
        return exchange.fail(notProcessed(), 'unprocessed');
      }
      const lost = this.#session.destroyed;
      if (lost) this.#retire();
      exchange.fail(
        cutOff(this.#socket.errored ?? stream.errored),
        lost ? 'unanswered' : undefined,
      );
    });
    if (!exchange.isSmall) exchange.upload(stream, (trailers) => endHttp2Stream(stream, trailers));
    else if (request.body) stream.end(request.body);
  }

  ping(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#session.ping((error) => (error ? reject(error) : resolve()));
    });
  }

  close(): Promise<void> {
    this.#session.close();
    return closeSocket(this.#socket);
  }
}
