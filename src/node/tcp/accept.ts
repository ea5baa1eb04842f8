import type { Duplex } from 'node:stream';
import { HushwireError, rejectUnknownOptions } from '../../errors.ts';
import type { TlsServerOptions } from '../../tls/options.ts';
import { checkRecordOptions, startTlsServer, type RecordOptions } from '../../tls/record/start.ts';
import { SERVER_OPTION_NAMES, serverConfig, type ServerConfig } from '../../tls/server/config.ts';
import { onAbort } from '../abort.ts';
import { HANDSHAKE_TIMEOUT } from '../limits.ts';
import { createLogger, LOG_OPTION_NAMES, logFailure, logHandshake } from '../log.ts';
import type { Logger, LogOptions } from '../log.ts';
import { checkDuration, checkSignal, checkType } from '../option-checks.ts';
import { nodePlatform } from '../platform.ts';
import { checkDuplex, Link } from './link.ts';
import { TlsSocket } from './socket.ts';

/** The options that {@link acceptTls} and `listenTls` have and QUIC has not. */
export interface TcpServerOptions extends RecordOptions {
  /**
   * Give out each socket before the client's Finished, to write at once and read any 0-RTT data.
   * The client is unproven until `socket.handshake` resolves. Default `false`.
   */
  readonly earlySockets?: boolean;
}

/** The options of {@link acceptTls}. */
export interface AcceptTlsOptions extends TlsServerOptions, TcpServerOptions, LogOptions {
  /** Stops the handshake. Once that is complete it has no effect. */
  readonly signal?: AbortSignal;
  /** Milliseconds that the client has to finish its handshake. Default `10000`. */
  readonly handshakeTimeout?: number;
}

/** The keys of {@link TcpServerOptions}. */
export const TCP_SERVER_OPTION_NAMES = ['maxRecordSize', 'earlySockets'] as const;

const OPTION_NAMES = [
  ...SERVER_OPTION_NAMES,
  ...TCP_SERVER_OPTION_NAMES,
  ...LOG_OPTION_NAMES,
  'signal',
  'handshakeTimeout',
];

/** There is no listener to hold ticket keys, so they stay with the `identity` that was given. */
const lastConfigs = new WeakMap<object, ServerConfig>();

/** Runs the server's side of a handshake over any stream, which is destroyed with the socket. */
export function acceptTls(transport: Duplex, options: AcceptTlsOptions): Promise<TlsSocket> {
  return new Promise((resolve, reject) => {
    checkDuplex('transport', transport);
    rejectUnknownOptions('acceptTls', options, OPTION_NAMES);
    checkTcpServerOptions(options);
    checkDuration('handshakeTimeout', options.handshakeTimeout);
    checkSignal(options.signal);
    const logger = createLogger(options);
    const config = configFor(options);
    const link = acceptLink({ transport, exclusive: false, config, options, logger }, resolve);
    link.handshake
      .finally(onAbort(options.signal, (reason) => link.destroy(reason)))
      .catch((error: Error) => {
        logFailure(logger, error);
        reject(error);
      });
  });
}

/** One client, and how to answer it. */
export interface Arrival {
  readonly transport: Duplex;
  readonly exclusive: boolean;
  readonly config: ServerConfig;
  readonly options: TcpServerOptions & { readonly handshakeTimeout?: number };
  readonly logger: Logger;
}

/** Starts a handshake within its time limit. The caller must see to a failure of `handshake`. */
export function acceptLink(arrival: Arrival, onSocket: (socket: TlsSocket) => void): Link {
  const { transport, exclusive, config, options, logger } = arrival;
  const { maxRecordSize, earlySockets, handshakeTimeout = HANDSHAKE_TIMEOUT } = options;
  let given = false;
  const giveOut = (): void => {
    if (!given) onSocket(new TlsSocket(link, link.handshake, logger));
    given = true;
  };
  const link = new Link({
    transport,
    exclusive,
    start: (carrier) => startTlsServer(config, carrier),
    maxRecordSize,
    onEarly: earlySockets ? giveOut : () => {},
  });
  const timer = setTimeout(() => link.destroy(timeoutError(handshakeTimeout)), handshakeTimeout);
  link.handshake.then(
    () => {
      clearTimeout(timer);
      logHandshake(logger, link.info);
      giveOut();
    },
    () => clearTimeout(timer),
  );
  return link;
}

/** Checks the values of {@link TcpServerOptions}. */
export function checkTcpServerOptions(options: TcpServerOptions): void {
  checkRecordOptions(options);
  checkType('earlySockets', options.earlySockets, 'boolean');
}

function configFor(options: AcceptTlsOptions): ServerConfig {
  const owner = options.identity ?? options.configure ?? options;
  const config = serverConfig(options, nodePlatform, lastConfigs.get(owner));
  lastConfigs.set(owner, config);
  return config;
}

function timeoutError(timeout: number): HushwireError {
  const message = `The client did not finish its handshake within ${timeout} ms`;
  return new HushwireError('ERR_HANDSHAKE_TIMEOUT', message);
}
