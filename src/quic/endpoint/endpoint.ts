import { toLatin1 } from '../../codec/bytes.ts';
import { formatIpAddress, parseIpAddress } from '../../codec/ip-address.ts';
import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import type { ClientConfig } from '../../tls/client/config.ts';
import type { Platform } from '../../tls/options.ts';
import {
  checkEndpointOptions,
  QUIC_ENDPOINT_OPTION_NAMES,
  type QuicClientConfig,
} from '../config.ts';
import { QuicConnection } from '../connection/connection.ts';
import type { ConnectionEvent } from '../connection/events.ts';
import type {
  Arrival,
  ConnectionHost,
  ConnectionSetup,
  SocketFeatures,
  Transmit,
} from '../connection/setup.ts';
import type { DatagramBatch, SocketAddress } from '../datagram-batch.ts';
import { MAX_BATCH_DATAGRAMS, MAX_QUEUED_EVENTS, MAX_QUEUED_STATELESS_PACKETS } from '../limits.ts';
import type { QuicEndpointOptions } from '../options.ts';
import { BatchBuilder } from '../packets/batch-builder.ts';
import { isLongHeader, readLongHeader } from '../packets/header.ts';
import { encodeStatelessReset, MIN_STATELESS_RESET_LENGTH } from '../packets/stateless.ts';
import { withoutZone } from '../paths/paths.ts';
import { Queue } from '../streams/queue.ts';
import { Acceptor, type AcceptorHost, type ListenSetup } from './acceptor.ts';
import { Router } from './router.ts';
import { Schedule } from './schedule.ts';

/**
 * Any number of QUIC connections on a UDP socket, dialled or accepted, with no I/O of its own.
 *
 * Give it datagrams with `handleBatch`, and call `handleTimeout` when `deadline` comes. After a burst
 * of either, and after each `wake`, call `pollEvent` and `pollTransmit` until both give nothing.
 * Times are milliseconds on any clock that never goes back.
 */
export class QuicEndpoint {
  readonly #platform: Platform;
  readonly #features: SocketFeatures;
  readonly #wake: () => void;
  readonly #router: Router<QuicConnection>;
  readonly #schedule = new Schedule();
  readonly #events = new Queue<QuicEvent>();
  readonly #tasks = new Queue<(now: number) => void>();
  readonly #stateless = new Queue<Transmit>();
  #acceptor: Acceptor | undefined;
  #builder: BatchBuilder | undefined;

  constructor(options: QuicEndpointSetup) {
    const known = [...QUIC_ENDPOINT_OPTION_NAMES, 'platform', 'wake', 'ecn', 'dontFragment'];
    rejectUnknownOptions('QuicEndpoint', options, known);
    checkEndpointOptions(options);
    this.#platform = options.platform;
    this.#features = { ecn: options.ecn ?? false, dontFragment: options.dontFragment ?? false };
    this.#wake = options.wake;
    this.#router = new Router(options.platform.provider, options);
  }

  /** When to call `handleTimeout`, or `Infinity`. Any other call may move it. */
  get deadline(): number {
    return this.#schedule.deadline;
  }

  /** Starts to accept clients, changes how later ones are served, or with `undefined` refuses them. */
  listen(listening: ListenSetup | undefined): void {
    if (!listening) {
      if (this.#acceptor) this.#acceptor.accepting = false;
    } else if (this.#acceptor) {
      this.#acceptor.update(listening);
    } else {
      this.#acceptor = this.#startAcceptor(listening);
    }
  }

  /** Starts a connection to a server. */
  connect({ tls, quic, remote, socket = 0 }: ConnectSetup, now: number): QuicConnection {
    const address = { socket, localHost: undefined, remote: canonical(remote) };
    return this.#create({ role: 'client', tls, quic, address }, now);
  }

  /** Takes datagrams, and opens them in place. `socket` tells the caller's sockets apart. */
  handleBatch(batch: DatagramBatch, now: number, socket = 0): void {
    const { segmentSize, localHost, remote, ecn } = batch;
    // Views of a plain Uint8Array cost less to make than those of a Node Buffer.
    const data = new Uint8Array(batch.data.buffer, batch.data.byteOffset, batch.data.length);
    const { idLength } = this.#router;
    for (let start = 0, end; start < data.length && segmentSize > 0; start = end) {
      const long = isLongHeader(data[start]!);
      end = long ? start + segmentSize : endOfRun(data, start, segmentSize, idLength);
      const run = data.subarray(start, end);
      const id = long ? run.subarray(6, 6 + (run[5] ?? 0)) : run.subarray(1, 1 + idLength);
      const arrival = { socket, localHost, remote, ecn, time: now, route: toLatin1(id) };
      const connection =
        this.#router.find(arrival.route) ?? this.#handleStrays(run, segmentSize, arrival);
      if (!connection) continue;
      connection.handleDatagrams(run, segmentSize, arrival);
      this.#schedule.touch(connection);
    }
  }

  /** Does whatever is due. It is harmless to call early. */
  handleTimeout(now: number): void {
    for (const connection of this.#schedule.takeDue(now)) {
      this.#schedule.touch(connection);
      connection.handleTimeout(now);
    }
  }

  /** The next thing that has happened. */
  pollEvent(now: number): QuicEvent | undefined {
    this.#runTasks(now);
    const event = this.#events.shift();
    if (event) return event;
    const connection = this.#schedule.takeActive();
    return connection && { type: 'activity', connection };
  }

  /** The next batch to send. Connections take turns, so the caller may stop after any number. */
  pollTransmit(now: number): Transmit | undefined {
    this.#runTasks(now);
    if (this.#stateless.length > 0) return this.#stateless.shift();
    for (let connection; (connection = this.#schedule.takeSender()); this.#runTasks(now)) {
      const transmit = connection.pollTransmit(this.#takeBuilder(), now);
      if (!transmit) continue;
      this.#schedule.touch(connection);
      return transmit;
    }
    spareBuilder ??= this.#builder;
    this.#builder = undefined;
    return undefined;
  }

  #runTasks(now: number): void {
    while (this.#tasks.length > 0) this.#tasks.shift()!(now);
  }

  #takeBuilder(): BatchBuilder {
    if (!this.#builder)
      [this.#builder, spareBuilder] = [spareBuilder ?? new BatchBuilder(), undefined];
    return this.#builder;
  }

  /** Datagrams for an ID that we do not know: resets, a new client, or a connection that is lost. */
  #handleStrays(
    run: Uint8Array,
    segmentSize: number,
    arrival: Arrival,
  ): QuicConnection | undefined {
    const first = run.subarray(0, segmentSize);
    for (let start = 0; start < run.length; start += segmentSize) {
      if (this.#checkStatelessReset(run.subarray(start, start + segmentSize))) return undefined;
    }
    if (this.#stateless.length >= MAX_QUEUED_STATELESS_PACKETS) return undefined;
    if (!isLongHeader(first[0]!)) return void this.#sendStatelessReset(first, arrival);
    const header = readLongHeader(first);
    try {
      return header && this.#acceptor?.handle(header, first.length, arrival);
    } catch {
      // The caller's generator of IDs has failed. A datagram must not take the process down.
      return undefined;
    }
  }

  #checkStatelessReset(datagram: Uint8Array): boolean {
    const connection = this.#router.findReset(datagram);
    connection?.onStatelessReset();
    return connection !== undefined;
  }

  #sendStatelessReset(trigger: Uint8Array, arrival: Arrival): void {
    // RFC 9000 §10.3.3: it is shorter than what it answers, so that two endpoints cannot loop.
    const length = Math.min(trigger.length - 1, LONGEST_STATELESS_RESET);
    if (length < MIN_STATELESS_RESET_LENGTH) return;
    const token = this.#router.resetToken(trigger.subarray(1, 1 + this.#router.idLength));
    this.#respond(encodeStatelessReset(this.#platform.provider, token, length), arrival);
  }

  #respond(data: Uint8Array, { socket, localHost, remote }: Arrival): void {
    this.#stateless.push({ data, segmentSize: data.length, remote, localHost, ecn: 0, socket });
  }

  #startAcceptor(listening: ListenSetup): Acceptor {
    const host: AcceptorHost = {
      platform: this.#platform,
      generateId: () => this.#router.generate(),
      builder: () => this.#takeBuilder(),
      respond: (data, arrival) => this.#respond(data, arrival),
      accept: (setup, now) => {
        const connection = this.#create(setup, now);
        this.#events.push({ type: 'incoming', connection });
        return connection;
      },
    };
    return new Acceptor(host, listening);
  }

  #create(setup: ConnectionSetup, now: number): QuicConnection {
    // The client's Initials go on coming to the ID that it chose, and late copies must find us.
    const chosenId = setup.role === 'server' ? (setup.retryId ?? setup.originalId) : undefined;
    const connection = new QuicConnection(setup, (made) => this.#hostFor(made, chosenId), now);
    if (chosenId) this.#router.add(chosenId, connection);
    this.#schedule.add(connection);
    return connection;
  }

  #hostFor(connection: QuicConnection, chosenId: Uint8Array | undefined): ConnectionHost {
    const router = this.#router;
    return {
      platform: this.#platform,
      features: this.#features,
      idLength: router.idLength,
      addRoute: () => router.add(router.generate(), connection),
      removeRoute: (route) => router.remove(route),
      resetToken: (id) => router.resetToken(id),
      watchResetToken: (token) => router.watchResetToken(token, connection),
      unwatchResetToken: (token) => router.unwatchResetToken(token, connection),
      checkStatelessReset: (datagram) => this.#checkStatelessReset(datagram),
      emit: (event) => {
        if (event.type === 'released' && chosenId) router.remove(toLatin1(chosenId));
        this.#emit({ connection, ...event });
      },
      wake: () => {
        if (this.#schedule.wantToSend(connection)) this.#wake();
      },
      later: (task) => {
        this.#tasks.push((now) => {
          task(now);
          this.#schedule.touch(connection);
        });
        this.#wake();
      },
    };
  }

  #emit(event: QuicEvent): void {
    const { type, connection } = event;
    if (type === 'datagram' && this.#events.length >= MAX_QUEUED_EVENTS) return;
    if (type === 'connected') this.#acceptor?.onConnected(connection);
    if (type === 'closed') this.#acceptor?.onClosed(connection);
    if (type === 'released') {
      this.#acceptor?.onReleased(connection);
      this.#schedule.remove(connection);
    }
    this.#events.push(event);
  }
}

/** How to make an endpoint. Unless its socket is said to have a feature, that feature is off. */
export interface QuicEndpointSetup extends QuicEndpointOptions, Partial<SocketFeatures> {
  /** The cryptography and the wall clock. */
  readonly platform: Platform;
  /**
   * Called when a poll may have something new, because a handshake has resumed or the application
   * has done something. It may be called from inside any call, so it must only schedule the polls.
   */
  readonly wake: () => void;
}

/** Whom to connect to, and how. */
export interface ConnectSetup {
  /** The TLS settings. */
  readonly tls: ClientConfig;
  /** The QUIC settings. */
  readonly quic: QuicClientConfig;
  /** The server's IP address and port. */
  readonly remote: SocketAddress;
  /** The number of the socket to send from. Default 0. */
  readonly socket?: number;
}

/** Something that has happened to one of an endpoint's connections. */
export type QuicEvent = ConnectionEvent & { readonly connection: QuicConnection };

/** Where the datagrams from `start` on stop being 1-RTT packets to one connection ID. */
function endOfRun(data: Uint8Array, start: number, segmentSize: number, idLength: number): number {
  const limit = Math.min(data.length, start + MAX_BATCH_DATAGRAMS * segmentSize);
  for (let next = start + segmentSize; next < limit; next += segmentSize) {
    if (isLongHeader(data[next]!)) return next;
    for (let i = 1; i <= idLength; i++) if (data[next + i] !== data[start + i]) return next;
  }
  return limit;
}

/** The address as a socket will report it, so that the server's answers are known for its own. */
function canonical({ host, port }: SocketAddress): SocketAddress {
  const address = withoutZone(host);
  const bytes = parseIpAddress(address);
  if (!bytes) throw invalidOption('remote', `needs an IP address as its host, not "${host}"`);
  const text = formatIpAddress(bytes).replace(/^::ffff:(?=.*\.)/, '');
  return { host: text + host.slice(address.length), port };
}

// RFC 9000 §10.3: long enough to pass for a packet with the longest connection ID.
const LONGEST_STATELESS_RESET = 43;

// An endpoint holds a buffer only while it is sending, so that thousands of idle ones hold none.
let spareBuilder: BatchBuilder | undefined;
