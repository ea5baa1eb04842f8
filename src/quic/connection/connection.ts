import { HushwireError, invalidOption } from '../../errors.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import type { Exporter } from '../../tls/handshake.ts';
import { wholeNumber } from '../config.ts';
import type { SocketAddress } from '../datagram-batch.ts';
import { QuicError, transportError } from '../errors.ts';
import { MAX_ERROR_CODE } from '../limits.ts';
import type { BatchBuilder } from '../packets/batch-builder.ts';
import type { Streams } from '../streams/streams.ts';
import { closeFrame, toConnectionError } from './close-reasons.ts';
import { HandshakeDriver } from './handshake-driver.ts';
import { Parts } from './parts.ts';
import { Receiver } from './receiver.ts';
import { Sender } from './sender.ts';
import type { Arrival, ConnectionHost, ConnectionSetup, Transmit } from './setup.ts';
import { type QuicStats, statsOf } from './stats.ts';

/**
 * One QUIC connection, with no I/O of its own. Its {@link QuicEndpoint} gives it datagrams and the
 * time, and takes its datagrams and events. What is asked of it here happens in the next polls.
 */
export class QuicConnection {
  readonly #parts: Parts;
  readonly #handshake: HandshakeDriver;
  readonly #receiver: Receiver;
  readonly #sender: Sender;

  /** @internal */
  constructor(
    setup: ConnectionSetup,
    hostOf: (connection: QuicConnection) => ConnectionHost,
    now: number,
  ) {
    const parts = (this.#parts = new Parts(setup, hostOf(this), now));
    const resume = (): void =>
      this.#later((time) => {
        this.#handshake.advance(time);
        this.#receiver.retryWaiting(time);
      });
    this.#handshake = new HandshakeDriver(parts, setup, resume);
    this.#receiver = new Receiver(parts, this.#handshake);
    this.#sender = new Sender(parts, this.#handshake);
    if (setup.role === 'client') resume();
  }

  /** Which end this is. */
  get role(): 'client' | 'server' {
    return this.#parts.role;
  }

  /** Its streams. */
  get streams(): Streams {
    return this.#parts.streams;
  }

  /** What the handshake agreed on: provisional from the `early` event, final from `connected`. */
  get info(): ConnectionInfo | undefined {
    return this.#handshake.info;
  }

  /** @internal Present from the `connected` event on. */
  get exporter(): Exporter | undefined {
    return this.#handshake.exporter;
  }

  /** Derives bytes that only the two ends know (RFC 9846 §7.5), from the `connected` event on. */
  exportKeyingMaterial(length: number, label: string, context?: Uint8Array): Uint8Array {
    if (this.exporter) return this.exporter(length, label, context);
    const message = 'Wait for the handshake to complete before exporting keying material';
    throw new HushwireError('ERR_TLS_STATE', message);
  }

  /** The peer's address on the path in use. */
  get remote(): SocketAddress {
    return this.#parts.paths.active.remote;
  }

  /** Our IP address on the path in use, where a server's socket can tell. */
  get localHost(): string | undefined {
    return this.#parts.paths.active.localHost;
  }

  /** The number of the socket that the path in use leaves from. */
  get socket(): number {
    return this.#parts.paths.active.socket;
  }

  /** Whether the connection is over. */
  get closed(): boolean {
    return this.#parts.termination.ended;
  }

  /** Its measurements, as they are now. */
  get stats(): QuicStats {
    return statsOf(this.#parts);
  }

  /** After how many milliseconds of silence to send a PING, or 0 for never. */
  get keepAlive(): number {
    return this.#parts.liveness.keepAlive;
  }

  set keepAlive(interval: number) {
    this.#parts.liveness.keepAlive = wholeNumber('keepAlive', interval, 0);
    this.#parts.host.wake();
  }

  /** The most that `sendDatagram` takes now. It may change with the path. 0 if the peer takes none. */
  get maxDatagramSize(): number {
    return this.#parts.maxDatagramSize;
  }

  /**
   * Sends a copy of `data` once, with no promise of arrival or order (RFC 9221). It gives `false`
   * if it dropped it at once, because too many are waiting or the connection is over.
   */
  sendDatagram(data: Uint8Array): boolean {
    const { datagrams, paths, host, maxDatagramSize } = this.#parts;
    if (!(data instanceof Uint8Array)) throw invalidOption('data', 'must be a Uint8Array');
    if (this.closed) return false;
    if (maxDatagramSize === 0)
      throw new QuicError('ERR_QUIC_DATAGRAM', 'The peer takes no datagrams');
    paths.active.mtu.onDemand();
    host.wake();
    if (data.length <= maxDatagramSize) return datagrams.push(data);
    const message = `A datagram has ${data.length} bytes, and maxDatagramSize is ${maxDatagramSize}`;
    throw new QuicError('ERR_QUIC_DATAGRAM', message);
  }

  /** Moves to new 1-RTT keys as soon as the protocol allows. It happens unasked when it must. */
  updateKeys(): void {
    this.#parts.keys.phases?.requestUpdate();
    this.#parts.host.wake();
  }

  /** Has both ends change the connection IDs that they send, once the handshake is confirmed. */
  rotateConnectionIds(): void {
    this.#later(() => {
      if (!this.#parts.confirmed) return;
      this.#parts.paths.rotateId();
      this.#parts.localIds.rotate();
    });
  }

  /**
   * Moves a client to another of the caller's sockets, once the server answers there. The outcome
   * is a `migrated` or `migration-failed` event.
   */
  migrate({ socket }: { readonly socket: number }): void {
    const { role, peer, paths } = this.#parts;
    const refusal =
      (role === 'server' && 'Only a client can move') ||
      (!this.exporter && 'The handshake is not complete') ||
      (this.closed && 'The connection is closed') ||
      (peer.disableActiveMigration && 'The server does not let clients move');
    if (refusal) throw new QuicError('ERR_QUIC_MIGRATION', refusal);
    this.#later((now) => paths.migrate(socket, now));
  }

  /** Closes at once with an application's error code, and drops what the peer does not have yet. */
  close(code = 0, reason = ''): void {
    if (typeof reason !== 'string') throw invalidOption('reason', 'must be a string');
    this.#parts.termination.close(
      closeFrame(true, wholeNumber('code', code, 0, MAX_ERROR_CODE), reason),
    );
  }

  /** @internal Whether the handshake waits for a promise, which virtual time must not outrun. */
  get paused(): boolean {
    return this.#handshake.paused;
  }

  /** @internal When to call `handleTimeout`. */
  get deadline(): number {
    const { termination, recovery, liveness, paths, keys } = this.#parts;
    if (termination.ended) return termination.deadline;
    return Math.min(
      recovery.deadline,
      liveness.deadline(recovery.probeTimeout),
      paths.deadline,
      keys.deadline,
      this.#sender.deadline,
    );
  }

  /** @internal Takes one datagram that starts with a long header, or a batch of 1-RTT ones. */
  handleDatagrams(data: Uint8Array, segmentSize: number, arrival: Arrival): void {
    this.#attempt(arrival.time, () => this.#receiver.receive(data, segmentSize, arrival));
  }

  /** @internal Does what is due. */
  handleTimeout(now: number): void {
    const { termination, liveness, recovery, paths, keys, control } = this.#parts;
    // A timer from before the connection ended may be what has fired.
    if (termination.ended) return now >= termination.deadline ? this.#release() : undefined;
    this.#sender.deadline = Infinity;
    this.#attempt(now, () => {
      const expiry = liveness.expiry(recovery.probeTimeout, now);
      if (expiry) throw expiry;
      if (liveness.takePing(recovery.probeTimeout, now)) control.ping();
      recovery.onTimeout(now);
      paths.handleTimeout(now);
      keys.handleTimeout(now);
    });
  }

  /** @internal The next batch to send. */
  pollTransmit(builder: BatchBuilder, now: number): Transmit | undefined {
    const wasClosed = this.closed;
    const transmit = this.#attempt(now, () => this.#sender.poll(builder, now));
    if (wasClosed) this.#shed();
    return transmit;
  }

  /** @internal The peer has lost the connection's state. */
  onStatelessReset(): void {
    const message = 'The peer no longer knows this connection, as after a restart. Connect again';
    this.#parts.termination.drain(
      new QuicError('ERR_QUIC_STATELESS_RESET', message, { side: 'peer' }),
    );
  }

  /** @internal Gives up a handshake to make room for another. */
  evict(): void {
    this.#parts.termination.fail(transportError('CONNECTION_REFUSED', 'The handshake is too slow'));
  }

  #later(task: (now: number) => void): void {
    this.#parts.host.later((now) => {
      if (!this.closed) this.#attempt(now, () => task(now));
    });
  }

  /** Whatever goes wrong in `action` ends this connection, and no other. */
  #attempt<Result>(now: number, action: () => Result): Result | undefined {
    const { qlog, termination, recovery } = this.#parts;
    qlog?.setTime(now);
    try {
      const result = action();
      qlog?.metrics(recovery.path);
      return result;
    } catch (thrown) {
      termination.fail(toConnectionError(thrown));
      return undefined;
    }
  }

  /** Frees what a connection has no use for once its CONNECTION_CLOSE is made. */
  #shed(): void {
    this.#handshake.abort();
    this.#parts.keys.destroy();
    this.#parts.qlog?.end();
  }

  #release(): void {
    const { localIds, remoteIds, host } = this.#parts;
    this.#shed();
    localIds.release();
    remoteIds.release();
    host.emit({ type: 'released' });
  }
}
