import type { SocketAddress } from '../../quic/datagram-batch.ts';
import type { DecoderEvent, Sender } from '../events.ts';
import type { Follower } from '../decoder.ts';
import { LINGER, MAX_CONNECTIONS } from '../limits.ts';
import { Reporter } from '../reporter.ts';
import { type Segment, socketAddress } from './segment.ts';

/** Something about one connection of a capture. */
export type ConnectionEvent = {
  /** From 1, in the order in which connections appear. */
  readonly connection: number;
} & (
  | DecoderEvent
  /** A connection's first event, and one for each later pair of addresses of a QUIC connection. */
  | {
      readonly type: 'connection' | 'path';
      readonly time: number;
      readonly transport: 'tcp' | 'quic';
      readonly client: SocketAddress;
      readonly server: SocketAddress;
    }
  /** A connection's last event. */
  | { readonly type: 'connection-end'; readonly time: number }
);

/** One connection of a capture. */
export class Connection {
  readonly reporter: Reporter;
  /** Once it is closed or reset: when its last packet came, in the time of the capture. */
  closedAt: number | undefined;
  readonly #number: number;
  readonly #transport: 'tcp' | 'quic';
  readonly #sink: (event: ConnectionEvent) => void;
  readonly #finish: Follower['finish'];
  #announced = false;

  constructor(
    number: number,
    transport: 'tcp' | 'quic',
    sink: (event: ConnectionEvent) => void,
    finish: Follower['finish'],
  ) {
    this.#number = number;
    this.#transport = transport;
    this.#sink = sink;
    this.#finish = finish;
    this.reporter = new Reporter((event) => {
      const isReset =
        event.type === 'end'
          ? event.reset && transport === 'tcp'
          : event.type === 'packet' && event.packetType === 'stateless-reset';
      if (isReset || event.type === 'close') this.closedAt ??= event.time;
      sink({ connection: number, ...event });
    });
  }

  /** Tells of the addresses of `segment`, which `from` sent. */
  announce(from: Sender, { source, destination }: Segment, time: number): void {
    const [client, server] = from === 'client' ? [source, destination] : [destination, source];
    this.#sink({
      connection: this.#number,
      time,
      type: this.#announced ? 'path' : 'connection',
      transport: this.#transport,
      client: socketAddress(client),
      server: socketAddress(server),
    });
    this.#announced = true;
    this.reporter.time = time;
  }

  async end(): Promise<void> {
    const { time } = this.reporter;
    await this.#finish();
    this.#sink({ connection: this.#number, time, type: 'connection-end' });
  }
}

/** The open connections of a capture. It decides when each is over. */
export class Connections {
  /** How many there have been. */
  count = 0;
  readonly #sink: (event: ConnectionEvent) => void;
  /** The one that has been quiet longest is first. */
  readonly #active = new Set<Connection>();
  readonly #closed = new Set<Connection>();

  constructor(sink: (event: ConnectionEvent) => void) {
    this.#sink = sink;
  }

  /** Adds a connection. `finish` is called once, when it is over. */
  open(transport: 'tcp' | 'quic', finish: Follower['finish']): Connection {
    const connection = new Connection(++this.count, transport, this.#sink, finish);
    this.#active.add(connection);
    return connection;
  }

  /** Notes that a packet of this connection has been read, and ends those whose time has come. */
  async touch(connection: Connection, time: number): Promise<void> {
    // A reset may be a third party's, which both ends ignore.
    if (connection.closedAt !== undefined) connection.closedAt = time;
    if (this.#active.delete(connection) || this.#closed.delete(connection))
      (connection.closedAt === undefined ? this.#active : this.#closed).add(connection);
    for (const closed of this.#closed) {
      if (time - closed.closedAt! < LINGER && !this.#isFull) break;
      await this.end(closed);
    }
    if (!this.#isFull) return;
    const [quietest] = this.#active;
    const message = `More than ${MAX_CONNECTIONS} connections are open, and this one is no longer followed`;
    quietest!.reporter.problem(undefined, 'ERR_INSPECT_LIMIT', message);
    await this.end(quietest!);
  }

  async end(connection: Connection): Promise<void> {
    if (this.#active.delete(connection) || this.#closed.delete(connection)) await connection.end();
  }

  /** Ends them all. `cutOff` means that the capture stopped short. */
  async endAll(cutOff: boolean): Promise<void> {
    for (const connection of [...this.#closed, ...this.#active]) {
      if (cutOff && connection.closedAt === undefined) {
        connection.reporter.problem(
          undefined,
          'ERR_INSPECT_TRUNCATED',
          'The capture is cut off while this connection is open',
        );
      }
      await this.end(connection);
    }
  }

  get #isFull(): boolean {
    return this.#active.size + this.#closed.size > MAX_CONNECTIONS;
  }
}
