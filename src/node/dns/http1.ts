import { Agent, type IncomingMessage, request } from 'node:http';
import type { Duplex } from 'node:stream';
import type { DohResponse } from '../../dns/client.ts';
import { MAX_HTTP1_CONNECTIONS } from '../../dns/limits.ts';
import { onAbort } from '../abort.ts';
import { type DohChannel, headersFor, pathOf, readResponse } from './channel.ts';

/**
 * Queries on a few HTTP/1.1 connections that are kept alive. It counts them itself, as an `Agent`
 * does not count one that is still being dialled.
 */
export class Http1Channel implements DohChannel {
  open = true;
  readonly #url: URL;
  readonly #dial: (signal: AbortSignal) => Promise<Duplex>;
  readonly #sockets = new Set<Duplex>();
  readonly #idle: SocketAgent[] = [];
  readonly #waiting = new Set<() => void>();
  #busy = 0;

  constructor(url: URL, first: Duplex, dial: (signal: AbortSignal) => Promise<Duplex>) {
    this.#url = url;
    this.#dial = dial;
    this.#idle.push(this.#adopt(first));
  }

  async post(query: Uint8Array, signal: AbortSignal): Promise<DohResponse> {
    await this.#takeTurn(signal);
    try {
      const agent = this.#takeIdle() ?? this.#adopt(await this.#dial(signal));
      const response = await this.#send(agent, query, signal).catch((error: unknown) => {
        agent.socket.destroy();
        throw error;
      });
      this.#idle.push(agent);
      return response;
    } finally {
      this.#passTurn();
    }
  }

  destroy(): void {
    this.open = false;
    for (const socket of this.#sockets) socket.destroy();
  }

  async #send(agent: Agent, query: Uint8Array, signal: AbortSignal): Promise<DohResponse> {
    if (!this.open) throw new Error('the connection was closed');
    const headers = { host: this.#url.host, ...headersFor(query) };
    const response = await new Promise<IncomingMessage>((resolve, reject) =>
      request({ agent, method: 'POST', path: pathOf(this.#url), headers, signal }, resolve)
        .on('error', reject)
        .end(query),
    );
    return readResponse(response.statusCode, response.headers, response);
  }

  #adopt(socket: Duplex): SocketAgent {
    this.#sockets.add(socket.once('close', () => this.#sockets.delete(socket)));
    // Sockets are half-open by default, and one that the server has ended is of no more use.
    socket.once('end', () => socket.destroy());
    return new SocketAgent(socket);
  }

  #takeIdle(): SocketAgent | undefined {
    const agent = this.#idle.pop();
    return agent === undefined || agent.socket.writable ? agent : this.#takeIdle();
  }

  async #takeTurn(signal: AbortSignal): Promise<void> {
    if (this.#busy < MAX_HTTP1_CONNECTIONS) return void this.#busy++;
    await new Promise<void>((resolve, reject) => {
      this.#waiting.add(resolve);
      onAbort(signal, (reason) => this.#waiting.delete(resolve) && reject(reason));
    });
  }

  #passTurn(): void {
    const [next] = this.#waiting;
    if (next === undefined) return void this.#busy--;
    this.#waiting.delete(next);
    next();
  }
}

/** Lends one of our TLS sockets to `node:http`, for one request after another. */
class SocketAgent extends Agent {
  readonly socket: Duplex;
  #lent = false;

  constructor(socket: Duplex) {
    super({ keepAlive: true });
    this.socket = socket;
  }

  override createConnection(): Duplex {
    // `node:http` asks again only if it has given the socket up.
    if (this.#lent) throw new Error('the connection was closed');
    this.#lent = true;
    return this.socket;
  }
}
