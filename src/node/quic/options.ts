import { isIP } from 'node:net';
import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import {
  QUIC_CLIENT_OPTION_NAMES,
  QUIC_SERVER_OPTION_NAMES,
  QUIC_ENDPOINT_OPTION_NAMES,
} from '../../quic/config.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import type {
  QuicClientOptions,
  QuicEndpointOptions,
  QuicServerOptions,
} from '../../quic/options.ts';
import { DIAL_OPTION_NAMES, type DialOptions } from '../dial-options.ts';
import { LISTEN_OPTION_NAMES, type ListenOptions } from '../listen-options.ts';
import { checkDuration, checkInteger, checkType } from '../option-checks.ts';
import { checkErrorCode } from './errors.ts';
import type { QlogOption } from './qlog.ts';

/** The options of `connectQuic`. */
export interface ConnectQuicOptions extends QuicDialOptions, QuicEndpointOptions {
  /** Where to send from. By default, any address and a port that the system picks. */
  readonly localAddress?: Partial<SocketAddress>;
}

/** The options of a connection that is dialled, whichever socket it uses. */
export interface QuicDialOptions extends DialOptions, Omit<QuicClientOptions, 'qlog'> {
  /** A directory to write a qlog file to for each connection, or a function that takes the trace. */
  readonly qlog?: QlogOption;
}

/** The options of `listenQuic`. */
export interface ListenQuicOptions
  extends ListenOptions, Omit<QuicServerOptions, 'qlog' | 'preferredAddress'>, QuicEndpointOptions {
  /** Where clients should move once their handshake is over (RFC 9000 §9.6). */
  readonly preferredAddress?: {
    readonly ipv4?: SocketAddress;
    readonly ipv6?: SocketAddress;
    /** Set to `false` if something else, such as a load balancer, forwards it to the listener. */
    readonly bind?: boolean;
  };
  /** A directory to write a qlog file to for each connection, or a function that takes the trace. */
  readonly qlog?: QlogOption;
}

/** The options of `openStream`. */
export interface OpenStreamOptions {
  /** Open a stream that only this end writes to. Default `false`. */
  readonly unidirectional?: boolean;
  /** Streams with a higher priority send first. Default `0`. */
  readonly priority?: number;
  /** Stops waiting for the peer to allow another stream. */
  readonly signal?: AbortSignal;
}

/** The options of `close`. */
export interface QuicCloseOptions {
  /** The application's error code. Default `0`, which the peer takes for an orderly close. */
  readonly code?: number;
  /** A few words for the peer. */
  readonly reason?: string;
  /** Milliseconds to wait for what was written to be delivered. Default `10000`. */
  readonly timeout?: number;
}

/** The options of `migrate`. */
export interface MigrateOptions {
  /** Where to send from. By default, any address and a port that the system picks. */
  readonly localAddress?: Partial<SocketAddress>;
  /** Stops waiting. The move itself goes on. */
  readonly signal?: AbortSignal;
}

export const QUIC_DIAL_OPTION_NAMES = [
  ...new Set([...DIAL_OPTION_NAMES, ...QUIC_CLIENT_OPTION_NAMES]),
];
export const CONNECT_QUIC_OPTION_NAMES = [
  ...QUIC_DIAL_OPTION_NAMES,
  ...QUIC_ENDPOINT_OPTION_NAMES,
  'localAddress',
];
export const LISTEN_QUIC_OPTION_NAMES = [
  ...new Set([...LISTEN_OPTION_NAMES, ...QUIC_SERVER_OPTION_NAMES, ...QUIC_ENDPOINT_OPTION_NAMES]),
];

/** Refuses a `localAddress` that is given and is not one. */
export function checkLocalAddress(address: Partial<SocketAddress> | undefined): void {
  if (address === undefined) return;
  rejectUnknownOptions('localAddress', address, ['host', 'port']);
  checkInteger('localAddress.port', address.port, 0, 65535);
  if (address.host !== undefined && isIP(address.host) === 0) {
    throw invalidOption('localAddress.host', 'must be an IP address');
  }
}

/** The address to bind in order to reach `remoteHost`. */
export function bindAddress(remoteHost: string, local: Partial<SocketAddress> = {}): SocketAddress {
  return { host: local.host ?? (isIP(remoteHost) === 6 ? '::' : '0.0.0.0'), port: local.port ?? 0 };
}

/** Refuses options of `close` that are wrong. */
export function checkCloseOptions(options: QuicCloseOptions): void {
  rejectUnknownOptions('close', options, ['code', 'reason', 'timeout']);
  checkErrorCode('code', options.code ?? 0);
  checkType('reason', options.reason, 'string');
  if (options.timeout !== 0) checkDuration('timeout', options.timeout);
}
