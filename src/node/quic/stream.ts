import { Duplex } from 'node:stream';
import { invalidOption } from '../../errors.ts';
import type { Stream } from '../../quic/streams/stream.ts';
import {
  checkErrorCode,
  notWritableError,
  streamResetError,
  streamStoppedError,
} from './errors.ts';

/**
 * A QUIC stream. `end()` closes only its writable side, and a unidirectional one has only one side.
 * If it is cut off it is destroyed with an error, which needs no listener, and never emits `end`.
 * It emits `stopped`, with the peer's code, when the peer says that it will read no more.
 */
export class QuicStream extends Duplex {
  #stream: Stream;
  readonly #owner: StreamOwner;
  #abortCode = 0;
  #readerWaits = false;
  /** Whether the reader last asked for more than Node had buffered. */
  #shortRead = false;
  #write: PendingWrite | undefined;
  /** Set once the application has given up that side. */
  #resetHere = false;
  #stoppedHere = false;
  #stopReported = false;
  /** Set once the connection has ended. */
  #cutOff: Error | undefined;

  /** @internal */
  constructor(stream: Stream, owner: StreamOwner) {
    const sides = { readable: stream.receive !== undefined, writable: stream.send !== undefined };
    super({ allowHalfOpen: true, writableHighWaterMark: WRITABLE_HIGH_WATER_MARK, ...sides });
    this.#stream = stream;
    this.#owner = owner;
    // Any peer can cause an error, so one that nobody listens for must not end the process.
    this.on('error', ignore);
  }

  /** The stream ID (RFC 9000 §2.1). */
  get id(): number {
    return this.#stream.id;
  }

  /** Whether only the end that opened it can write. */
  get unidirectional(): boolean {
    return !this.#stream.send || !this.#stream.receive;
  }

  /** Whether the peer began it in 0-RTT, so that an attacker may have replayed what it says. */
  get early(): boolean {
    return this.#stream.early;
  }

  /** Streams with a higher priority send first, and equal ones take turns. Default `0`. */
  get priority(): number {
    return this.#stream.send?.priority ?? 0;
  }

  set priority(priority: number) {
    checkPriority(priority);
    if (this.#stream.send) this.#stream.send.priority = priority;
  }

  /** The application error code that `destroy()` sends for each unfinished side. Default `0`. */
  get abortCode(): number {
    return this.#abortCode;
  }

  set abortCode(code: number) {
    checkErrorCode('abortCode', code);
    this.#abortCode = code;
  }

  /**
   * Abandons the writable side with RESET_STREAM: what has not arrived may never do so. The readable
   * side goes on. A later `write` gives `false`, and an error to its callback.
   */
  reset(code = this.#abortCode): void {
    checkErrorCode('code', code);
    this.#stream.send?.reset(code);
    if (this.#resetHere || !this.#stream.send) return;
    this.#resetHere = true;
    process.nextTick(() => this.#continueWrite());
    this.#destroyOnceOver();
  }

  /**
   * Abandons the readable side with STOP_SENDING: no more arrives, and `end` is not emitted. The
   * writable side goes on.
   */
  stopSending(code = this.#abortCode): void {
    checkErrorCode('code', code);
    if (this.#stoppedHere || !this.#stream.receive) return;
    this.#stoppedHere = true;
    this.#stream.receive.stop(code);
    this.#destroyOnceOver();
  }

  /** Yields what arrives. Unlike Node's own iterator, it leaves the writable side open at the end. */
  override async *[Symbol.asyncIterator](): NodeJS.AsyncIterator<Buffer> {
    try {
      yield* this.iterator({ destroyOnReturn: false });
    } finally {
      if (!this.readableEnded) this.destroy();
    }
    return undefined;
  }

  /** @internal */
  override write(
    chunk: unknown,
    encoding?: BufferEncoding | WriteCallback,
    callback?: WriteCallback,
  ): boolean {
    if (!this.#resetHere) return super.write(chunk, encoding as BufferEncoding, callback);
    // Failing the write in Node's way would destroy the readable side too.
    const done = typeof encoding === 'function' ? encoding : callback;
    if (done) process.nextTick(done, notWritableError(this.id));
    return false;
  }

  /** @internal */
  override read(size?: number): unknown {
    const chunk: unknown = super.read(size);
    if (size !== 0) this.#shortRead = chunk === null;
    if (this.#cutOff) process.nextTick(() => this.#continueRead());
    return chunk;
  }

  /** @internal */
  override _read(): void {
    this.#readerWaits = true;
    // Node would copy a chunk that is pushed now, to join it to the one that it is giving out.
    if (this.readableLength > 0) process.nextTick(() => this.#continueRead());
    else this.#continueRead();
  }

  /** @internal */
  override _write(data: Uint8Array, _encoding: string, callback: WriteCallback): void {
    this.#write = { data, callback };
    this.#continueWrite();
  }

  /** @internal */
  override _final(callback: WriteCallback): void {
    if (this.#resetHere) return;
    const error = this.#writeError();
    if (!error) this.#stream.send!.end();
    this.#owner.onProgress();
    callback(error);
    this.#readAhead();
  }

  /** @internal */
  override _destroy(error: Error | null, callback: WriteCallback): void {
    const { send, receive } = this.#stream;
    // As on TCP, what was written and ended is still delivered.
    if (send?.state === 'open') send.reset(this.#abortCode);
    receive?.stop(this.#abortCode);
    const write = this.#write;
    this.#write = undefined;
    write?.callback(error ?? notWritableError(this.id));
    this.#owner.onOver(this);
    callback(error);
  }

  /** @internal Whether it holds writes, or an end, that the connection has not been given. */
  get holdsWrites(): boolean {
    if (this.destroyed || this.#stream.send?.state !== 'open') return false;
    return this.writableLength > 0 || this.writableEnded;
  }

  /** @internal Acts on whatever has happened to the stream beneath. */
  update(): void {
    const { send, receive } = this.#stream;
    if (receive?.state === 'reset') {
      this.destroy(streamResetError(this.id, receive.resetCode!));
      return;
    }
    if (send?.stopCode !== undefined && !this.#stopReported) {
      this.#stopReported = true;
      this.emit('stopped', send.stopCode);
      if (!this.writableFinished && !this.#resetHere) this.#destroyAfterReading(this.#writeError());
    }
    this.#continueRead();
    this.#continueWrite();
    this.#readAhead();
    if ((send?.done ?? true) && (receive?.done ?? true)) this.#owner.onOver(this);
  }

  /** @internal Carries on over another connection's stream. */
  moveTo(successors: ReadonlyMap<Stream, Stream>): void {
    this.#stream = successors.get(this.#stream)!;
  }

  /** @internal The connection has ended. What has arrived can still be read. */
  cutOff(error: Error): void {
    this.#cutOff = error;
    this.update();
    const { send, receive } = this.#stream;
    if (send?.state === 'open') this.#destroyAfterReading(error);
    if (receive?.available === 0) this.read(0);
  }

  // An application that has answered may never read, and the stream must not count against the
  // peer's limit for ever. Node's buffer takes a short request, as it would from a socket.
  #readAhead(): void {
    if (this.writableEnded && this.#stream.receive?.complete) this.read(0);
  }

  #continueRead(): void {
    const { receive } = this.#stream;
    if (!receive || this.destroyed || this.#stoppedHere) return;
    while (this.#readerWaits && receive.state === 'open') {
      const chunk = receive.read();
      const ended = (receive.state as string) === 'ended';
      if (chunk) {
        this.#readerWaits = this.#shortRead = false;
        const buffer = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
        if (this.push(buffer)) this.#readerWaits = true;
      }
      if (ended && !this.#stoppedHere) this.push(null);
      if (!chunk) break;
    }
    if (!this.#cutOff || receive.complete || receive.available > 0) return;
    // Destroying a stream throws away what Node has buffered, so the reader gets that first.
    if (this.readableLength === 0 || this.#shortRead) this.destroy(this.#cutOff);
  }

  #continueWrite(): void {
    const write = this.#write;
    if (!write) return;
    const error = this.#resetHere ? undefined : this.#writeError();
    if (!error && !this.#resetHere) {
      const taken = this.#stream.send!.write(write.data);
      if (taken < write.data.length) {
        write.data = write.data.subarray(taken);
        return;
      }
    }
    this.#write = undefined;
    write.callback(error);
  }

  #writeError(): Error | undefined {
    const code = this.#stream.send!.stopCode;
    return code === undefined ? this.#cutOff : streamStoppedError(this.id, code);
  }

  #destroyAfterReading(error?: Error): void {
    const destroy = (): void => {
      if (!this.#resetHere) this.destroy(error);
    };
    if (this.#readingOver) destroy();
    else this.once('end', () => process.nextTick(destroy));
  }

  get #readingOver(): boolean {
    return !this.#stream.receive || this.#stoppedHere || this.readableEnded;
  }

  // Node closes a stream after `end` and `finish`, and an abandoned side emits neither.
  #destroyOnceOver(): void {
    const check = (): void => {
      const writingOver = !this.#stream.send || this.#resetHere || this.writableFinished;
      if (this.#readingOver && writingOver) this.destroy();
    };
    this.once('end', check).once('finish', check);
    check();
  }
}

/** What a stream needs of its connection. */
export interface StreamOwner {
  /** It has handed over its end, which a closing connection may be waiting for. */
  onProgress(): void;
  /** It needs no more news. */
  onOver(stream: QuicStream): void;
}

/** Refuses what cannot be put in order. */
export function checkPriority(priority: number): void {
  if (!Number.isSafeInteger(priority)) throw invalidOption('priority', 'must be a whole number');
}

type WriteCallback = (error?: Error | null) => void;

interface PendingWrite {
  data: Uint8Array;
  readonly callback: WriteCallback;
}

// Node 20's own mark of 16 KiB would make `pipe` pause and resume for every chunk of a file.
const WRITABLE_HIGH_WATER_MARK = 128 * 1024;

function ignore(): void {}
