import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { HushwireError, rejectUnknownOptions } from '../../errors.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import type { TlsServerOptions } from '../../tls/options.ts';
import { SERVER_OPTION_NAMES, serverConfig, type ServerConfig } from '../../tls/server/config.ts';
import { onAbort } from '../abort.ts';
import { AcceptQueue } from '../accept-queue.ts';
import { clientLogger, LISTEN_OPTION_NAMES, listenAddress } from '../listen-options.ts';
import { listenError, reportFailedHandshake, type ListenOptions } from '../listen-options.ts';
import { createLogger, logFailure } from '../log.ts';
import { checkInteger } from '../option-checks.ts';
import { nodePlatform } from '../platform.ts';
import { acceptLink, checkTcpServerOptions, TCP_SERVER_OPTION_NAMES } from './accept.ts';
import type { TcpServerOptions } from './accept.ts';
import { MAX_HANDSHAKES } from './limits.ts';
import type { Link } from './link.ts';
import type { TlsSocket } from './socket.ts';

/** The options of {@link listenTls}. */
export interface ListenTlsOptions extends ListenOptions, TcpServerOptions {
  /** Unfinished handshakes to hold. Past it the oldest is dropped. Default `1024`. */
  readonly maxHandshakes?: number;
}

const OPTION_NAMES = [...LISTEN_OPTION_NAMES, ...TCP_SERVER_OPTION_NAMES, 'maxHandshakes'];

/** Listens on TCP. Iterate over the result to get a socket for each client. */
export async function listenTls(options: ListenTlsOptions): Promise<TlsListener> {
  rejectUnknownOptions('listenTls', options, OPTION_NAMES);
  checkTcpServerOptions(options);
  checkInteger('maxHandshakes', options.maxHandshakes, 1, Number.MAX_SAFE_INTEGER);
  const config = serverConfig(options, nodePlatform);
  const address = await listenAddress(options);
  const server = createServer({ allowHalfOpen: true, noDelay: true });
  await once(server.listen(address), 'listening').catch((cause: Error) => {
    throw listenError(address, cause);
  });
  return new TlsListener(server, { ...options }, config);
}

/** Accepts TLS connections. A client whose handshake fails is never seen here: see `onError`. */
export class TlsListener implements AsyncIterable<TlsSocket>, AsyncDisposable {
  /** Where it listens. */
  readonly address: SocketAddress;
  readonly #server: Server;
  readonly #queue = new AcceptQueue<TlsSocket>();
  /** Oldest first, each with whether its socket has been given out early. */
  readonly #handshakes = new Map<Link, boolean>();
  readonly #releaseSignal: (() => void) | undefined;
  #options: ListenTlsOptions;
  #config: ServerConfig;
  #closed = false;

  /** @internal */
  constructor(server: Server, options: ListenTlsOptions, config: ServerConfig) {
    const { address, port } = server.address() as AddressInfo;
    this.address = { host: address, port };
    this.#server = server;
    this.#options = options;
    this.#config = config;
    server.on('connection', (socket) => this.#greet(socket));
    // A failed accept, as when descriptors run out, costs one client. The listener goes on.
    server.on('error', (error) => logFailure(createLogger(options), error));
    this.#releaseSignal = onAbort(options.signal, () => void this.close());
  }

  /** The next socket, or `undefined` once the listener is closed. */
  async accept(options: { readonly signal?: AbortSignal } = {}): Promise<TlsSocket | undefined> {
    rejectUnknownOptions('accept', options, ['signal']);
    return this.#queue.take(options.signal);
  }

  /** Gives each socket until the listener is closed. Leaving the loop does not close it. */
  [Symbol.asyncIterator](): AsyncIterator<TlsSocket> {
    return this.#queue[Symbol.asyncIterator]();
  }

  /** Replaces TLS options, such as `identity` or `echKeys`, for the clients that come next. */
  update(changes: TlsServerOptions): void {
    rejectUnknownOptions('update', changes, SERVER_OPTION_NAMES);
    const options = { ...this.#options, ...changes };
    this.#config = serverConfig(options, nodePlatform, this.#config);
    this.#options = options;
  }

  /** Lets it keep the process alive, as it does at first. */
  ref(): this {
    this.#server.ref();
    return this;
  }

  /** Lets the process exit once none of its sockets is referenced. */
  unref(): this {
    this.#server.unref();
    return this;
  }

  /** Takes no more clients, and drops those that nobody has accepted. Accepted sockets go on. */
  stopAccepting(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#releaseSignal?.();
    // The port is free on return. The callback would wait for every socket to end.
    this.#server.close();
    for (const socket of this.#queue.close()) socket.destroy();
    for (const [link, givenOut] of this.#handshakes) if (!givenOut) link.destroy();
  }

  /** Stops accepting, which frees the port. Accepted sockets do not need it, and go on. */
  close(): Promise<void> {
    this.stopAccepting();
    return Promise.resolve();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #greet(transport: Socket): void {
    const options = this.#options;
    const { remoteAddress, remotePort: port } = transport;
    // The client has already reset the connection.
    if (remoteAddress === undefined || port === undefined) return void transport.destroy();
    const remote = { host: remoteAddress.replace(/^::ffff:(?=\d+\.)/, ''), port };
    this.#makeRoom(options.maxHandshakes ?? MAX_HANDSHAKES);
    const logger = clientLogger(options, remote);
    const arrival = { transport, exclusive: true, config: this.#config, options, logger };
    const link = acceptLink(arrival, (socket) => {
      if (this.#handshakes.has(link)) this.#handshakes.set(link, true);
      if (this.#queue.push(socket))
        return void socket.once('close', () => this.#queue.delete(socket));
      logger.warn?.('Dropped: too many sockets are waiting to be accepted');
      socket.destroy();
    });
    this.#handshakes.set(link, false);
    link.handshake.then(
      () => this.#handshakes.delete(link),
      (error: Error) => {
        this.#handshakes.delete(link);
        if (!this.#closed) reportFailedHandshake(options, error, remote);
      },
    );
  }

  #makeRoom(limit: number): void {
    if (this.#handshakes.size < limit) return;
    const [oldest] = this.#handshakes.keys();
    this.#handshakes.delete(oldest!);
    const message = `Dropped the oldest of ${limit} unfinished handshakes. See maxHandshakes`;
    oldest!.destroy(new HushwireError('ERR_TOO_MANY_HANDSHAKES', message));
  }
}
