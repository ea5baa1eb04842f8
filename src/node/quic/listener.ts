import { HushwireError, invalidOption, rejectUnknownOptions } from '../../errors.ts';
import { quicServerConfig, type QuicServerConfig } from '../../quic/config.ts';
import type { QuicConnection as CoreConnection } from '../../quic/connection/connection.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import type { TlsServerOptions } from '../../tls/options.ts';
import { SERVER_OPTION_NAMES, serverConfig, type ServerConfig } from '../../tls/server/config.ts';
import { onAbort } from '../abort.ts';
import { AcceptQueue } from '../accept-queue.ts';
import {
  clientLogger,
  listenAddress,
  listenError,
  reportFailedHandshake,
} from '../listen-options.ts';
import { logHandshake } from '../log.ts';
import { checkSignal, checkType } from '../option-checks.ts';
import { nodePlatform } from '../platform.ts';
import { QuicConnection } from './connection.ts';
import { dialQuic } from './dial.ts';
import { Driver } from './driver.ts';
import { connectionClosedError } from './errors.ts';
import {
  checkCloseOptions,
  LISTEN_QUIC_OPTION_NAMES,
  type ListenQuicOptions,
  QUIC_DIAL_OPTION_NAMES,
  type QuicCloseOptions,
  type QuicDialOptions,
} from './options.ts';
import { qlogOption } from './qlog.ts';

/** Listens for QUIC connections on a UDP port. */
export async function listenQuic(options: ListenQuicOptions): Promise<QuicListener> {
  rejectUnknownOptions('listenQuic', options, LISTEN_QUIC_OPTION_NAMES);
  const address = await listenAddress(options);
  const { bind = true, ...preferred } = options.preferredAddress ?? {};
  checkType('preferredAddress.bind', bind, 'boolean');
  const preferredAddress = options.preferredAddress && preferred;
  const tls = serverConfig(options, nodePlatform);
  const quic = quicServerConfig({ ...options, preferredAddress, qlog: qlogOption(options) });

  const driver = await asListenError(address, Driver.bind(address, options));
  try {
    for (const extra of bind ? [preferred.ipv4, preferred.ipv6] : []) {
      if (extra && !covers(driver.addressOf(0), extra))
        await asListenError(extra, driver.addSocket(extra));
    }
    options.signal?.throwIfAborted();
    return new QuicListener(driver, options, { tls, quic });
  } catch (error) {
    await driver.close();
    throw error;
  }
}

/** A UDP port that takes QUIC connections. Iterate over it to get them. */
export class QuicListener implements AsyncIterable<QuicConnection>, AsyncDisposable {
  /** The address that it listens on. */
  readonly address: SocketAddress;
  readonly #driver: Driver;
  readonly #queue = new AcceptQueue<QuicConnection>();
  readonly #connections = new Set<QuicConnection>();
  readonly #handshakes = new Set<CoreConnection>();
  readonly #releaseSignal: () => void;
  #options: ListenQuicOptions;
  /** Absent once it has stopped accepting. */
  #configs: Configs | undefined;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(driver: Driver, options: ListenQuicOptions, configs: Configs) {
    this.address = driver.addressOf(0);
    this.#driver = driver;
    this.#options = options;
    this.#configs = configs;
    driver.endpoint.listen(configs);
    driver.onIncoming = (core) => this.#watchHandshake(core);
    driver.onBroken = (error) => this.#queue.close(error);
    driver.setReferenced(this, true);
    this.#releaseSignal = onAbort(options.signal, () => void this.close());
  }

  /** The next connection, or `undefined` once the listener has stopped accepting. */
  async accept(
    options: { readonly signal?: AbortSignal } = {},
  ): Promise<QuicConnection | undefined> {
    rejectUnknownOptions('accept', options, ['signal']);
    checkSignal(options.signal);
    return this.#queue.take(options.signal);
  }

  /** Yields each connection. Leaving the loop does not close the listener. */
  [Symbol.asyncIterator](): AsyncIterator<QuicConnection> {
    return this.#queue[Symbol.asyncIterator]();
  }

  /** Changes TLS options, such as `identity` or `echKeys`, for the handshakes that begin from now on. */
  update(changes: TlsServerOptions): void {
    rejectUnknownOptions('update', changes, SERVER_OPTION_NAMES);
    if (!this.#configs) return;
    const options = { ...this.#options, ...changes };
    const configs = {
      ...this.#configs,
      tls: serverConfig(options, nodePlatform, this.#configs.tls),
    };
    this.#driver.endpoint.listen(configs);
    [this.#options, this.#configs] = [options, configs];
  }

  /** Dials from the listener's own socket, so that the peer sees the port that it listens on. */
  async connect(options: QuicDialOptions): Promise<QuicConnection> {
    rejectUnknownOptions('connect', options, QUIC_DIAL_OPTION_NAMES);
    const driverFor = async (host: string): Promise<Driver> => {
      if (this.#closed) throw connectionClosedError();
      if (this.address.host !== '::' && host.includes(':') !== this.address.host.includes(':')) {
        throw invalidOption(
          'host',
          `has the address ${host}, which ${this.address.host} cannot reach`,
        );
      }
      return Promise.resolve(this.#driver);
    };
    const connection = await dialQuic(options, { driverFor });
    this.#track(connection);
    return connection;
  }

  /** Lets it keep the process alive, as it does at first. */
  ref(): this {
    this.#driver.setReferenced(this, true);
    return this;
  }

  /** Lets the process exit once none of its connections is referenced. */
  unref(): this {
    this.#driver.setReferenced(this, false);
    return this;
  }

  /** Takes no more connections, and ends each loop over it. Those that were accepted go on. */
  stopAccepting(): void {
    this.#configs = undefined;
    this.#driver.endpoint.listen(undefined);
    for (const core of this.#handshakes) core.close();
    this.#handshakes.clear();
    for (const connection of this.#queue.close()) void connection.close({ timeout: 0 });
  }

  /** Stops accepting, closes its connections with these options, as they share its port, and frees that. */
  close(options: QuicCloseOptions = {}): Promise<void> {
    checkCloseOptions(options);
    this.stopAccepting();
    this.#releaseSignal();
    const closing = [...this.#connections].map((connection) => connection.close(options));
    return (this.#closed ??= Promise.all(closing).then(() => this.#driver.close()));
  }

  /** Calls `close`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #watchHandshake(core: CoreConnection): void {
    let early: QuicConnection | undefined;
    this.#handshakes.add(core);
    this.#driver.watch(core, (event) => {
      if (event.type === 'early' && event.info.earlyData) {
        early = this.#admit(core, event.info);
      } else if (event.type === 'connected') {
        logHandshake(clientLogger(this.#options, core.remote), event.info);
        (early ?? this.#admit(core, event.info))?.onConnected(this.#driver, core, event.info);
      } else {
        early?.onEvent(event);
        if (event.type === 'closed') this.#onHandshakeEnded(core, event.error);
      }
    });
  }

  #onHandshakeEnded(core: CoreConnection, error: Error | undefined): void {
    this.#handshakes.delete(core);
    if (error && this.#configs) reportFailedHandshake(this.#options, error, core.remote);
  }

  #admit(core: CoreConnection, info: ConnectionInfo): QuicConnection | undefined {
    if (!this.#handshakes.delete(core)) return undefined;
    const connection = new QuicConnection(this.#driver, core, info);
    this.#track(connection);
    if (!this.#queue.push(connection))
      void connection.close({ timeout: 0, reason: 'The server is full' });
    // One that delivered streams and left in good order is still worth accepting.
    void connection.closed.then((error) => {
      if (error || core.streams.size === 0) this.#queue.delete(connection);
    });
    return connection;
  }

  #track(connection: QuicConnection): void {
    this.#connections.add(connection);
    void connection.closed.then(() => this.#connections.delete(connection));
    if (this.#closed) void connection.close({ timeout: 0 });
  }
}

interface Configs {
  readonly tls: ServerConfig;
  readonly quic: QuicServerConfig;
}

/** Whether what is sent to `address` arrives at a socket that is bound to `bound`. */
function covers(bound: SocketAddress, address: SocketAddress): boolean {
  const wildcard = bound.host === '::' || (bound.host === '0.0.0.0' && !address.host.includes(':'));
  return bound.port === address.port && (wildcard || bound.host === address.host);
}

async function asListenError<Value>(
  address: SocketAddress,
  binding: Promise<Value>,
): Promise<Value> {
  try {
    return await binding;
  } catch (error) {
    const cause = error instanceof HushwireError ? error.cause : undefined;
    throw cause instanceof Error ? listenError(address, cause) : error;
  }
}
