/**
 * Credit that a peer is given, in bytes or in streams, and that is renewed as the application uses
 * up what came (RFC 9000 §4.2).
 */
export class ReceiveWindow {
  /** The limit that the peer has been told. */
  limit: number;
  size: number;
  /** How much of the limit the peer has used. */
  received = 0;
  /** How much of that the application is done with. */
  consumed = 0;
  readonly #maximum: number;
  #epochTime = -Infinity;
  #epochConsumed = 0;

  constructor({ initial, maximum }: WindowSize) {
    this.limit = this.size = initial;
    this.#maximum = maximum;
  }

  /** Whether a new limit is worth a frame: it adds much, or the peer is about to run out. */
  get updateDue(): boolean {
    const gain = this.consumed + this.size - this.limit;
    return gain > 0 && gain >= Math.min(this.size / 4, this.limit - this.received);
  }

  /** Raises the limit as far as the window allows, and gives it. */
  advance(): number {
    return (this.limit = this.consumed + this.size);
  }

  /** Doubles a window that is read in under four round trips: it soon holds the sender back. */
  tune(now: number, rtt: number): void {
    const share = (this.consumed - this.#epochConsumed) / this.size;
    if (share < 0.5) return;
    if (now - this.#epochTime < 4 * share * Math.max(rtt, SHORTEST_RTT)) this.growTo(2 * this.size);
    this.#epochTime = now;
    this.#epochConsumed = this.consumed;
  }

  growTo(size: number): void {
    this.size = Math.max(this.size, Math.min(Math.floor(size), this.#maximum));
  }
}

/** The size that a receive window starts at, and the most that it grows to. */
export interface WindowSize {
  /** The size at first. */
  readonly initial: number;
  /** The size that it never exceeds. */
  readonly maximum: number;
}

// However short the path, new credit waits for a turn of the event loop at each end.
const SHORTEST_RTT = 2;
