import { setTimeout as sleep } from 'node:timers/promises';
import { connectionError, HTTP3_CODES, Http3Error } from '../../h3/errors.ts';
import type { Field } from '../../h3/field.ts';
import { responseTo } from '../../h3/message-reader.ts';
import type { ResponseHead } from '../../h3/message.ts';
import type { QuicConnection } from '../../node/quic/connection.ts';
import type { QuicStream } from '../../node/quic/stream.ts';
import { Http3Session } from '../http3-session.ts';
import { Http3Stream } from '../http3-stream.ts';
import { CLOSE_TIMEOUT, KEEP_ALIVE_INTERVAL, POOL_PROBE_AFTER } from '../limits.ts';
import { notProcessed, type Wire } from './connection.ts';
import type { Exchange } from './exchange.ts';
import { requestFields } from './request.ts';

/** Milliseconds. */
const PROBE_POLL_INTERVAL = 2;

/** The client's side of an HTTP/3 connection. */
export class Http3Wire implements Wire {
  readonly version = '3';
  readonly #quic: QuicConnection;
  readonly #session: Http3Session;
  readonly #retire: () => void;
  readonly #fallBack: () => void;
  /** Those with no answer yet, each with its stream's ID, or `Infinity` while it waits for one. */
  readonly #unanswered = new Map<Exchange, number>();

  /** `fallBack` is called if the server asks for an older version of HTTP. */
  constructor(quic: QuicConnection, retire: () => void, fallBack: () => void) {
    this.#fallBack = fallBack;
    this.#quic = quic;
    this.#retire = retire;
    this.#session = new Http3Session(quic, 'client', {
      request() {
        throw connectionError('H3_STREAM_CREATION_ERROR', 'The server opened a request stream');
      },
      goaway: (streamId) => this.#goaway(streamId),
    });
    quic.unref();
    void quic.closed.then(retire);
  }

  send(exchange: Exchange): void {
    this.#unanswered.set(exchange, Infinity);
    exchange.flow = { resume() {}, cancel: () => this.#unanswered.delete(exchange) };
    this.#quic
      .openStream()
      .then(
        (stream) => this.#sendOn(stream, exchange),
        (error: unknown) => {
          this.#retire();
          exchange.fail(this.#session.failure ?? error, 'unprocessed');
        },
      )
      .catch((error: unknown) => exchange.fail(error));
  }

  /** The silence so far is longer than the interval, so a PING leaves at once. Any packet answers it. */
  async ping(): Promise<void> {
    const quic = this.#quic;
    const { packetsReceived } = quic.stats;
    quic.keepAlive = POOL_PROBE_AFTER / 4;
    while (quic.stats.packetsReceived === packetsReceived) {
      if (quic.isClosed) throw notProcessed();
      await sleep(PROBE_POLL_INTERVAL, undefined, { ref: false });
    }
    if (quic.keepAlive > 0) this.setBusy(true);
  }

  /** RFC 9114 §5.1: the connection is kept open while a response is awaited, and only then. */
  setBusy(busy: boolean): void {
    this.#quic.keepAlive = busy ? KEEP_ALIVE_INTERVAL : 0;
  }

  close(): Promise<void> {
    return this.#session.close(CLOSE_TIMEOUT);
  }

  #sendOn(quicStream: QuicStream, exchange: Exchange): void {
    const { request } = exchange;
    const { info } = this.#quic;
    const stream = new Http3Stream<ResponseHead>(
      this.#session,
      quicStream,
      responseTo(request.method),
      {
        head: ({ status, fields }) => {
          this.#unanswered.delete(exchange);
          exchange.answer({ status, statusText: '', fields, httpVersion: '3', info });
        },
        data: (data) => exchange.body.push(data),
        end: (trailers) => exchange.end(trailers),
        fail: (error) => this.#fail(exchange, error, quicStream),
      },
    );
    if (exchange.done) return stream.abort();
    this.#unanswered.set(exchange, quicStream.id);
    exchange.flow = {
      resume: () => stream.resume(),
      cancel: (reason) => {
        this.#unanswered.delete(exchange);
        stream.abort(reason instanceof Http3Error ? reason.quicCode : undefined);
      },
    };
    const fields: Field[] = requestFields(request);
    if (exchange.isSmall) stream.sendWhole(fields, request.body as Uint8Array | undefined);
    else exchange.upload(stream.sendHead(fields), (trailers) => stream.end(trailers));
  }

  #fail(exchange: Exchange, error: Error, stream: QuicStream): void {
    const { quicCode } = (stream.errored ?? {}) as { quicCode?: number };
    if (quicCode === HTTP3_CODES.H3_VERSION_FALLBACK) {
      this.#fallBack();
      this.#retire();
      exchange.fail(notProcessed(), this.#quic.isClosed ? 'unanswered' : 'unprocessed');
    } else if (this.#quic.isClosed) {
      this.#retire();
      exchange.fail(error, this.#session.failure ? undefined : 'unanswered');
    } else if (quicCode === HTTP3_CODES.H3_REQUEST_REJECTED) {
      exchange.fail(notProcessed(), 'unprocessed');
    } else {
      exchange.fail(error);
    }
  }

  #goaway(firstUnprocessed: number): void {
    this.#retire();
    for (const [exchange, streamId] of this.#unanswered) {
      if (streamId >= firstUnprocessed) exchange.fail(notProcessed(), 'unprocessed');
    }
  }
}
