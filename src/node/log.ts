import { printable } from '../codec/bytes.ts';
import { HushwireError, invalidOption, messageOf } from '../errors.ts';
import type { ConnectionInfo } from '../tls/connection-info.ts';
import { checkType } from './option-checks.ts';

/** How much an entry matters: a failure, something got round, the story, or its details. */
export type LogLevel = 'error' | 'warn' | 'info' | 'debug';

/** One line of the log. It holds no secret, and no character that could steer a terminal. */
export interface LogEntry {
  /** How much it matters. */
  readonly level: LogLevel;
  /** For people to read. The wording may change. */
  readonly message: string;
}

/** How to watch what a connection or a listener does. */
export interface LogOptions {
  /** Gets each entry. Without it, none is even put together. What it throws is ignored. */
  readonly log?: (entry: LogEntry) => void;
  /** The least level that `log` gets. Default `info`. */
  readonly logLevel?: LogLevel;
}

/** A level that is off is absent, so `logger.info?.(text)` does not even build its text. */
export type Logger = { readonly [Level in LogLevel]?: (message: string) => void };

/** The keys of {@link LogOptions}. */
export const LOG_OPTION_NAMES = ['log', 'logLevel'] as const;

const LEVELS: readonly LogLevel[] = ['error', 'warn', 'info', 'debug'];
const SILENT: Logger = {};

/** Checks the options, and makes their logger. `prefix` tells one connection from another. */
export function createLogger({ log, logLevel = 'info' }: LogOptions, prefix = ''): Logger {
  checkType('log', log, 'function');
  const last = LEVELS.indexOf(logLevel);
  if (last < 0) throw invalidOption('logLevel', `must be one of ${LEVELS.join(', ')}`);
  if (log === undefined) return SILENT;
  const writer = (level: LogLevel) => (message: string) => {
    try {
      log({ level, message: printable(prefix + message) });
    } catch {
      // Peers decide when entries are made, so a faulty callback must not hand them a crash.
    }
  };
  return Object.fromEntries(LEVELS.slice(0, last + 1).map((level) => [level, writer(level)]));
}

/** Tells what a handshake agreed on. */
export function logHandshake({ info: write }: Logger, info: ConnectionInfo): void {
  if (write === undefined) return;
  const facts = [
    `TLS ${info.tlsVersion} over ${info.transport.toUpperCase()}`,
    info.cipherSuite,
    info.group,
    info.alpn !== undefined && `ALPN ${info.alpn}`,
    info.helloRetried && 'after HelloRetryRequest',
    info.resumed && 'resumed',
    info.earlyData && '0-RTT accepted',
  ];
  write(facts.filter(Boolean).join(', '));
  const name = info.serverName ?? '(none)';
  const names =
    info.ech === 'accepted'
      ? `outer name ${info.outerServerName ?? '(none)'}, inner name ${name}`
      : `server name ${name}, not hidden`;
  write(`ECH ${info.ech}${info.echRetried ? ' after a retry' : ''}: ${names}`);
  info.peerCertificates.forEach(({ subject, issuer }, index) => {
    write(`Certificate ${index}: ${subject}, issued by ${issuer}`);
  });
  if (info.peerFingerprint !== undefined) write(`Peer's key: ${info.peerFingerprint}`);
}

/** Tells why a connection failed, with the alert that was sent or received. */
export function logFailure({ error: write }: Logger, error: unknown): void {
  if (write === undefined) return;
  if (error instanceof HushwireError && error.alert !== undefined) {
    write(`${error.side === 'peer' ? 'Received' : 'Sent'} alert ${error.alert}`);
  }
  write(`Failed: ${messageOf(error)}`);
}
