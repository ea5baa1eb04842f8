import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import { onAbort } from '../../node/abort.ts';
import { listenOnOnePort } from '../../node/listen-both.ts';
import {
  clientLogger,
  LISTEN_OPTION_NAMES,
  type ListenOptions,
} from '../../node/listen-options.ts';
import { checkDuration } from '../../node/option-checks.ts';
import type { QuicConnection } from '../../node/quic/connection.ts';
import { listenQuic, type QuicListener } from '../../node/quic/listener.ts';
import type { QlogOption } from '../../node/quic/qlog.ts';
import { listenTls, type TlsListener } from '../../node/tcp/listener.ts';
import type { TlsSocket } from '../../node/tcp/socket.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import type { TlsServerOptions } from '../../tls/options.ts';
import { checkProtocols, PROTOCOLS } from '../fields.ts';
import { DEFAULT_TIMEOUT, SERVER_IDLE_TIMEOUT, SHUTDOWN_TIMEOUT } from '../limits.ts';
import { type Protocol, type SecureTransport, ServedConnection, type Site } from './connection.ts';
import { serveHttp1 } from './http1.ts';
import { serveHttp2 } from './http2.ts';
import { serveHttp3 } from './http3.ts';
import type { Handler } from './request.ts';

/** The options of {@link serve}. */
export interface ServeOptions extends ListenOptions {
  /** Answers each request, on every version of HTTP. */
  readonly fetch: Handler;
  /** Which of `h3`, `h2` and `http/1.1` to serve. By default, all. */
  readonly alpn?: readonly string[];
  /**
   * Accept 0-RTT. A GET, HEAD or OPTIONS then reaches the handler at once, marked `early-data: 1`,
   * and may be a replay: answer 425 to have it sent again. Others wait for the handshake.
   */
  readonly earlyData?: boolean;
  /** Hears of each failed handshake and each error of the handler. By default those of the handler are printed. */
  readonly onError?: (error: Error, remote: SocketAddress) => void;
  /** Milliseconds that a connection may go without a request. Default `60000`. */
  readonly idleTimeout?: number;
  /** Milliseconds that a client may stall a body, in either direction. Default `300000`. */
  readonly bodyTimeout?: number;
  /** Where to write a qlog of each QUIC connection, as for `listenQuic`. */
  readonly qlog?: QlogOption;
}

/** Serves HTTP/3, HTTP/2 and HTTP/1.1 on one port, with one handler. */
export async function serve(options: ServeOptions): Promise<HttpServer> {
  rejectUnknownOptions('serve', options, [...LISTEN_OPTION_NAMES, ...OWN_OPTION_NAMES]);
  const {
    fetch,
    idleTimeout = SERVER_IDLE_TIMEOUT,
    bodyTimeout = DEFAULT_TIMEOUT,
    ...rest
  } = options;
  const { alpn = PROTOCOLS, qlog, signal, ...listen } = rest;
  if (typeof fetch !== 'function')
    throw invalidOption('fetch', 'must be a function that answers a Request');
  checkDuration('idleTimeout', idleTimeout);
  checkDuration('bodyTimeout', bodyTimeout);
  checkProtocols(alpn);
  signal?.throwIfAborted();
  const listeners = await openListeners(listen, alpn, qlog);
  return new HttpServer(listeners, options, {
    handler: fetch.bind(options),
    altSvc: listeners.quic && `h3=":${listeners.address.port}"; ma=86400`,
    idleTimeout,
    bodyTimeout,
    onError: options.onError ?? ((error) => console.error(error)),
  });
}

const OWN_OPTION_NAMES = ['fetch', 'idleTimeout', 'bodyTimeout', 'qlog'];

/** A server that is listening. */
export class HttpServer implements AsyncDisposable {
  /** Where it listens, on TCP and on UDP. */
  readonly address: SocketAddress;
  readonly #listeners: Listeners;
  readonly #options: ServeOptions;
  readonly #site: Site;
  /** Each with a promise of its end. */
  readonly #connections = new Map<ServedConnection, Promise<void>>();
  readonly #releaseSignal: (() => void) | undefined;
  #closed: Promise<void> | undefined;

  /** @internal */
  constructor(listeners: Listeners, options: ServeOptions, site: Site) {
    this.address = listeners.address;
    this.#listeners = listeners;
    this.#options = options;
    this.#site = site;
    this.#acceptAll(listeners.tcp ?? [], (socket) => this.#acceptSocket(socket));
    this.#acceptAll(listeners.quic ?? [], (quic) => this.#acceptQuic(quic));
    this.#releaseSignal = onAbort(options.signal, () => void this.close());
  }

  /** Replaces TLS options, such as `identity` or `echKeys`, for the clients that come next. */
  update(changes: Omit<TlsServerOptions, 'alpn' | 'earlyData'>): void {
    for (const name of ['alpn', 'earlyData']) {
      if (name in changes) throw invalidOption(name, 'cannot be changed while the server runs');
    }
    this.#listeners.tcp?.update(changes);
    this.#listeners.quic?.update(changes);
  }

  /**
   * Takes no more connections or requests, lets the running ones finish, and frees the port. Those
   * that are left after `timeout` milliseconds, by default `30000`, are cut off.
   */
  close(options: { readonly timeout?: number } = {}): Promise<void> {
    rejectUnknownOptions('close', options, ['timeout']);
    const { timeout = SHUTDOWN_TIMEOUT } = options;
    if (timeout !== 0) checkDuration('timeout', timeout);
    const timer = setTimeout(() => {
      for (const connection of this.#connections.keys()) connection.destroy();
    }, timeout);
    return (this.#closed ??= this.#shutDown()).finally(() => clearTimeout(timer));
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #shutDown(): Promise<void> {
    const { tcp, quic } = this.#listeners;
    this.#releaseSignal?.();
    quic?.stopAccepting();
    await tcp?.close();
    for (const connection of this.#connections.keys()) connection.drain();
    await Promise.all(this.#connections.values());
    await quic?.close({ timeout: 0 });
  }

  #acceptAll<Item>(listener: AsyncIterable<Item> | Item[], accept: (item: Item) => void): void {
    const loop = async (): Promise<void> => {
      for await (const item of listener) accept(item);
    };
    loop().catch((error: Error) => this.#site.onError(error, this.address));
  }

  #acceptSocket(socket: TlsSocket): void {
    socket.on('error', () => {});
    const isHttp2 = socket.alpnProtocol === 'h2';
    // A client that sends no ALPN speaks HTTP/1.1.
    const allowed = isHttp2 || (this.#options.alpn ?? PROTOCOLS).includes('http/1.1');
    if (socket.destroyed || !allowed) return void socket.destroy();
    const host = socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? '';
    const remote = { host, port: socket.remotePort ?? 0 };
    const closed = new Promise((resolve) => socket.once('close', resolve));
    const start = isHttp2 ? serveHttp2 : serveHttp1;
    this.#track(
      socket,
      () => remote,
      closed,
      (connection) => start(socket, connection),
    );
  }

  #acceptQuic(quic: QuicConnection): void {
    this.#track(
      quic,
      () => quic.remoteAddress,
      quic.closed,
      (connection) => serveHttp3(quic, connection),
    );
  }

  #track(
    transport: SecureTransport,
    remote: () => SocketAddress,
    closed: Promise<unknown>,
    start: (connection: ServedConnection) => Protocol,
  ): void {
    const logger = clientLogger(this.#options, remote());
    const connection = new ServedConnection(this.#site, { transport, remote, logger }, start);
    const forget = (): void => {
      connection.closed();
      this.#connections.delete(connection);
    };
    this.#connections.set(connection, closed.then(forget));
    if (this.#closed) connection.drain();
  }
}

interface Listeners {
  readonly address: SocketAddress;
  readonly tcp?: TlsListener;
  readonly quic?: QuicListener;
}

async function openListeners(
  options: ListenOptions,
  alpn: readonly string[],
  qlog: QlogOption | undefined,
): Promise<Listeners> {
  const tcpOptions = {
    ...options,
    alpn: alpn.filter((id) => id !== 'h3'),
    earlySockets: options.earlyData,
  };
  const openQuic = (address?: SocketAddress): Promise<QuicListener> =>
    listenQuic({ ...options, ...address, alpn: ['h3'], qlog });
  if (!alpn.includes('h3')) {
    const tcp = await listenTls(tcpOptions);
    return { address: tcp.address, tcp };
  }
  if (tcpOptions.alpn.length === 0) {
    const quic = await openQuic();
    return { address: quic.address, quic };
  }
  const { tcp, udp } = await listenOnOnePort(tcpOptions, listenTls, openQuic);
  return { address: tcp.address, tcp, quic: udp };
}
