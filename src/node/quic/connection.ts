import { rejectUnknownOptions } from '../../errors.ts';
import type { QuicConnection as CoreConnection } from '../../quic/connection/connection.ts';
import type { QuicStats } from '../../quic/connection/stats.ts';
import type { QuicEvent } from '../../quic/endpoint/endpoint.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import { AcceptQueue } from '../accept-queue.ts';
import { checkSignal, checkType } from '../option-checks.ts';
import { deferred } from './deferred.ts';
import type { Driver } from './driver.ts';
import { closedBeforeSendingError, closeTimeoutError, connectionClosedError } from './errors.ts';
import { CLOSE_TIMEOUT, MAX_UNREAD_DATAGRAMS } from './limits.ts';
import { Migration } from './migration.ts';
import {
  checkCloseOptions,
  type MigrateOptions,
  type OpenStreamOptions,
  type QuicCloseOptions,
} from './options.ts';
import { StreamTable } from './stream-table.ts';
import { checkPriority, type QuicStream } from './stream.ts';

/** A QUIC connection. Nothing that its peer does makes it throw or reject unasked. */
export class QuicConnection implements AsyncDisposable {
  #driver: Driver;
  #core: CoreConnection;
  #socketAddress: SocketAddress;
  #info: ConnectionInfo;
  readonly #table: StreamTable;
  readonly #handshake = deferred<ConnectionInfo>();
  readonly #closed = deferred<Error | undefined>();
  readonly #abandonHandshake: (() => void) | undefined;
  #state: State = { name: 'open' };
  #handshakeComplete = false;
  #referenced = true;
  #datagrams: AcceptQueue<Buffer> | undefined;
  #migration: Migration | undefined;

  /** @internal `abandonHandshake` stops a dial that goes on behind a 0-RTT connection. */
  constructor(
    driver: Driver,
    core: CoreConnection,
    info: ConnectionInfo,
    abandonHandshake?: () => void,
  ) {
    this.#driver = driver;
    this.#core = core;
    this.#socketAddress = driver.addressOf(core.socket);
    this.#info = info;
    this.#abandonHandshake = abandonHandshake;
    this.#table = new StreamTable(core.streams, () => this.#checkDeliveredSoon());
    driver.setReferenced(this, true);
  }

  /** What the handshake agreed on. Until `handshake` resolves, it is provisional. */
  get info(): ConnectionInfo {
    return this.#info;
  }

  /** Resolves when the handshake is complete. Only with `earlyData` can that still be to come. */
  get handshake(): Promise<ConnectionInfo> {
    return this.#handshake.promise;
  }

  /** Whether `handshake` has resolved. */
  get handshakeComplete(): boolean {
    return this.#handshakeComplete;
  }

  /** Resolves when it has ended: to nothing after an orderly close, else to the reason. */
  get closed(): Promise<Error | undefined> {
    return this.#closed.promise;
  }

  /** Whether it has ended, or `close` has been called. */
  get isClosed(): boolean {
    return this.#state.name !== 'open';
  }

  /** Its round-trip time, loss, window and bytes, as they are now. */
  get stats(): QuicStats {
    return this.#core.stats;
  }

  /** Where the peer is now. */
  get remoteAddress(): SocketAddress {
    return this.#core.remote;
  }

  /** Where it is now. The host is a wildcard if the socket is bound to one and cannot tell. */
  get localAddress(): SocketAddress {
    const { host, port } = this.#socketAddress;
    return { host: this.#core.localHost ?? host, port };
  }

  /** The streams that the peer opens, of both kinds. The loop ends when the connection has. */
  get incomingStreams(): AsyncIterable<QuicStream> {
    return { [Symbol.asyncIterator]: () => this.#eachIncomingStream() };
  }

  /** The datagrams that the peer sends (RFC 9221). The loop ends when the connection has. */
  get incomingDatagrams(): AsyncIterable<Buffer> {
    return this.#datagramQueue();
  }

  /** The most that `sendDatagram` takes now, or `0` if the peer takes no datagrams. */
  get maxDatagramSize(): number {
    return this.#core.maxDatagramSize;
  }

  /** Milliseconds of silence after which a PING keeps it from timing out, or `0` for never. */
  get keepAlive(): number {
    return this.#core.keepAlive;
  }

  set keepAlive(interval: number) {
    this.#core.keepAlive = interval;
  }

  /** Opens a stream, waiting while the peer allows no more. The peer sees it at its first write. */
  async openStream(options: OpenStreamOptions = {}): Promise<QuicStream> {
    rejectUnknownOptions('openStream', options, ['unidirectional', 'priority', 'signal']);
    const { unidirectional, priority = 0, signal } = options;
    checkType('unidirectional', unidirectional, 'boolean');
    checkPriority(priority);
    checkSignal(signal);
    signal?.throwIfAborted();
    return this.#table.open(unidirectional ? 'unidirectional' : 'bidirectional', priority, signal);
  }

  /** The next stream that the peer opens, or `undefined` once the connection has ended. */
  async acceptStream(
    options: { readonly signal?: AbortSignal } = {},
  ): Promise<QuicStream | undefined> {
    rejectUnknownOptions('acceptStream', options, ['signal']);
    checkSignal(options.signal);
    options.signal?.throwIfAborted();
    return (await this.#table.accept(options.signal)) ?? undefined;
  }

  /** Sends a copy of `data` once, with no promise of delivery. Gives `false` if it was dropped here. */
  sendDatagram(data: Uint8Array): boolean {
    return !this.isClosed && this.#core.sendDatagram(data);
  }

  /** Moves on to new packet keys as soon as the protocol allows (RFC 9001 §6). */
  updateKeys(): void {
    this.#core.updateKeys();
  }

  /** Moves a client to a new socket, and resolves once the server has answered there. */
  async migrate(options: MigrateOptions = {}): Promise<void> {
    await this.handshake;
    if (this.isClosed) throw connectionClosedError();
    return (this.#migration ??= new Migration(this.#driver, this.#core)).move(options);
  }

  /** Derives bytes that only the two ends of this connection know (RFC 9846 §7.5). */
  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Buffer {
    return Buffer.from(this.#core.exportKeyingMaterial(length, label, context));
  }

  /** Lets it keep the process alive, as it does at first. */
  ref(): this {
    return this.#setReferenced(true);
  }

  /** Lets the process exit while it is open. */
  unref(): this {
    return this.#setReferenced(false);
  }

  /**
   * Waits until the peer has acknowledged what was written, within a time limit, and then closes.
   * Streams that have not ended are cut off. It never rejects: `closed` says how it went.
   */
  close(options: QuicCloseOptions = {}): Promise<void> {
    checkCloseOptions(options);
    const { code = 0, reason = '', timeout = CLOSE_TIMEOUT } = options;
    if (this.#state.name === 'open') {
      // This timer also keeps the process alive for the delivery.
      const timer = setTimeout(() => this.#closeNow(timeout), timeout);
      this.#state = { name: 'delivering', code, reason, timer, checking: false };
      this.#table.refuseNew(connectionClosedError());
      this.#checkDeliveredSoon();
    }
    if (timeout === 0) this.#closeNow(timeout);
    return this.closed.then(() => undefined);
  }

  /** Calls `close`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal The handshake is complete, on this core connection or on one that took its place. */
  onConnected(driver: Driver, core: CoreConnection, info: ConnectionInfo): void {
    if (core !== this.#core) {
      this.#driver.setReferenced(this, false);
      driver.setReferenced(this, this.#referenced);
      core.keepAlive = this.#core.keepAlive;
      this.#table.moveTo(core.streams);
      [this.#driver, this.#core] = [driver, core];
      this.#socketAddress = driver.addressOf(core.socket);
    }
    this.#info = info;
    this.#handshakeComplete = true;
    this.#handshake.resolve(info);
    driver.watch(core, (event) => this.onEvent(event));
  }

  /** @internal */
  onEvent(event: QuicEvent): void {
    if (event.type === 'activity') {
      this.#table.update();
      this.#checkDeliveredSoon();
    } else if (event.type === 'datagram') {
      this.#datagramQueue().push(Buffer.from(event.data));
    } else if (event.type === 'migrated') {
      this.#socketAddress = this.#driver.addressOf(this.#core.socket);
    } else if (event.type === 'closed') {
      this.onEnded(event.error);
    }
    this.#migration?.onEvent(event);
  }

  /** @internal */
  onEnded(cause: Error | undefined): void {
    const state = this.#state;
    if (state.name === 'closed') return;
    if (state.name === 'delivering') clearTimeout(state.timer);
    this.#state = { name: 'closed' };
    // What was sent and not acknowledged proves nothing: many peers close without a last ACK.
    const cutShort = state.name === 'delivering' && this.#core.streams.holdsUnsent;
    const error =
      state.name === 'closing'
        ? state.error
        : (cause ?? (cutShort ? closedBeforeSendingError() : undefined));
    const cutOff = error ?? connectionClosedError();
    this.#driver.setReferenced(this, false);
    this.#handshake.reject(cutOff);
    this.#closed.resolve(error);
    this.#datagrams?.close();
    this.#table.cutOff(cutOff);
  }

  async *#eachIncomingStream(): AsyncIterator<QuicStream> {
    for (let stream; (stream = await this.#table.accept(undefined));) yield stream;
  }

  #datagramQueue(): AcceptQueue<Buffer> {
    this.#datagrams ??= new AcceptQueue(MAX_UNREAD_DATAGRAMS);
    if (this.#state.name === 'closed') this.#datagrams.close();
    return this.#datagrams;
  }

  #setReferenced(referenced: boolean): this {
    this.#referenced = referenced;
    if (this.#state.name !== 'closed') this.#driver.setReferenced(this, referenced);
    return this;
  }

  // A turn later, so that `pipe` has passed on what it holds, and queued datagrams have left.
  #checkDeliveredSoon(): void {
    const state = this.#state;
    if (state.name !== 'delivering' || state.checking) return;
    state.checking = true;
    setImmediate(() => {
      state.checking = false;
      if (this.#table.delivered) this.#closeNow(0);
    });
  }

  #closeNow(waited: number): void {
    const state = this.#state;
    if (state.name !== 'delivering') return;
    clearTimeout(state.timer);
    const error = waited > 0 && !this.#table.delivered ? closeTimeoutError(waited) : undefined;
    this.#state = { name: 'closing', error };
    this.#core.close(state.code, state.reason);
    if (!this.#handshakeComplete) this.#abandonHandshake?.();
  }
}

type State =
  | { readonly name: 'open' }
  | {
      readonly name: 'delivering';
      readonly code: number;
      readonly reason: string;
      readonly timer: NodeJS.Timeout;
      checking: boolean;
    }
  /** The core connection has been told to close, and has yet to say that it has. */
  | { readonly name: 'closing'; readonly error: Error | undefined }
  | { readonly name: 'closed' };
