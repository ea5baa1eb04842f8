import type { QuicConfig } from '../config.ts';
import { QuicError } from '../errors.ts';

/** The handshake and idle timeouts of a connection, and its keep-alive (RFC 9000 §10.1). */
export class Liveness {
  /** After how much silence to send a PING, or 0 for never. */
  keepAlive: number;
  readonly #handshakeTimeout: number;
  #handshakeDeadline: number;
  #idleTimeout: number;
  #lastActivity: number;
  #lastPing: number;
  #elicitedSinceReceiving = false;
  #midFlow = false;

  constructor(config: QuicConfig, now: number) {
    this.keepAlive = config.keepAlive;
    this.#handshakeTimeout = config.handshakeTimeout;
    this.#handshakeDeadline = now + config.handshakeTimeout;
    this.#idleTimeout = config.idleTimeout || Infinity;
    this.#lastActivity = this.#lastPing = now;
  }

  /** The shorter of the two ends' timeouts holds. Zero means none. */
  setPeerIdleTimeout(timeout: number): void {
    if (timeout > 0) this.#idleTimeout = Math.min(this.#idleTimeout, timeout);
  }

  onHandshakeComplete(): void {
    this.#handshakeDeadline = Infinity;
  }

  onPacketReceived(now: number): void {
    this.#lastActivity = now;
    this.#elicitedSinceReceiving = false;
  }

  /**
   * Notes whether the server's last stream data plainly had more behind it. If silence follows, a
   * NAT may have moved the client, and only a packet from it can tell the server (RFC 9000 §9.3).
   */
  onStreamData(midFlow: boolean): void {
    this.#midFlow = midFlow;
  }

  onAckElicitingSent(now: number): void {
    if (this.#elicitedSinceReceiving) return;
    this.#elicitedSinceReceiving = true;
    this.#lastActivity = now;
  }

  deadline(probeTimeout: number): number {
    return Math.min(
      this.#handshakeDeadline,
      this.#idleDeadline(probeTimeout),
      this.#pingDeadline(probeTimeout),
    );
  }

  /** The error to end the connection with, if its time is up. */
  expiry(probeTimeout: number, now: number): QuicError | undefined {
    if (now >= this.#handshakeDeadline) {
      return new QuicError(
        'ERR_HANDSHAKE_TIMEOUT',
        `The QUIC handshake did not finish in ${this.#handshakeTimeout} ms. ` +
          'Check the address, and that UDP is not blocked on the way',
      );
    }
    if (now < this.#idleDeadline(probeTimeout)) return undefined;
    return new QuicError(
      'ERR_QUIC_IDLE_TIMEOUT',
      `Nothing came from the peer for ${this.#idleTimeout} ms. Set keepAlive to hold a quiet connection open`,
    );
  }

  /** Whether to send a PING now. */
  takePing(probeTimeout: number, now: number): boolean {
    if (now < this.#pingDeadline(probeTimeout)) return false;
    this.#lastPing = now;
    this.#midFlow = false;
    return true;
  }

  // A slow handshake has its own timeout, and must not be cut short by this one.
  #idleDeadline(probeTimeout: number): number {
    if (this.#handshakeDeadline !== Infinity) return Infinity;
    return this.#lastActivity + Math.max(this.#idleTimeout, 3 * probeTimeout);
  }

  #pingDeadline(probeTimeout: number): number {
    if (this.#handshakeDeadline !== Infinity) return Infinity;
    const keepAlive =
      this.keepAlive > 0 ? Math.min(this.keepAlive, this.#idleTimeout / 2) : Infinity;
    const interval = this.#midFlow ? Math.min(keepAlive, 3 * probeTimeout) : keepAlive;
    return Math.max(this.#lastActivity, this.#lastPing) + interval;
  }
}
