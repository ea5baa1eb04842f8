import { TIMER_GRANULARITY } from './rtt.ts';

/** Spreads a congestion window over a round trip, as a bucket of bytes (RFC 9002 §7.7). */
export class Pacer {
  #budget = 0;
  #refilled = -Infinity;

  /** How many bytes may leave now, at `rate` bytes a millisecond. */
  budget(rate: number, minimumBurst: number, now: number): number {
    const capacity = Math.max(minimumBurst, rate * BURST_TIME);
    this.#budget = Math.min(capacity, this.#budget + (now - this.#refilled) * rate);
    this.#refilled = now;
    return this.#budget;
  }

  /** Packets that are not paced, such as probes, run up no debt. */
  spend(bytes: number): void {
    this.#budget = Math.max(this.#budget - bytes, 0);
  }

  /** When the budget will have reached `bytes`. */
  readyAt(rate: number, bytes: number): number {
    return this.#refilled + Math.max((bytes + 1 - this.#budget) / rate, TIMER_GRANULARITY);
  }
}

/**
 * A timer of 1 ms often fires after 2, and a smaller bucket would then overflow and lose rate.
 * From about 260 Mbit/s on, it also holds a whole segmented send of 64 KB.
 */
const BURST_TIME = 2 * TIMER_GRANULARITY;
