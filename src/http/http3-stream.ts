import { Writable } from 'node:stream';
import { concatBytes } from '../codec/bytes.ts';
import { HTTP3_CODES, Http3Error } from '../h3/errors.ts';
import type { Field } from '../h3/field.ts';
import { FRAME, frameHeader } from '../h3/frames.ts';
import type { MessageKind, MessageReader } from '../h3/message-reader.ts';
import type { QuicStream } from '../node/quic/stream.ts';
import { cutOff } from './errors.ts';
import type { Http3Session } from './http3-session.ts';

/** Takes the message that comes on a stream. Exactly one of `end` and `fail` is called, last. */
export interface MessageSink<Head> {
  head(head: Head): void;
  /** On `false`, nothing more comes until `resume` is called. */
  data(data: Uint8Array): boolean;
  end(trailers: readonly Field[]): void;
  /** The sink must close the stream, with {@link Http3Stream.abort} or otherwise. */
  fail(error: Error): void;
}

/** One request stream: a message read, and a message written. */
export class Http3Stream<Head> {
  readonly #session: Http3Session;
  readonly #stream: QuicStream;
  readonly #reader: MessageReader<Head>;
  readonly #sink: MessageSink<Head>;
  #reading: 'flowing' | 'full' | 'done' = 'flowing';
  #content: Writable | undefined;
  #stopped = false;

  constructor(
    session: Http3Session,
    stream: QuicStream,
    kind: MessageKind<Head>,
    sink: MessageSink<Head>,
  ) {
    this.#session = session;
    this.#stream = stream;
    this.#sink = sink;
    this.#reader = session.http3.readMessage(kind, stream.id, () => {
      session.blocked.delete(this.#lost);
      this.#read();
    });
    stream.on('data', (bytes: Buffer) => {
      this.#reader.push(bytes);
      this.#read();
    });
    stream.on('end', () => {
      this.#reader.end();
      this.#read();
    });
    stream.on('close', () => {
      this.#content?.destroy();
      if (!stream.readableEnded) this.#lost(stream.errored);
    });
    // The message that comes our way still counts (RFC 9114 §4.1).
    stream.on('stopped', (code: number) => {
      this.#stopped = true;
      stream.reset(code);
      this.#content?.destroy();
    });
  }

  /** Sends a whole message. It throws if the peer would refuse so many fields. */
  sendWhole(fields: readonly Field[], content: Uint8Array | undefined): void {
    const head = this.#session.http3.headersFrame(fields);
    if (!this.#writable) return;
    if (!content?.length) this.#stream.end(head);
    else this.#stream.end(concatBytes(head, frameHeader(FRAME.DATA, content.length), content));
  }

  /** Sends a header section, and gives the stream for the content. {@link end} follows it. */
  sendHead(fields: readonly Field[]): Writable {
    const stream = this.#stream;
    const head = this.#session.http3.headersFrame(fields);
    this.#content = new Writable({
      highWaterMark: 0,
      write(chunk: Buffer, _encoding, done) {
        stream.cork();
        stream.write(frameHeader(FRAME.DATA, chunk.length));
        const hasRoom = stream.write(chunk);
        stream.uncork();
        if (hasRoom) done();
        else stream.once('drain', done);
      },
    });
    if (this.#writable) stream.write(head);
    else this.#content.destroy();
    return this.#content;
  }

  /** Ends the message that {@link sendHead} began. */
  end(trailers: readonly Field[] | undefined): void {
    const frame = trailers?.length ? this.#session.http3.headersFrame(trailers) : undefined;
    this.#content!.end(() => this.#writable && this.#stream.end(frame));
  }

  /** Goes on reading, after the sink was full. */
  resume(): void {
    if (this.#reading !== 'full') return;
    this.#reading = 'flowing';
    this.#read();
  }

  /** Tells the peer that the rest of its message is not needed, which is no error (§4.1). */
  stopReading(): void {
    this.#abandon();
    if (!this.#stream.readableEnded) this.#stream.stopSending(HTTP3_CODES.H3_NO_ERROR);
  }

  /** Resets both directions. */
  abort(code: number = HTTP3_CODES.H3_REQUEST_CANCELLED): void {
    this.#abandon();
    this.#stream.abortCode = code;
    this.#stream.reset();
    this.#stream.destroy();
  }

  get #writable(): boolean {
    return this.#stream.writable && !this.#stopped;
  }

  #read(): void {
    try {
      while (this.#reading === 'flowing' && this.#step());
    } catch (error) {
      if (!(error instanceof Http3Error && error.scope === 'stream')) this.#session.fail(error);
      this.#fail(error as Error);
    }
    if (this.#reading === 'full') this.#stream.pause();
  }

  /** Handles one event, and gives whether there may be another. */
  #step(): boolean {
    const event = this.#reader.next();
    switch (event.type) {
      case 'head':
        this.#sink.head(event.head);
        return true;
      case 'data':
        if (!this.#sink.data(event.data)) this.#reading = 'full';
        return true;
      case 'end':
        this.#reading = 'done';
        this.#sink.end(event.trailers);
        return false;
      case 'blocked':
        this.#session.blocked.add(this.#lost);
        this.#stream.pause();
        return false;
      case 'hungry':
        if (this.#stream.isPaused()) this.#stream.resume();
        return false;
    }
  }

  readonly #lost = (cause: unknown): void => {
    if (this.#reading !== 'done') this.#fail(this.#session.failure ?? cutOff(cause));
  };

  #fail(error: Error): void {
    this.#abandon();
    this.#sink.fail(error);
  }

  #abandon(): void {
    this.#reading = 'done';
    this.#session.blocked.delete(this.#lost);
    this.#reader.abandon();
  }
}
