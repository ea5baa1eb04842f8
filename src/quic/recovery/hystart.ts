/** HyStart++ (RFC 9406): ends slow start when a queue builds, before the queue overflows. */
export class HyStart {
  #roundStart = -Infinity;
  #samples = 0;
  #roundMinimum = Infinity;
  #lastRoundMinimum = Infinity;
  /** Set during conservative slow start. */
  #conservative: { readonly baseline: number; rounds: number } | undefined;

  /** The share of slow start's usual growth to apply. */
  get growth(): number {
    return this.#conservative ? 1 / CONSERVATIVE_GROWTH_DIVISOR : 1;
  }

  /** Takes a round-trip time sample, and says whether slow start is over (RFC 9406 §4.2). */
  endsSlowStart(sample: number, sentTime: number, now: number): boolean {
    if (sentTime >= this.#roundStart) {
      this.#roundStart = now;
      this.#lastRoundMinimum = this.#roundMinimum;
      this.#roundMinimum = Infinity;
      this.#samples = 0;
      if (this.#conservative && ++this.#conservative.rounds >= CONSERVATIVE_ROUNDS) return true;
    }
    this.#roundMinimum = Math.min(this.#roundMinimum, sample);
    if (++this.#samples < SAMPLES_PER_ROUND) return false;

    if (this.#conservative) {
      if (this.#roundMinimum < this.#conservative.baseline) this.#conservative = undefined;
    } else if (this.#roundMinimum >= this.#lastRoundMinimum + threshold(this.#lastRoundMinimum)) {
      this.#conservative = { baseline: this.#roundMinimum, rounds: 0 };
    }
    return false;
  }
}

// The constants of RFC 9406 §4.3.
const SAMPLES_PER_ROUND = 8;
const CONSERVATIVE_GROWTH_DIVISOR = 4;
const CONSERVATIVE_ROUNDS = 5;

function threshold(rtt: number): number {
  return Math.max(4, Math.min(rtt / 8, 16));
}
