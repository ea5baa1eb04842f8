import { messageOf } from '../../errors.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import type { Logger } from '../../node/log.ts';
import { MAX_RUNNING_HANDLERS } from '../limits.ts';
import { ServedRequest, type Arrival, type Handler } from './request.ts';
import type { Reply } from './respond.ts';

/** What every connection of a server shares. */
export interface Site {
  readonly handler: Handler;
  /** The `alt-svc` value, if HTTP/3 is served. */
  readonly altSvc: string | undefined;
  readonly idleTimeout: number;
  readonly bodyTimeout: number;
  readonly onError: (error: Error, remote: SocketAddress) => void;
}

/** What a TLS socket and a QUIC connection have in common. */
export interface SecureTransport {
  readonly info: ConnectionInfo;
  readonly handshake: Promise<ConnectionInfo>;
  readonly handshakeComplete: boolean;
}

/** How one version of HTTP ends a connection. */
export interface Protocol {
  /** Tells the client to send no more requests. */
  goAway(): void;
  /** No request is left: delivers what was written, and closes. */
  close(): void;
  /** Closes at once. */
  destroy(): void;
}

/** A client's connection: its requests, its idle time, and its part in a shutdown. */
export class ServedConnection {
  readonly site: Site;
  readonly transport: SecureTransport;
  readonly logger: Logger;
  readonly remote: () => SocketAddress;
  readonly #requests = new Set<ServedRequest>();
  readonly #idleTimer: NodeJS.Timeout;
  readonly #protocol: Protocol;
  #runningHandlers = 0;
  #draining = false;

  constructor(
    site: Site,
    peer: { transport: SecureTransport; logger: Logger; remote: () => SocketAddress },
    start: (connection: ServedConnection) => Protocol,
  ) {
    this.site = site;
    this.transport = peer.transport;
    this.logger = peer.logger;
    this.remote = peer.remote;
    this.#protocol = start(this);
    this.#idleTimer = setTimeout(
      () => this.#requests.size > 0 || this.drain(),
      site.idleTimeout,
    ).unref();
  }

  /** Whether it takes no more requests, and closes when the present ones are over. */
  get draining(): boolean {
    return this.#draining;
  }

  /** Whether a request must be turned away, since too many handlers are running. */
  get overloaded(): boolean {
    return this.#runningHandlers >= MAX_RUNNING_HANDLERS;
  }

  /** Answers a request. Call the result when its stream has closed, however that came about. */
  serve(arrival: Arrival, reply: Reply): () => void {
    const request = new ServedRequest(this, arrival, reply);
    this.#requests.add(request);
    this.#runningHandlers++;
    void request.run().then(() => this.#runningHandlers--);
    return () => {
      if (!this.#requests.delete(request)) return;
      request.closed();
      if (this.#requests.size > 0) return;
      if (this.#draining) this.#protocol.close();
      else this.#idleTimer.refresh();
    };
  }

  /** Lets the present requests finish, and then closes. */
  drain(): void {
    if (this.#draining) return;
    this.#draining = true;
    this.#protocol.goAway();
    if (this.#requests.size === 0) this.#protocol.close();
  }

  /** Closes at once. */
  destroy(): void {
    this.#protocol.destroy();
  }

  /** The client will send no more, and may be gone. */
  abortRequests(): void {
    for (const request of this.#requests) request.disconnected();
  }

  /** The connection has closed. */
  closed(): void {
    clearTimeout(this.#idleTimer);
    const requests = [...this.#requests];
    this.#requests.clear();
    for (const request of requests) request.lost();
  }

  /** Tells the application of its own failure. */
  report(error: unknown): void {
    this.logger.error?.(`The handler failed: ${messageOf(error)}`);
    try {
      const reported =
        error instanceof Error ? error : new Error(messageOf(error), { cause: error });
      this.site.onError(reported, this.remote());
    } catch (thrown) {
      this.logger.error?.(`onError threw: ${messageOf(thrown)}`);
    }
  }
}
