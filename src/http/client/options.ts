import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import { checkDialOptions, DIAL_OPTION_NAMES, type DialOptions } from '../../node/dial-options.ts';
import { createLogger, type Logger } from '../../node/log.ts';
import { checkDuration, checkType } from '../../node/option-checks.ts';
import type { QlogOption } from '../../node/quic/qlog.ts';
import { memorySessionStore } from '../../tls/session/store.ts';
import { checkProtocols } from '../fields.ts';
import { checkProxy } from './proxy.ts';

/** How to reach servers, for `createFetch` and `createConnector`. */
export interface ConnectorOptions extends Omit<
  DialOptions,
  'host' | 'port' | 'signal' | 'addresses' | 'earlyData'
> {
  /** Gives a server's IP addresses, to dial in place of those that DNS has, like curl's `--resolve`. */
  readonly addresses?: (host: string, port: number) => readonly string[] | undefined;
  /** An `http:` or `https:` proxy to tunnel through with CONNECT. It carries no HTTP/3. */
  readonly proxy?: string | URL;
}

/** The options of `createFetch`. */
export interface FetchOptions extends ConnectorOptions {
  /**
   * Which of `h3`, `h2` and `http/1.1` to speak. By default all, with `h3` where the server
   * advertises it. A list that names `h3` tries it without waiting to be told.
   */
  readonly alpn?: readonly string[];
  /** Milliseconds to wait for a response, from the last progress. Default `300000`. */
  readonly headersTimeout?: number;
  /** Milliseconds that a body may stall while it is read or sent. Default `300000`. */
  readonly bodyTimeout?: number;
  /** Set to `false` to get bodies as they were sent, still in their `content-encoding`. */
  readonly decompress?: boolean;
  /** Where to write a qlog of each QUIC connection, as for `connectQuic`. */
  readonly qlog?: QlogOption;
}

/** Options that have been checked, parted into ours and those for each connection. */
export interface Dialling {
  readonly tls: DialOptions;
  readonly doh: DialOptions['doh'];
  readonly resolve: ConnectorOptions['addresses'];
  readonly proxy: URL | undefined;
  readonly logger: Logger;
}

const PER_CONNECTION = ['host', 'port', 'signal', 'earlyData'];

/** The keys of {@link ConnectorOptions}. */
export const CONNECTOR_OPTION_NAMES = [
  ...DIAL_OPTION_NAMES.filter((name) => !PER_CONNECTION.includes(name)),
  'proxy',
];

/** Checks the options of `createFetch` that `createConnector` does not have. */
export function checkFetchOptions(options: FetchOptions): void {
  const own = ['headersTimeout', 'bodyTimeout', 'decompress', 'qlog'];
  rejectUnknownOptions('createFetch', options, [...CONNECTOR_OPTION_NAMES, ...own]);
  checkDuration('headersTimeout', options.headersTimeout);
  checkDuration('bodyTimeout', options.bodyTimeout);
  checkType('decompress', options.decompress, 'boolean');
  checkProtocols(options.alpn);
  if (options.proxy !== undefined && options.alpn?.every((protocol) => protocol === 'h3')) {
    throw invalidOption('proxy', 'carries TCP alone, so it cannot be used with only HTTP/3');
  }
}

/** Checks the options, and keeps a copy that the caller cannot change afterwards. */
export function readDialling(options: ConnectorOptions): Dialling {
  const { doh, addresses: resolve, proxy, ...tls } = options;
  checkDialOptions({ ...tls, doh });
  checkType('addresses', resolve, 'function');
  checkType('verifier', tls.verifier, 'function');
  if (![undefined, 'auto', 'required', 'grease', 'off'].includes(tls.ech)) {
    throw invalidOption('ech', 'must be one of auto, required, grease, off');
  }
  return {
    tls: { ...tls, sessionStore: tls.sessionStore ?? memorySessionStore() },
    doh,
    resolve,
    proxy: proxy === undefined ? undefined : checkProxy(proxy),
    logger: createLogger(options),
  };
}
