import type { SessionStore } from '../tls/session/store.ts';
import type { SocketAddress } from './datagram-batch.ts';
import type { StreamOptions } from './streams/settings.ts';

/** The QUIC options that clients and servers share. Times are milliseconds. */
export interface QuicOptions extends StreamOptions {
  /**
   * The versions of QUIC to speak, best first. Default `[1, 2]`. A client starts in the oldest, and
   * a server that puts 2 first moves each client that has it there, at no cost in round trips.
   */
  readonly versions?: readonly (1 | 2)[];
  /** How long the handshake may take. Default 10,000. */
  readonly handshakeTimeout?: number;
  /** How long the peer may be silent, or less if it asks for less. Default 30,000; 0 for no limit. */
  readonly idleTimeout?: number;
  /** After how much silence to send a PING, at most half the idle timeout. Default 0, for never. */
  readonly keepAlive?: number;
  /** The largest UDP payload to send, once probes show that the path carries it. Default 1,452. */
  readonly maxUdpPayloadSize?: number;
  /** The congestion controller. Default `cubic`. */
  readonly congestionControl?: 'cubic' | 'newreno';
  /** Whether the peer may send datagrams (RFC 9221). Default `true`. */
  readonly datagrams?: boolean;
  /** Gives the place for a new connection's qlog, or nothing to leave it out. */
  readonly qlog?: (connection: QlogSubject) => QlogSink | undefined;
}

/** The QUIC options of a client. */
export interface QuicClientOptions extends QuicOptions {
  /** A client that keeps sessions also keeps, in memory, the tokens that spare it a Retry. */
  readonly sessionStore?: SessionStore;
}

/** The QUIC options of a server. */
export interface QuicServerOptions extends QuicOptions {
  /**
   * When to spend a round trip on making a client prove its address: `always`, or with `auto`, the
   * default, only while many handshakes are unfinished.
   */
  readonly retry?: 'auto' | 'always';
  /**
   * A secret of 32 bytes or more that seals address tokens, for servers that take each other's.
   * By default a listener makes its own.
   */
  readonly tokenKey?: Uint8Array;
  /** Where clients should move to after the handshake. Packets sent there must reach this server. */
  readonly preferredAddress?: { readonly ipv4?: SocketAddress; readonly ipv6?: SocketAddress };
  /** How many clients to serve at once. More are refused. Default: no limit. */
  readonly maxConnections?: number;
}

/** The options that hold for all the connections of a socket. */
export interface QuicEndpointOptions {
  /** Makes the connection IDs, so that a load balancer can route by them. Default: 8 random bytes. */
  readonly connectionIds?: ConnectionIdGenerator;
  /**
   * A secret of 32 bytes or more. An endpoint that comes back with the same one can tell the peers
   * of its lost connections at once. No two running endpoints may share one (RFC 9000 §21.11).
   */
  readonly statelessResetKey?: Uint8Array;
}

/** Makes connection IDs. An observer must not be able to link two of them (RFC 9000 §5.1). */
export interface ConnectionIdGenerator {
  /** The length of every ID, from 4 to 20 bytes. */
  readonly length: number;
  /** A new ID. */
  generate(): Uint8Array;
}

/** The connection that a qlog is about. */
export interface QlogSubject {
  /** Which end this is. */
  readonly role: 'client' | 'server';
  /** The first destination connection ID in hexadecimal, which both ends know it by. */
  readonly id: string;
}

/** Takes a qlog in the JSON-SEQ format, for a file that ends in `.sqlog`. A Node `Writable` will do. */
export interface QlogSink {
  /** Takes one record. */
  write(text: string): unknown;
  /** Follows the last record. */
  end?(): unknown;
}
