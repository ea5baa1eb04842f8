import { parseIpAddress } from '../codec/ip-address.ts';
import { invalidOption, rejectUnknownOptions } from '../errors.ts';
import {
  ACTIVE_CONNECTION_IDS,
  AEAD_LIMITS,
  DEFAULT_HANDSHAKE_TIMEOUT,
  DEFAULT_IDLE_TIMEOUT,
  DEFAULT_MAX_DATAGRAM_SIZE,
  MAX_BATCH_BYTES,
  MAX_CONNECTION_ID_LENGTH,
  MAX_UNFINISHED_HANDSHAKES,
  MIN_DATAGRAM_SIZE,
  RETRY_THRESHOLD,
} from './limits.ts';
import type {
  QuicClientOptions,
  QuicEndpointOptions,
  QuicOptions,
  QuicServerOptions,
} from './options.ts';
import {
  STREAM_OPTION_NAMES,
  streamParameters,
  type StreamSettings,
  streamSettings,
} from './streams/settings.ts';
import { TokenCache } from './token-cache.ts';
import type { TransportParameters } from './transport-parameters.ts';
import { type Version, VERSIONS } from './versions.ts';

/** Checks a client's QUIC options, and fills in the defaults. It ignores keys that are not its own. */
export function quicClientConfig(options: QuicClientOptions): QuicClientConfig {
  const { sessionStore } = options;
  const keepsTokens = typeof sessionStore === 'object' && sessionStore !== null;
  return {
    // Node 20 gives an object that starts with a spread a shape of its own, which takes memory and
    // throws away the compiled packet path. So nothing that a connection keeps starts with one.
    kind: 'quic-client',
    ...quicConfig(options),
    tokens: keepsTokens ? TokenCache.beside(sessionStore) : undefined,
  };
}

/** Checks a server's QUIC options, and fills in the defaults. It ignores keys that are not its own. */
export function quicServerConfig(options: QuicServerOptions): QuicServerConfig {
  const { maxConnections = Infinity } = options;
  const retry = oneOf('retry', options.retry, ['auto', 'always']);
  if (maxConnections !== Infinity) wholeNumber('maxConnections', maxConnections, 0);
  return {
    ...quicConfig(options),
    kind: 'quic-server',
    // Initials from forged addresses must not be able to take every place.
    retryThreshold:
      retry === 'always' ? 0 : Math.min(RETRY_THRESHOLD, Math.floor(maxConnections / 2)),
    maxUnfinishedHandshakes: MAX_UNFINISHED_HANDSHAKES,
    maxConnections,
    tokenKey: secret('tokenKey', options.tokenKey),
    preferredAddress: preferredAddress(options.preferredAddress),
  };
}

/** Refuses wrong values among the options of an endpoint. */
export function checkEndpointOptions({
  connectionIds,
  statelessResetKey,
}: QuicEndpointOptions): void {
  secret('statelessResetKey', statelessResetKey);
  if (connectionIds === undefined) return;
  if (typeof connectionIds?.generate !== 'function') {
    throw invalidOption('connectionIds', 'must have a length and a generate function');
  }
  wholeNumber('connectionIds.length', connectionIds.length, 4, MAX_CONNECTION_ID_LENGTH);
}

/** `QuicOptions`, checked and with their defaults. */
export interface QuicConfig {
  readonly versions: readonly Version[];
  readonly handshakeTimeout: number;
  readonly idleTimeout: number;
  readonly keepAlive: number;
  readonly maxUdpPayloadSize: number;
  readonly congestionControl: 'cubic' | 'newreno';
  readonly streams: StreamSettings;
  readonly qlog: QuicOptions['qlog'];
  readonly aeadLimits: typeof AEAD_LIMITS;
  /** The transport parameters that a client's 0-RTT data relies on (RFC 9000 §7.4.1). */
  readonly limits: Partial<TransportParameters>;
}

/** What `QuicEndpoint.connect` takes. It is opaque, and serves any number of connections. */
export interface QuicClientConfig {
  /** Tells the kinds of config apart. */
  readonly kind: 'quic-client';
}

/** @internal */
export interface QuicClientConfig extends QuicConfig {
  readonly tokens: TokenCache | undefined;
}

/** What `QuicEndpoint.listen` takes. It is opaque. */
export interface QuicServerConfig {
  /** Tells the kinds of config apart. */
  readonly kind: 'quic-server';
}

/** @internal */
export interface QuicServerConfig extends QuicConfig {
  readonly retryThreshold: number;
  readonly maxUnfinishedHandshakes: number;
  readonly maxConnections: number;
  readonly tokenKey: Uint8Array | undefined;
  readonly preferredAddress: QuicServerOptions['preferredAddress'];
}

/** The names in {@link QuicClientOptions}, but for `sessionStore`, which is an option of TLS. */
export const QUIC_CLIENT_OPTION_NAMES = [
  ...STREAM_OPTION_NAMES,
  'versions',
  'handshakeTimeout',
  'idleTimeout',
  'keepAlive',
  'maxUdpPayloadSize',
  'congestionControl',
  'datagrams',
  'qlog',
] as const satisfies readonly (keyof QuicOptions)[];

/** The names in {@link QuicServerOptions}. */
export const QUIC_SERVER_OPTION_NAMES = [
  ...QUIC_CLIENT_OPTION_NAMES,
  'retry',
  'tokenKey',
  'preferredAddress',
  'maxConnections',
] as const satisfies readonly (keyof QuicServerOptions)[];

/** The names in {@link QuicEndpointOptions}. */
export const QUIC_ENDPOINT_OPTION_NAMES = [
  'connectionIds',
  'statelessResetKey',
] as const satisfies readonly (keyof QuicEndpointOptions)[];

/** Gives `value` if it is a whole number in the range, and refuses the option if not. */
export function wholeNumber(
  name: string,
  value: number,
  minimum: number,
  maximum = Number.MAX_SAFE_INTEGER,
): number {
  if (Number.isInteger(value) && value >= minimum && value <= maximum) return value;
  const range = maximum === Number.MAX_SAFE_INTEGER ? 'up' : `to ${maximum}`;
  throw invalidOption(
    name,
    `must be a whole number from ${minimum} ${range}, not ${String(value)}`,
  );
}

function quicConfig(options: QuicOptions): QuicConfig {
  const {
    handshakeTimeout = DEFAULT_HANDSHAKE_TIMEOUT,
    idleTimeout = DEFAULT_IDLE_TIMEOUT,
    keepAlive = 0,
    maxUdpPayloadSize: size = DEFAULT_MAX_DATAGRAM_SIZE,
    qlog,
  } = options;
  if (qlog !== undefined && typeof qlog !== 'function')
    throw invalidOption('qlog', 'must be a function');
  const streams = streamSettings(options);
  const datagrams = oneOf('datagrams', options.datagrams, [true, false]);
  return {
    versions: versions(options.versions),
    handshakeTimeout: wholeNumber('handshakeTimeout', handshakeTimeout, 1),
    idleTimeout: wholeNumber('idleTimeout', idleTimeout, 0),
    keepAlive: wholeNumber('keepAlive', keepAlive, 0),
    maxUdpPayloadSize: wholeNumber('maxUdpPayloadSize', size, MIN_DATAGRAM_SIZE, MAX_BATCH_BYTES),
    congestionControl: oneOf('congestionControl', options.congestionControl, ['cubic', 'newreno']),
    streams,
    qlog,
    aeadLimits: AEAD_LIMITS,
    limits: {
      activeConnectionIdLimit: ACTIVE_CONNECTION_IDS,
      ...streamParameters(streams),
      maxDatagramFrameSize: datagrams ? 65_535 : 0, // RFC 9221 §3: any that fits a packet
    },
  };
}

function versions(names: QuicOptions['versions']): readonly Version[] {
  if (names === undefined) return VERSIONS;
  const list: readonly unknown[] = Array.isArray(names) ? names : [];
  const known = [...new Set(list)].map((name) => VERSIONS.find((version) => version.name === name));
  if (known.length > 0 && known.every((version) => version !== undefined)) return known;
  throw invalidOption('versions', 'must list 1, 2 or both');
}

/** The first choice is the default. */
function oneOf<const Choice>(name: string, value: Choice | undefined, choices: Choice[]): Choice {
  if (value === undefined) return choices[0]!;
  if (choices.includes(value)) return value;
  throw invalidOption(name, `must be ${choices.join(' or ')}, not ${String(value)}`);
}

function secret(name: string, value: Uint8Array | undefined): Uint8Array | undefined {
  if (value === undefined || (value instanceof Uint8Array && value.length >= 32)) return value;
  throw invalidOption(name, 'must be a Uint8Array of 32 bytes or more');
}

function preferredAddress(
  option: QuicServerOptions['preferredAddress'],
): QuicServerOptions['preferredAddress'] {
  if (option === undefined) return undefined;
  rejectUnknownOptions('preferredAddress', option, ['ipv4', 'ipv6']);
  if (!option.ipv4 && !option.ipv6) throw invalidOption('preferredAddress', 'needs ipv4 or ipv6');
  for (const [family, length] of [
    ['ipv4', 4],
    ['ipv6', 16],
  ] as const) {
    const address = option[family];
    if (!address) continue;
    wholeNumber(`preferredAddress.${family}.port`, address.port, 1, 65_535);
    if (parseIpAddress(String(address.host))?.length !== length) {
      throw invalidOption(
        `preferredAddress.${family}.host`,
        'must be an IP address of that family',
      );
    }
  }
  return option;
}
