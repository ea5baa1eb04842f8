import { networkInterfaces } from 'node:os';
import { HushwireError, messageOf } from '../errors.ts';
import type { SocketAddress } from '../quic/datagram-batch.ts';
import type { TlsServerOptions } from '../tls/options.ts';
import { SERVER_OPTION_NAMES } from '../tls/server/config.ts';
import { formatAddress, lookupAddresses, normalizeHost, systemReason } from './address.ts';
import { createLogger, LOG_OPTION_NAMES, logFailure, type Logger, type LogOptions } from './log.ts';
import { checkDuration, checkInteger, checkSignal, checkType } from './option-checks.ts';

/** The options that listeners share, on TCP and on QUIC. */
export interface ListenOptions extends TlsServerOptions, LogOptions {
  /** The local address or name to listen on. By default, every address of IPv4 and IPv6. */
  readonly host?: string;
  /** The port. By default, or with `0`, the system picks one: see `address`. */
  readonly port?: number;
  /** Closes the listener. */
  readonly signal?: AbortSignal;
  /** Hears of each handshake that fails. The listener goes on either way. */
  readonly onError?: (error: Error, remote: SocketAddress) => void;
  /** Milliseconds that a client has to finish its handshake. Default `10000`. */
  readonly handshakeTimeout?: number;
}

/** The keys of {@link ListenOptions}. */
export const LISTEN_OPTION_NAMES: readonly string[] = [
  ...SERVER_OPTION_NAMES,
  ...LOG_OPTION_NAMES,
  'host',
  'port',
  'signal',
  'onError',
  'handshakeTimeout',
];

/** Checks the values of the options that are not TLS's own, and gives the address to bind. */
export async function listenAddress(options: ListenOptions): Promise<SocketAddress> {
  checkInteger('port', options.port, 0, 65535);
  checkDuration('handshakeTimeout', options.handshakeTimeout);
  checkType('onError', options.onError, 'function');
  checkSignal(options.signal);
  createLogger(options);
  options.signal?.throwIfAborted();
  const port = options.port ?? 0;
  if (options.host === undefined) return { host: hasIpv6() ? '::' : '0.0.0.0', port };
  const [host] = await lookupAddresses(normalizeHost('host', options.host), options.signal);
  return { host: host!, port };
}

/** The error for an address that could not be bound. */
export function listenError(address: SocketAddress, cause: Error): HushwireError {
  const reason = systemReason(cause);
  const advice = LISTEN_ADVICE[reason] ?? 'Check the host and the port';
  const message = `Cannot listen on ${formatAddress(address)} (${reason}). ${advice}`;
  return new HushwireError('ERR_LISTEN', message, { cause });
}

/** A logger whose entries name one client. */
export function clientLogger(options: LogOptions, remote: SocketAddress): Logger {
  return createLogger(options, options.log === undefined ? '' : `${formatAddress(remote)}: `);
}

/** Tells the log and `onError` of a handshake that failed. */
export function reportFailedHandshake(
  options: ListenOptions,
  error: Error,
  remote: SocketAddress,
): void {
  const logger = clientLogger(options, remote);
  logFailure(logger, error);
  try {
    options.onError?.(error, remote);
  } catch (thrown) {
    // Any peer can make a handshake fail, so a faulty callback must not hand it a crash.
    logger.error?.(`onError threw: ${messageOf(thrown)}`);
  }
}

const LISTEN_ADVICE: Readonly<Record<string, string>> = {
  EADDRINUSE: 'Another program has that port: stop it, or pick another',
  EACCES: 'Ports under 1024 need privileges: pick a higher one',
  EADDRNOTAVAIL: 'This machine does not have that address',
};

function hasIpv6(): boolean {
  return Object.values(networkInterfaces()).some((addresses) =>
    addresses?.some(({ family }) => family === 'IPv6'),
  );
}
