import { messageOf } from '../../errors.ts';
import { notProcessed, PooledConnection, type WireFactory } from './connection.ts';
import type { Dialer } from './dialer.ts';
import type { Exchange } from './exchange.ts';
import { raceTransports } from './race.ts';

/** A search for a connection, and the requests that wait for it. */
interface Dial {
  readonly waiting: Set<Exchange>;
  readonly controller: AbortController;
}

/** The connections of one `fetch` to one origin. None is ever used for another origin or `fetch`. */
export class Origin {
  readonly #url: URL;
  readonly #dialer: Dialer;
  readonly #onEmpty: () => void;
  readonly #connections = new Set<PooledConnection>();
  readonly #dials = new Set<Dial>();
  /** A QUIC handshake under way. One that lost a race may go on for as long as there is work. */
  #quicAttempt: AbortController | undefined;
  /** Until a server has shown that it takes one request at a time, requests share one dial. */
  #multiplexes: boolean;

  constructor(url: URL, dialer: Dialer, onEmpty: () => void) {
    this.#url = new URL(url.origin);
    this.#dialer = dialer;
    this.#onEmpty = onEmpty;
    this.#multiplexes = url.protocol === 'https:';
  }

  /** Sends the request on the best connection, once there is one. */
  dispatch(exchange: Exchange): void {
    const best = this.#best();
    const couldDoBetter =
      best?.version !== '3' && !this.#quicAttempt && this.#dialer.expectsHttp3(this.#url);
    if (best && !couldDoBetter) return best.send(exchange);
    const [running] = this.#dials;
    const dial = running && (this.#multiplexes || couldDoBetter) ? running : this.#startDial();
    dial.waiting.add(exchange);
    exchange.flow = {
      resume() {},
      cancel: (reason) => {
        if (dial.waiting.delete(exchange) && dial.waiting.size === 0) this.#endDial(dial, reason);
        this.#tidy();
      },
    };
  }

  /** Sends later requests on new connections. */
  retire(): void {
    for (const connection of this.#connections) connection.retire();
  }

  /** Fails what is under way with `error`, and closes every connection. */
  async close(error: Error): Promise<void> {
    for (const { waiting } of this.#dials) for (const exchange of waiting) exchange.fail(error);
    await Promise.all([...this.#connections].map((connection) => connection.close(error)));
  }

  #best(): PooledConnection | undefined {
    let best: PooledConnection | undefined;
    for (const connection of this.#connections) {
      if (connection.available && (!best || connection.version > best.version)) best = connection;
    }
    return best;
  }

  #startDial(): Dial {
    const dial = { waiting: new Set<Exchange>(), controller: new AbortController() };
    this.#dials.add(dial);
    void this.#connect(dial.controller.signal)
      .then(
        () => this.#serve(this.#endDial(dial)),
        (error: unknown) => this.#endDial(dial).forEach((exchange) => exchange.fail(error)),
      )
      .finally(() => this.#tidy());
    return dial;
  }

  #endDial(dial: Dial, reason?: unknown): Exchange[] {
    const waiting = [...dial.waiting];
    dial.waiting.clear();
    this.#dials.delete(dial);
    dial.controller.abort(reason);
    return waiting;
  }

  #serve(waiting: readonly Exchange[]): void {
    for (const exchange of waiting) {
      const best = this.#best();
      if (best) best.send(exchange);
      else if (!this.#multiplexes && this.#connections.size > 0) this.dispatch(exchange);
      else exchange.fail(notProcessed(), 'unprocessed');
    }
  }

  /** Resolves once the pool has a connection that can take a request. */
  async #connect(signal: AbortSignal): Promise<void> {
    const { quic, tcp } = await this.#dialer.plan(this.#url, signal);
    signal.throwIfAborted();
    if (!tcp) return this.#add(await quic!(signal));
    const connectTcp = async (): Promise<void> => {
      if (!this.#best()) this.#add(await tcp(signal));
    };
    const { memory } = this.#dialer;
    try {
      if (!quic || this.#quicAttempt) return await connectTcp();
      await raceTransports(this.#tryQuic(quic), connectTcp);
      memory.setBlocked(this.#url, this.#best()?.version !== '3');
    } catch (error) {
      // With TCP down too, UDP was not the trouble.
      if (!signal.aborted) memory.setBlocked(this.#url, false);
      throw error;
    }
  }

  async #tryQuic(quic: (signal: AbortSignal) => Promise<WireFactory>): Promise<void> {
    const { memory, dialling } = this.#dialer;
    this.#quicAttempt = new AbortController();
    try {
      this.#add(await quic(this.#quicAttempt.signal));
      memory.setBlocked(this.#url, false);
    } catch (error) {
      dialling.logger.warn?.(`No HTTP/3: ${messageOf(error)}`);
      throw error;
    } finally {
      this.#quicAttempt = undefined;
      this.#tidy();
    }
  }

  #add(createWire: WireFactory): void {
    const connection = new PooledConnection(createWire, () => this.#tidy());
    this.#multiplexes = connection.version !== '1.1';
    const outdone = connection.version === '3' ? [...this.#connections] : [];
    this.#connections.add(connection);
    for (const other of outdone) other.retire();
  }

  /** With no request left, nothing may keep the process alive. */
  #tidy(): void {
    let busy = this.#dials.size > 0;
    for (const connection of this.#connections) {
      if (connection.closed) this.#connections.delete(connection);
      busy ||= connection.busy;
    }
    if (busy) return;
    this.#quicAttempt?.abort(new Error('QUIC had no answer when the last request ended'));
    if (this.#connections.size === 0) this.#onEmpty();
  }
}
