import { Http3Connection } from '../h3/connection.ts';
import type { Role } from '../h3/control-stream.ts';
import { connectionError, HTTP3_CODES, Http3Error } from '../h3/errors.ts';
import { MAX_UNSENT_DECODER_BYTES } from '../h3/limits.ts';
import type { QuicConnection } from '../node/quic/connection.ts';
import type { QuicStream } from '../node/quic/stream.ts';

/** What a client or a server does with what its peer starts. */
export interface Http3Events {
  /** The peer opened a bidirectional stream. */
  request(stream: QuicStream): void;
  /** The peer sent GOAWAY. */
  goaway(identifier: number): void;
}

/** Runs the control and QPACK streams of HTTP/3 on a QUIC connection. */
export class Http3Session {
  readonly quic: QuicConnection;
  readonly http3: Http3Connection;
  /** For each stream that waits for the dynamic table: what to call if the connection ends first. */
  readonly blocked = new Set<(error: unknown) => void>();
  /** The breach for which we closed the connection. */
  failure: Error | undefined;
  readonly #events: Http3Events;

  constructor(quic: QuicConnection, role: Role, events: Http3Events) {
    this.quic = quic;
    this.#events = events;
    const writers = { control: this.#openCritical(), decoder: this.#openCritical() };
    this.http3 = new Http3Connection(role, {
      send: (stream, bytes) => writers[stream](bytes),
      goaway: (identifier) => events.goaway(identifier),
    });
    this.#acceptStreams().catch((error: unknown) => this.fail(error));
  }

  /** Closes the connection for a connection error (RFC 9114 §8). */
  fail(error: unknown): void {
    if (this.quic.isClosed) return;
    this.failure ??= error as Error;
    const closing =
      error instanceof Http3Error
        ? { code: error.quicCode, reason: error.message }
        : { code: HTTP3_CODES.H3_INTERNAL_ERROR };
    void this.quic.close({ ...closing, timeout: 0 });
  }

  /** Closes the connection, once what was written is delivered or `timeout` has passed. */
  close(timeout: number): Promise<void> {
    return this.quic.close({ code: HTTP3_CODES.H3_NO_ERROR, timeout });
  }

  async #acceptStreams(): Promise<void> {
    for await (const stream of this.quic.incomingStreams) {
      if (stream.unidirectional) this.#readUnidirectional(stream);
      else this.#events.request(stream);
    }
    const error = await this.quic.closed;
    for (const fail of this.blocked) fail(error);
  }

  #readUnidirectional(stream: QuicStream): void {
    const reader = this.http3.acceptUnidirectional();
    stream.abortCode = HTTP3_CODES.H3_STREAM_CREATION_ERROR;
    stream.on('data', (bytes: Buffer) =>
      this.#guard(() => reader.receive(bytes) || stream.destroy()),
    );
    stream.on('close', () => this.#guard(() => reader.closed()));
  }

  #guard(step: () => unknown): void {
    try {
      if (!this.failure) step();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Opens a stream that must last as long as the connection, and gives the way to write to it. */
  #openCritical(): (bytes: Uint8Array) => void {
    let stream: QuicStream | undefined;
    let waiting = Buffer.alloc(0);
    const lost = (): void =>
      this.fail(connectionError('H3_CLOSED_CRITICAL_STREAM', 'The peer stopped a critical stream'));
    this.quic.openStream({ unidirectional: true, priority: CRITICAL_PRIORITY }).then((opened) => {
      stream = opened.on('stopped', lost).on('error', lost);
      stream.write(waiting);
    }, lost);
    return (bytes) => {
      if ((stream?.writableLength ?? waiting.length) > MAX_UNSENT_DECODER_BYTES) {
        this.fail(connectionError('H3_EXCESSIVE_LOAD', 'The peer does not read a critical stream'));
      } else if (!stream) {
        waiting = Buffer.concat([waiting, bytes]);
      } else if (stream.writable) {
        stream.write(bytes);
      }
    };
  }
}

/** Above the requests, which would else hold up GOAWAY and QPACK. */
const CRITICAL_PRIORITY = 1;
