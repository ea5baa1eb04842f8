import { HushwireError } from '../../errors.ts';
import { cutOff } from '../errors.ts';
import { POOL_IDLE_TIMEOUT, POOL_PROBE_AFTER, POOL_PROBE_TIMEOUT } from '../limits.ts';
import type { Exchange } from './exchange.ts';
import { isIdempotent } from './request.ts';

/** One version of HTTP on one connection. None of them keeps the process alive while it is idle. */
export interface Wire {
  readonly version: '1.1' | '2' | '3';
  /** Sends a request, and sets its `flow`. Whatever happens next is told to the exchange. */
  send(exchange: Exchange): void;
  /** Resolves if the peer still answers, and rejects if the connection ends first. */
  ping?(): Promise<unknown>;
  /** Says whether any request is under way. */
  setBusy?(busy: boolean): void;
  /** Closes the connection. It never rejects. */
  close(): Promise<void>;
}

/** Makes a wire, which calls `retire` when it can take no more requests. */
export type WireFactory = (retire: () => void) => Wire;

/** A connection in the pool: what it carries, whether it is fit for more, and when to close it. */
export class PooledConnection {
  readonly #wire: Wire;
  readonly #exchanges = new Set<Exchange>();
  readonly #onChange: () => void;
  readonly #idleTimer: NodeJS.Timeout;
  /** By the wall clock, which unlike timers goes on while the machine sleeps. */
  #idleSince = Date.now();
  #probe: Promise<void> | undefined;
  #used = false;
  #retired = false;
  #closing: Promise<void> | undefined;

  /** `onChange` is called when it falls idle or closes. */
  constructor(createWire: WireFactory, onChange: () => void) {
    this.#onChange = onChange;
    this.#idleTimer = setTimeout(() => this.busy || this.retire(), POOL_IDLE_TIMEOUT).unref();
    this.#wire = createWire(() => this.retire());
  }

  get version(): Wire['version'] {
    return this.#wire.version;
  }

  get busy(): boolean {
    return this.#exchanges.size > 0;
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  /** Whether it can take a request now. */
  get available(): boolean {
    if (this.#retired) return false;
    return this.busy ? this.version !== '1.1' : Date.now() - this.#idleSince < POOL_IDLE_TIMEOUT;
  }

  /** Carries an exchange to its end. */
  send(exchange: Exchange): void {
    if (!this.busy) {
      this.#wire.setBusy?.(true);
      if (Date.now() - this.#idleSince > POOL_PROBE_AFTER) this.#startProbe();
    }
    this.#exchanges.add(exchange);
    exchange.onDone = () => this.#release(exchange);
    exchange.flow = undefined;
    exchange.reused = this.#used;
    this.#used = true;
    // What cannot be sent twice is not risked on a connection that may be dead.
    if (this.#probe && !isIdempotent(exchange.request)) {
      void this.#probe.then(() => exchange.done || this.#start(exchange));
    } else {
      this.#start(exchange);
    }
  }

  /** Takes no more requests, and closes once the present ones have ended. */
  retire(): void {
    this.#retired = true;
    if (!this.busy) void this.close();
  }

  /** Closes it now, and fails what it carries with `error`. */
  close(error?: Error): Promise<void> {
    this.#retired = true;
    for (const exchange of this.#exchanges) exchange.fail(error);
    if (!this.#closing) {
      clearTimeout(this.#idleTimer);
      this.#closing = Promise.resolve().then(() => this.#wire.close());
      this.#onChange();
    }
    return this.#closing;
  }

  #start(exchange: Exchange): void {
    try {
      if (this.#retired) exchange.fail(notProcessed(), 'unprocessed');
      else this.#wire.send(exchange);
    } catch (error) {
      exchange.fail(error);
    }
  }

  #release(exchange: Exchange): void {
    this.#exchanges.delete(exchange);
    if (this.busy) return;
    if (this.#retired) return void this.close();
    this.#wire.setBusy?.(false);
    this.#idleSince = Date.now();
    this.#idleTimer.refresh();
    this.#onChange();
  }

  /** A server that restarted, or a NAT that forgot us, says nothing: only silence shows it. */
  #startProbe(): void {
    if (!this.#wire.ping || this.#probe) return;
    this.#probe = new Promise((resolve) => {
      const settle = (alive: boolean): void => {
        if (!this.#probe) return;
        clearTimeout(timer);
        this.#probe = undefined;
        if (!alive) this.#giveUp();
        resolve();
      };
      const timer = setTimeout(settle, POOL_PROBE_TIMEOUT, false).unref();
      this.#wire.ping!().then(
        () => settle(true),
        () => settle(false),
      );
    });
  }

  #giveUp(): void {
    this.retire();
    const error = cutOff('The server stopped answering');
    for (const exchange of this.#exchanges) {
      if (exchange.flow && !exchange.answered) exchange.fail(error, 'unanswered');
    }
  }
}

/** The error for a request that the server turned away unread. */
export function notProcessed(): HushwireError {
  const message =
    'The server is closing the connection or is too busy, and did not process the request';
  return new HushwireError('ERR_HTTP_NOT_PROCESSED', message, { side: 'peer' });
}
