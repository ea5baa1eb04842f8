import type { HushwireError } from '../../errors.ts';
import type { QuicConnection as CoreConnection } from '../../quic/connection/connection.ts';
import type { DatagramBatch, SocketAddress } from '../../quic/datagram-batch.ts';
import { QuicEndpoint, type QuicEvent } from '../../quic/endpoint/endpoint.ts';
import type { QuicEndpointOptions } from '../../quic/options.ts';
import type { TlsOptions } from '../../tls/options.ts';
import { nodePlatform } from '../platform.ts';
import { bindUdp } from '../udp/bind.ts';
import type { UdpSocket } from '../udp/socket.ts';
import { MAX_SEND_TIME } from './limits.ts';

/**
 * Runs a sans-I/O endpoint on UDP sockets and one timer, however many connections it has. It closes
 * itself once nobody retains it and its last connection is released.
 */
export class Driver {
  /** Hears of each connection that a client begins. */
  onIncoming: ((connection: CoreConnection) => void) | undefined;
  /** Hears that a socket is broken for good. */
  onBroken: ((error: Error) => void) | undefined;
  #endpoint!: QuicEndpoint;
  readonly #sockets = new Map<number, UdpSocket>();
  readonly #blocked = new Set<number>();
  readonly #watchers = new Map<CoreConnection, Watcher>();
  readonly #references = new Set<object>();
  #nextSocket = 0;
  #retained = true;
  #pumping = false;
  #immediate: NodeJS.Immediate | undefined;
  #timer: NodeJS.Timeout | undefined;
  #timerDeadline = Infinity;
  #closed: Promise<void> | undefined;

  /** Binds the first socket, number 0. The caller retains the driver until it calls `release`. */
  static async bind(
    address: SocketAddress,
    options: QuicEndpointOptions & Pick<TlsOptions, 'provider'>,
  ): Promise<Driver> {
    const driver = new Driver();
    await driver.addSocket(address);
    const { ecn, dontFragment } = driver.#sockets.get(0)!.features;
    const { connectionIds, statelessResetKey, provider = nodePlatform.provider } = options;
    try {
      const platform = { ...nodePlatform, provider };
      const wake = driver.#wake;
      driver.#endpoint = new QuicEndpoint({
        platform,
        wake,
        ecn,
        dontFragment,
        connectionIds,
        statelessResetKey,
      });
    } catch (error) {
      await driver.#sockets.get(0)!.close();
      throw error;
    }
    return driver;
  }

  get endpoint(): QuicEndpoint {
    return this.#endpoint;
  }

  addressOf(socket: number): SocketAddress {
    return this.#sockets.get(socket)!.address;
  }

  /** Binds another socket, and gives the number by which the endpoint knows it. */
  async addSocket({ host, port }: SocketAddress): Promise<number> {
    const number = this.#nextSocket++;
    const socket = await bindUdp({
      host,
      port,
      onBatch: (batch) => this.#receive(batch, number),
      onBurstEnd: () => this.#pump(),
      onWritable: () => {
        this.#blocked.delete(number);
        this.#pump();
      },
      onError: (error) => this.#fail(error),
    });
    // The first socket outlives the others, so it alone keeps the process alive.
    socket.setReferenced(number === 0 && this.#references.size > 0);
    this.#sockets.set(number, socket);
    if (this.#closed) this.removeSocket(number);
    return number;
  }

  removeSocket(number: number): void {
    void this.#sockets.get(number)?.close();
    this.#sockets.delete(number);
    if (this.#blocked.delete(number)) this.#wake();
  }

  /** Says who gets a connection's events from here on. */
  watch(connection: CoreConnection, watcher: Watcher): void {
    this.#watchers.set(connection, watcher);
  }

  /** The process stays alive while any holder is referenced. */
  setReferenced(holder: object, referenced: boolean): void {
    const before = this.#references.size > 0;
    if (referenced) this.#references.add(holder);
    else this.#references.delete(holder);
    if (before !== this.#references.size > 0) this.#sockets.get(0)?.setReferenced(!before);
  }

  release(): void {
    this.#retained = false;
    this.#closeIfUnused();
  }

  /** Sends what is ready, such as CONNECTION_CLOSE frames, and frees the sockets. */
  close(): Promise<void> {
    return (this.#closed ??= this.#shutDown());
  }

  async #shutDown(): Promise<void> {
    clearTimeout(this.#timer);
    clearImmediate(this.#immediate);
    // It may have been called from within a pump.
    await Promise.resolve();
    for (const connection of this.#watchers.keys()) connection.close();
    while (this.#sendBatch(performance.now())) this.#dispatch();
    this.#dispatch();
    const sockets = [...this.#sockets.values()];
    this.#sockets.clear();
    this.#watchers.clear();
    await Promise.all(sockets.map((socket) => socket.close()));
  }

  #closeIfUnused(): void {
    if (!this.#retained && this.#watchers.size === 0) void this.close();
  }

  #fail(error: Error): void {
    this.onBroken?.(error);
    for (const [connection, watcher] of this.#watchers) {
      watcher({ type: 'closed', connection, error: error as HushwireError });
    }
    void this.close();
  }

  #receive(batch: DatagramBatch, socket: number): void {
    if (this.#closed || !this.#endpoint) return;
    this.#endpoint.handleBatch(batch, performance.now(), socket);
  }

  readonly #wake = (): void => {
    if (this.#pumping || this.#closed) return;
    this.#immediate ??= setImmediate(this.#onWake);
  };

  // Sockets hand on what they have read in an immediate, which may be queued behind this one. So a
  // deadline that has passed waits for one more, unless the end of their burst pumps before it.
  readonly #onWake = (): void => {
    if (this.#endpoint.deadline > performance.now()) this.#pump();
    else this.#immediate = setImmediate(() => this.#pump());
  };

  /** Does all that is due, but sends for only so long, so that others get their turn. */
  #pump(): void {
    if (this.#closed || !this.#endpoint) return;
    clearImmediate(this.#immediate);
    this.#immediate = undefined;
    this.#pumping = true;
    let finished = false;
    try {
      let now = performance.now();
      if (this.#endpoint.deadline <= now) this.#endpoint.handleTimeout(now);
      this.#dispatch();
      const stop = performance.now() + MAX_SEND_TIME;
      do {
        const sent = this.#blocked.size === 0 && this.#sendBatch((now = performance.now()));
        finished = !this.#dispatch() && !sent;
      } while (!finished && now < stop);
    } finally {
      // Also if a listener of the application threw.
      this.#pumping = false;
      if (finished) this.#armTimer();
      else this.#wake();
    }
  }

  #sendBatch(now: number): boolean {
    const batch = this.#endpoint.pollTransmit(now);
    if (!batch) return false;
    if (this.#sockets.get(batch.socket)?.send(batch) === false) this.#blocked.add(batch.socket);
    return true;
  }

  /** Hands out events, and says whether there were any. */
  #dispatch(): boolean {
    let any = false;
    for (let event; (event = this.#endpoint.pollEvent(performance.now())); any = true) {
      if (event.type === 'incoming') this.onIncoming?.(event.connection);
      else this.#watchers.get(event.connection)?.(event);
      if (event.type === 'released') {
        this.#watchers.delete(event.connection);
        this.#closeIfUnused();
      }
    }
    return any;
  }

  // A timer that turns out to be early is cheaper than moving it for every packet.
  #armTimer(): void {
    const { deadline } = this.#endpoint;
    if (deadline >= this.#timerDeadline || this.#closed) return;
    clearTimeout(this.#timer);
    this.#timerDeadline = deadline;
    const delay = Math.min(Math.max(Math.ceil(deadline - performance.now()), 1), LONGEST_DELAY);
    this.#timer = setTimeout(this.#onTimer, delay).unref();
  }

  // Node runs timers before it reads sockets. After a stall, what has arrived must count first.
  readonly #onTimer = (): void => {
    this.#timerDeadline = Infinity;
    this.#wake();
  };
}

/** Whoever is in charge of a connection. */
type Watcher = (event: QuicEvent) => void;

const LONGEST_DELAY = 2 ** 31 - 1;
