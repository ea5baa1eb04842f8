import type { AddressInfo, Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { HushwireError, rejectUnknownOptions } from '../../errors.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import { earlyDataLost } from '../../tls/record/early-data.ts';
import { logFailure, type Logger } from '../log.ts';
import { DeferredFailure } from './deferred-failure.ts';
import { CLOSE_TIMEOUT, HIGH_WATER_MARK, LINGER_TIME, MAX_WRITE_BATCH } from './limits.ts';
import { closedError, type Link, type LinkSink } from './link.ts';
import { PendingWrite } from './pending-write.ts';

/** @internal The link under a socket. It is no property, so that only `dangerous` leads to it. */
export let linkOf: (socket: TlsSocket) => Link;

/**
 * A TLS connection as a stream of bytes, with backpressure. Each direction ends by itself: `end()`
 * sends close_notify, and the `end` event means that the peer sent one. If the connection is cut
 * instead, all data before the cut is delivered, and then `ERR_TLS_TRUNCATED`.
 */
export class TlsSocket extends Duplex {
  /** Always `true`, as on the sockets of `node:tls`. */
  readonly encrypted = true;
  /** Settles when the handshake does: at once, unless the socket was given out early. */
  readonly handshake: Promise<ConnectionInfo>;
  /** The delay that `setTimeout` last set. */
  timeout: number | undefined;
  readonly #logger: Logger;
  readonly #failure = new DeferredFailure(this, (error) => this.#raise(error));
  #link: Link;
  #established: boolean;
  #pending: PendingWrite | undefined;
  #writing = false;
  #bytesRead = 0;
  #bytesWritten = 0;
  #referenced = true;
  #idleTimer: NodeJS.Timeout | undefined;
  #closing: { readonly done: Promise<void>; timer: NodeJS.Timeout } | undefined;

  /** @internal `handshake` gives the link that completed, which after a retry is not `link`. */
  constructor(link: Link, handshake: Promise<Link>, logger: Logger) {
    super({ allowHalfOpen: true, highWaterMark: HIGH_WATER_MARK });
    this.#link = link;
    this.#logger = logger;
    this.#established = link.complete;
    const { alpn } = link.info;
    this.handshake = handshake.then((final) => this.#establish(final, alpn));
    this.handshake.catch((error: Error) => setImmediate(() => this.#raise(error)));
    link.attach(this.#sink());
  }

  /** What the handshake agreed on. It is provisional until `handshakeComplete`. */
  get info(): ConnectionInfo {
    return this.#link.info;
  }

  /** Until this is `true`, what a server reads may be a replay, and its client is unproven. */
  get handshakeComplete(): boolean {
    return this.#link.complete;
  }

  /** The application protocol, or `false` if none was agreed, as in `node:tls`. */
  get alpnProtocol(): string | false {
    return this.info.alpn ?? false;
  }

  /** The peer's IP address, if the transport has one. */
  get remoteAddress(): string | undefined {
    return this.#net.remoteAddress;
  }

  /** The peer's port. */
  get remotePort(): number | undefined {
    return this.#net.remotePort;
  }

  /** `IPv4` or `IPv6`. */
  get remoteFamily(): string | undefined {
    return this.#net.remoteFamily;
  }

  /** This end's IP address. */
  get localAddress(): string | undefined {
    return this.#net.localAddress;
  }

  /** This end's port. */
  get localPort(): number | undefined {
    return this.#net.localPort;
  }

  /** How many bytes of application data have arrived. */
  get bytesRead(): number {
    return this.#bytesRead;
  }

  /** How many bytes of application data have been sent. */
  get bytesWritten(): number {
    return this.#bytesWritten;
  }

  /** This end's address, as `net.Socket` gives it. */
  address(): Partial<AddressInfo> {
    return this.#net.address?.() ?? {};
  }

  /** Derives `length` bytes that only the two ends know (RFC 9846 §7.5). */
  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Buffer {
    return Buffer.from(this.#link.connection.exportKeyingMaterial(length, label, context));
  }

  /** Moves to new sending keys and, unless told not to, asks the peer to do the same. */
  updateKeys(options: { readonly requestPeer?: boolean } = {}): void {
    rejectUnknownOptions('updateKeys', options, ['requestPeer']);
    this.#link.connection.updateKeys(options);
    this.#link.flush();
  }

  /** Lets the socket keep the process alive, as it does at first. */
  ref(): this {
    this.#referenced = true;
    this.#net.ref?.();
    return this;
  }

  /** Lets the process exit though the socket is open. */
  unref(): this {
    this.#referenced = false;
    this.#net.unref?.();
    return this;
  }

  /** As on `net.Socket`. Sockets that Hushwire opens start with no delay. */
  setNoDelay(noDelay?: boolean): this {
    this.#net.setNoDelay?.(noDelay);
    return this;
  }

  /** As on `net.Socket`. */
  setKeepAlive(enable?: boolean, initialDelay?: number): this {
    this.#net.setKeepAlive?.(enable, initialDelay);
    return this;
  }

  /** Emits `timeout` after this many idle milliseconds, and closes nothing. `0` turns it off. */
  setTimeout(timeout: number, listener?: () => void): this {
    clearTimeout(this.#idleTimer);
    this.timeout = timeout;
    const on = timeout > 0 && !this.destroyed;
    const delay = Math.min(timeout, 2 ** 31 - 1);
    this.#idleTimer = on ? setTimeout(() => this.emit('timeout'), delay).unref() : undefined;
    if (listener !== undefined) this[on ? 'once' : 'off']('timeout', listener);
    return this;
  }

  /** Ends the socket, and destroys it once all has been sent. `node:http` calls this. */
  destroySoon(): void {
    if (this.writableFinished) this.destroy();
    else this.end().once('finish', () => this.destroy());
  }

  /**
   * Sends what was written and close_notify, gives the peer a moment to do the same, and frees the
   * socket. It never rejects: if not all could be sent, the socket emits `error` and is `errored`.
   */
  close(): Promise<void> {
    if (this.closed) return Promise.resolve();
    if (this.#closing !== undefined) return this.#closing.done;
    const done = new Promise<void>((resolve) => this.once('close', () => resolve()));
    if (this.destroyed) return done;
    const timer = setTimeout(() => this.#raise(closeTimeoutError()), CLOSE_TIMEOUT);
    const closing = (this.#closing = { done, timer });
    const linger = (): void => {
      clearTimeout(timer);
      if (!this.destroyed) closing.timer = setTimeout(() => this.destroy(), LINGER_TIME);
    };
    if (this.writableFinished) linger();
    else this.end().once('finish', linger);
    this.resume();
    return done;
  }

  /** The same as `close()`. */
  override [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** As on any `Readable`. */
  override read(size?: number): ReturnType<Duplex['read']> {
    // As at a clean end, the last bytes are given even if they are fewer than were asked for.
    const short = this.#failure.pending && size !== undefined && size > this.readableLength;
    const chunk: unknown = super.read(short ? undefined : size);
    if (size !== 0) this.#failure.noteRead(chunk !== null);
    return chunk;
  }

  /** @internal */
  override _read(): void {
    this.#link.resume();
  }

  /** @internal */
  override _write(chunk: Uint8Array, _: BufferEncoding, callback: () => void): void {
    this.#pending = new PendingWrite([chunk], callback);
    this.#send();
  }

  /** @internal */
  override _writev(entries: { chunk: Uint8Array }[], callback: () => void): void {
    const chunks = entries.map(({ chunk }) => chunk);
    this.#pending = new PendingWrite(chunks, callback);
    this.#send();
  }

  /** @internal */
  override _final(callback: () => void): void {
    const end = (): void =>
      this.#link.end((error) => (error ? this.#failure.writeFailed(error) : callback()));
    if (this.#established) end();
    else this.handshake.then(end, () => {});
  }

  /** @internal */
  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    clearTimeout(this.#idleTimer);
    clearTimeout(this.#closing?.timer);
    this.#idleTimer = undefined;
    this.#failure.cancel();
    const pending = this.#pending;
    this.#pending = undefined;
    this.#link.destroy(error ?? undefined);
    pending?.callback(error ?? closedError());
    callback(error);
  }

  /** The transport, which may have any of a TCP socket's properties, or none. */
  get #net(): Partial<Socket> {
    return this.#link.transport as Partial<Socket>;
  }

  #sink(): LinkSink {
    return {
      data: (chunk) => {
        this.#bytesRead += chunk.length;
        this.#idleTimer?.refresh();
        return this.push(chunk);
      },
      end: () => {
        this.#logger.debug?.('Received close_notify');
        this.push(null);
        // A reader's last `read` is otherwise the one that found the last data.
        this.once('end', () => this.#failure.noteRead(false));
      },
      failed: (error) => this.#failure.readFailed(error),
    };
  }

  #establish(link: Link, earlyAlpn: string | undefined): ConnectionInfo {
    if (this.#established) return link.info;
    const wrote = this.#bytesWritten + this.writableLength > 0;
    const lost = wrote && link.info.alpn !== earlyAlpn;
    if (this.destroyed || lost) {
      link.destroy();
      throw lost ? earlyDataLost(earlyAlpn, link.info.alpn) : closedError();
    }
    if (link !== this.#link) {
      const refused = this.#link.connection.takeEarlyData();
      this.#link = link;
      if (!this.#referenced) this.unref();
      link.write([refused]);
      link.attach(this.#sink());
    }
    this.#established = true;
    this.#send();
    return link.info;
  }

  #send(): void {
    const pending = this.#pending;
    if (pending === undefined || this.#writing) return;
    if (pending.exhausted) {
      this.#pending = undefined;
      return pending.callback();
    }
    const link = this.#link;
    const room = this.#established ? MAX_WRITE_BATCH : link.earlyCapacity;
    if (room === 0) return;
    const batch = pending.take(Math.min(room, MAX_WRITE_BATCH));
    for (const chunk of batch) this.#bytesWritten += chunk.length;
    this.#writing = true;
    link.write(batch, this.#onWritten);
  }

  readonly #onWritten = (error?: Error): void => {
    if (error) return this.#failure.writeFailed(error);
    this.#writing = false;
    this.#idleTimer?.refresh();
    this.#closing?.timer.refresh();
    this.#send();
  };

  #raise(error: Error): void {
    if (this.destroyed) return;
    // Many peers answer our close_notify by just hanging up, and `close()` wants no more data.
    const expected = this.#closing && this.writableFinished && isTruncation(error);
    if (this.#established && !expected) logFailure(this.#logger, error);
    // A peer can cause this at will, so it must not be able to crash a program with no listener.
    this.on('error', () => {});
    this.destroy(expected ? undefined : error);
  }

  static {
    linkOf = (socket) => socket.#link;
  }
}

function isTruncation(error: Error): boolean {
  return error instanceof HushwireError && error.code === 'ERR_TLS_TRUNCATED';
}

function closeTimeoutError(): HushwireError {
  const message = `The peer took no data for ${CLOSE_TIMEOUT} ms, so not all of it was sent`;
  return new HushwireError('ERR_CLOSE_TIMEOUT', message);
}
