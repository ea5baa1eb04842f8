import {
  type CongestionController,
  INITIAL_WINDOW,
  MINIMUM_WINDOW,
} from './congestion-controller.ts';

/** The congestion controller of RFC 9002 §7.3. */
export class NewReno implements CongestionController {
  window = INITIAL_WINDOW;
  #slowStartThreshold = Infinity;

  get inSlowStart(): boolean {
    return this.window < this.#slowStartThreshold;
  }

  onAcknowledged(datagrams: number): void {
    if (this.inSlowStart) this.window = Math.min(this.window + datagrams, this.#slowStartThreshold);
    else this.window += datagrams / this.window;
  }

  onCongestion(): void {
    this.window = this.#slowStartThreshold = Math.max(this.window / 2, MINIMUM_WINDOW);
  }

  onPersistentCongestion(): void {
    this.window = MINIMUM_WINDOW;
  }
}
