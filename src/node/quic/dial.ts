import { type QuicClientConfig, quicClientConfig } from '../../quic/config.ts';
import type { QuicConnection as CoreConnection } from '../../quic/connection/connection.ts';
import { QuicError } from '../../quic/errors.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import { onAbort } from '../abort.ts';
import { type Attempt, dial } from '../dial.ts';
import { checkSignal } from '../option-checks.ts';
import { QuicConnection } from './connection.ts';
import { deferred } from './deferred.ts';
import type { Driver } from './driver.ts';
import { connectionClosedError } from './errors.ts';
import type { QuicDialOptions } from './options.ts';
import { qlogOption } from './qlog.ts';

/** Dials over the given sockets. The caller has refused unknown options. */
export function dialQuic(options: QuicDialOptions, sockets: DialSockets): Promise<QuicConnection> {
  checkSignal(options.signal);
  return new QuicDial(options, sockets).run();
}

/** Where a dial gets its sockets. */
export interface DialSockets {
  driverFor(host: string): Promise<Driver>;
  /** No more attempts follow. `winner` carries the connection, if there is one. */
  onSettled?(winner: Driver | undefined): Promise<void>;
}

/**
 * One call to connect. The first attempt that can send 0-RTT is handed out at once, while the race
 * and the retry after a rejection of ECH go on behind it. If another wins, the streams move there.
 */
class QuicDial {
  readonly #options: QuicDialOptions;
  readonly #sockets: DialSockets;
  readonly #config: QuicClientConfig;
  readonly #result = deferred<QuicConnection>();
  readonly #cancel = new AbortController();
  #early: { readonly connection: QuicConnection; readonly core: CoreConnection } | undefined;
  #winner: Driver | undefined;

  constructor(options: QuicDialOptions, sockets: DialSockets) {
    this.#options = options;
    this.#sockets = sockets;
    this.#config = quicClientConfig({
      ...options,
      qlog: qlogOption(options),
      handshakeTimeout: NEVER,
    });
  }

  run(): Promise<QuicConnection> {
    const release = onAbort(this.#options.signal, (reason) => this.#cancel.abort(reason));
    const transport = {
      attempt: (attempt: Attempt) => this.#attempt(attempt),
      discard: (connection: QuicConnection) => void connection.close({ timeout: 0 }),
    };
    void dial({ ...this.#options, signal: this.#cancel.signal }, transport)
      .then(
        (connection) => {
          this.#result.resolve(connection);
          return this.#sockets.onSettled?.(this.#winner);
        },
        async (error: Error) => {
          await this.#sockets.onSettled?.(undefined);
          this.#early?.connection.onEnded(error);
          this.#result.reject(error);
        },
      )
      .finally(release);
    return this.#result.promise;
  }

  async #attempt(attempt: Attempt): Promise<QuicConnection> {
    const remote = { host: dialledHost(attempt.host), port: attempt.port };
    const driver = await this.#sockets.driverFor(remote.host);
    attempt.signal.throwIfAborted();
    const core = driver.endpoint.connect(
      { tls: attempt.config, quic: this.#config, remote },
      performance.now(),
    );
    const outcome = deferred<QuicConnection>();
    const fail = (error: Error): void => {
      outcome.reject(error);
      core.close();
    };
    const release = onAbort(attempt.signal, fail);
    driver.watch(core, (event) => {
      if (attempt.signal.aborted) return;
      if (event.type === 'early') this.#handOutEarly(driver, core, attempt.describe(event.info));
      else if (event.type === 'closed') outcome.reject(event.error ?? connectionClosedError());
      else if (event.type === 'activity' && this.#early?.core === core)
        this.#early.connection.onEvent(event);
      else if (event.type === 'connected') {
        try {
          outcome.resolve(this.#complete(attempt, driver, core, attempt.describe(event.info)));
        } catch (error) {
          fail(error as Error);
        }
      }
    });
    return outcome.promise.finally(release);
  }

  #handOutEarly(driver: Driver, core: CoreConnection, info: ConnectionInfo): void {
    if (this.#early) return;
    const abandon = (): void => this.#cancel.abort(connectionClosedError());
    this.#early = { connection: new QuicConnection(driver, core, info, abandon), core };
    this.#result.resolve(this.#early.connection);
  }

  #complete(
    attempt: Attempt,
    driver: Driver,
    core: CoreConnection,
    info: ConnectionInfo,
  ): QuicConnection {
    const early = this.#early;
    // Its streams may have been answered already, and then cannot move.
    if (early && early.core !== core && early.core.exporter) throw connectionClosedError();
    attempt.reached();
    if (early && early.connection.info.alpn !== info.alpn && early.core.streams.size > 0) {
      // RFC 9846 §4.3.10
      throw new QuicError(
        'ERR_QUIC_ALPN_CHANGED',
        'The server refused the 0-RTT data and chose another application protocol, so the data was not sent again. Connect again',
      );
    }
    const connection = early?.connection ?? new QuicConnection(driver, core, info);
    connection.onConnected(driver, core, info);
    this.#winner = driver;
    return connection;
  }
}

// `dial` keeps the time, for all addresses together.
const NEVER = 2 ** 31 - 1;

/** As on TCP, a wildcard means this machine. A mapped address is dialled as the IPv4 that it is. */
function dialledHost(host: string): string {
  if (host === '0.0.0.0') return '127.0.0.1';
  return host === '::' ? '::1' : host.replace(/^::ffff:(?=.*\.)/i, '');
}
