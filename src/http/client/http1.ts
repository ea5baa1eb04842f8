import type { Socket } from 'node:net';
import { Duplex, PassThrough } from 'node:stream';
import { Client, type Dispatcher } from 'undici';
import { HushwireError, messageOf } from '../../errors.ts';
import type { Field } from '../../h3/field.ts';
import { MAX_FIELD_SECTION_SIZE } from '../../h3/limits.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import { cutOff, invalidBody } from '../errors.ts';
import { closeSocket } from '../socket.ts';
import { notProcessed, type Wire } from './connection.ts';
import type { Exchange } from './exchange.ts';
import { requestTarget } from './request.ts';

/** A TLS socket, or a plain one for an `http:` URL. */
export type Http1Socket = Duplex & { readonly info?: ConnectionInfo; unref?(): unknown };

/** The client's side of an HTTP/1.1 connection: an undici `Client` with the one socket. */
export class Http1Wire implements Wire {
  readonly version = '1.1';
  readonly #socket: Http1Socket;
  readonly #client: Client;
  readonly #retire: () => void;

  constructor(socket: Http1Socket, origin: string, retire: () => void) {
    this.#socket = socket;
    this.#retire = retire;
    const relay = relayFor(socket, retire);
    // The exchange keeps the time limits, and the pool does the dialling.
    this.#client = new Client(origin, {
      headersTimeout: 0,
      bodyTimeout: 0,
      maxHeaderSize: MAX_FIELD_SECTION_SIZE,
      connect: (_options, callback) =>
        queueMicrotask(() => {
          if (relay.destroyed) callback(notProcessed(), null);
          else callback(null, relay as Socket);
        }),
    });
    socket.unref?.();
  }

  send(exchange: Exchange): void {
    const { url, method, authority, fields, body, length, trailers } = exchange.request;
    if (trailers) throw invalidBody('has trailers, which are sent only over HTTP/2 and HTTP/3');
    const headers = ['host', authority, ...fields.flat()];
    if (length !== undefined) headers.push('content-length', String(length));
    const upload = exchange.isSmall ? undefined : new PassThrough().on('error', () => {});
    const options = {
      path: requestTarget(url),
      method,
      headers,
      body: upload ?? (body as Uint8Array | undefined),
      // Else undici takes it from `host`, and wants a new connection when that changes.
      servername: url.hostname,
    };
    exchange.flow = {
      resume: () => this.#socket.resume(),
      cancel: () => {
        // HTTP/1.1 can cancel a request only by dropping the connection.
        this.#retire();
        this.#socket.destroy();
      },
    };
    this.#client.dispatch(options, this.#handlerFor(exchange, upload));
  }

  async close(): Promise<void> {
    await closeSocket(this.#socket);
    await this.#client.destroy();
  }

  #handlerFor(exchange: Exchange, upload: PassThrough | undefined): Dispatcher.DispatchHandler {
    const socket = this.#socket;
    let started = false;
    return {
      onRequestStart() {
        started = true;
        if (upload) exchange.upload(upload, () => upload.end());
      },
      onResponseStart(_controller, status, headers, statusText = '') {
        if (status < 200) return;
        const fields = fieldsOf(headers);
        exchange.answer({ status, statusText, fields, httpVersion: '1.1', info: socket.info });
      },
      onResponseData(_controller, chunk) {
        if (!exchange.body.push(chunk)) socket.pause();
      },
      onResponseEnd(_controller, trailers) {
        socket.resume();
        exchange.end(fieldsOf(trailers));
      },
      onResponseError(_controller, error) {
        if (!started)
          exchange.fail(error, error instanceof HushwireError ? 'unprocessed' : undefined);
        else if (!MALFORMED.includes(error.name)) exchange.fail(cutOff(error), 'unanswered');
        else
          exchange.fail(
            new HushwireError('ERR_HTTP_MALFORMED', messageOf(error), { cause: error }),
          );
      },
    };
  }
}

const MALFORMED = ['HTTPParserError', 'HeadersOverflowError'];

/**
 * What undici gets in place of the socket. Backpressure pauses the socket and never undici, which
 * if it is paused when the connection ends drops the rest of a message that had come whole.
 */
function relayFor(socket: Duplex, retire: () => void): Duplex {
  const relay = new Duplex({
    read() {},
    writev(chunks, done) {
      socket.cork();
      for (const { chunk } of chunks) socket.write(chunk);
      socket.uncork();
      // A write that fails is not passed on here: the response may have come before it.
      if (socket.writableNeedDrain) socket.once('drain', done);
      else done();
    },
    destroy(error, done) {
      retire();
      done(error);
    },
  });
  const afterData = (step: () => void): void => {
    retire();
    setImmediate(step);
  };
  socket.on('data', (chunk) => relay.push(chunk));
  socket.on('end', () => afterData(() => relay.push(null)));
  socket.on('error', () => {});
  socket.on('close', () => {
    if (!socket.readableEnded) afterData(() => relay.destroy(cutOff(socket.errored)));
  });
  return relay.on('error', () => {});
}

function fieldsOf(headers: Record<string, string | string[] | undefined>): Field[] {
  return Object.entries(headers).flatMap(([name, values = []]) =>
    [values].flat().map((value): Field => [name, value]),
  );
}
