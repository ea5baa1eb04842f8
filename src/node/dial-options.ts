import { CLIENT_OPTION_NAMES } from '../tls/client/config.ts';
import type { TlsClientOptions } from '../tls/options.ts';
import { checkDohOption, type DohOption } from './dns/doh-option.ts';
import { LOG_OPTION_NAMES, type LogOptions } from './log.ts';
import { checkAddresses, checkDuration, checkInteger, checkSignal } from './option-checks.ts';

/** The options that clients share, on TCP and on QUIC. */
export interface DialOptions extends TlsClientOptions, LogOptions {
  /** The server's name or IP address. Defaults to `serverName`. */
  readonly host?: string;
  /** The server's port. Default `443`. */
  readonly port?: number;
  /** Stops connecting. Once the handshake is complete it has no effect. */
  readonly signal?: AbortSignal;
  /** A DNS-over-HTTPS server, for ECH configs and addresses. Plain DNS is then never used. */
  readonly doh?: DohOption;
  /** IP addresses to dial in place of those that DNS has for `host`, like curl's `--resolve`. */
  readonly addresses?: readonly string[];
  /** Milliseconds to reach the server and finish a handshake. Default `10000`. */
  readonly handshakeTimeout?: number;
}

/** The keys of {@link DialOptions}. */
export const DIAL_OPTION_NAMES: readonly string[] = [
  ...CLIENT_OPTION_NAMES,
  ...LOG_OPTION_NAMES,
  'host',
  'port',
  'signal',
  'doh',
  'addresses',
  'handshakeTimeout',
];

/** Checks the values of the options that are not TLS's own. */
export function checkDialOptions(options: DialOptions): void {
  checkInteger('port', options.port, 1, 65535);
  checkDuration('handshakeTimeout', options.handshakeTimeout);
  checkSignal(options.signal);
  if (options.doh !== undefined) checkDohOption(options.doh);
  checkAddresses('addresses', options.addresses);
}
