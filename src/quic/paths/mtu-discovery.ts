import { MIN_DATAGRAM_SIZE } from '../limits.ts';
import type { SentFrame } from '../recovery/sent-packet.ts';

/** Finds the largest datagram that one path carries (RFC 9000 §14.3, RFC 8899). */
export class MtuDiscovery {
  /** The largest size that is known to get through. */
  size = MIN_DATAGRAM_SIZE;
  /** The smallest size that is known not to, if any is. */
  #tooLarge = Infinity;
  #probesLost = 0;
  #probing = false;
  /** When to begin searching again. A connection that never fills a datagram never begins. */
  #searchAt = Infinity;
  #watching = false;
  #watchedLost = 0;

  /** Notes that a larger datagram would have been of use. */
  onDemand(): void {
    if (this.#searchAt === Infinity) this.#searchAt = 0;
  }

  /** The size of the probe to send now, if one is due, when `ceiling` is the most allowed. */
  nextProbeSize(ceiling: number, now: number): number | undefined {
    if (this.#probing || now < this.#searchAt || this.size >= ceiling) return undefined;
    // Most paths carry the ceiling, so it is tried first.
    if (this.#tooLarge > ceiling) return ceiling;
    if (this.#tooLarge - this.size > PRECISION) return (this.size + this.#tooLarge) >> 1;
    this.#tooLarge = Infinity;
    this.#searchAt = now + RAISE_INTERVAL;
    return undefined;
  }

  /** Follows a probe of `size` bytes that is being sent. */
  trackProbe(size: number): SentFrame {
    this.#probing = true;
    return {
      acknowledged: () => {
        this.#probing = false;
        this.#probesLost = 0;
        this.size = size;
      },
      lost: () => {
        this.#probing = false;
        if (++this.#probesLost < MAX_PROBES) return;
        this.#probesLost = 0;
        this.#tooLarge = size;
      },
    };
  }

  /**
   * Follows one full-size packet at a time, to notice a path that no longer carries that size
   * (RFC 8899 §4.3). A false alarm costs little: the next probe restores the size.
   */
  trackFullPacket(): SentFrame | undefined {
    this.onDemand();
    if (this.#watching || this.size === MIN_DATAGRAM_SIZE) return undefined;
    this.#watching = true;
    return {
      acknowledged: () => {
        this.#watching = false;
        this.#watchedLost = 0;
      },
      lost: () => {
        this.#watching = false;
        if (++this.#watchedLost < BLACK_HOLE_LOSSES) return;
        this.#watchedLost = this.#searchAt = 0;
        this.#tooLarge = Infinity;
        this.size = MIN_DATAGRAM_SIZE;
      },
    };
  }
}

// RFC 8899 §5.1.1 and §5.1.2
const RAISE_INTERVAL = 600_000;
const MAX_PROBES = 3;

// The search ends once it could gain no more bytes than this.
const PRECISION = 16;
const BLACK_HOLE_LOSSES = 5;
