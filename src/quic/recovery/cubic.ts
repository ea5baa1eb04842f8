import {
  type CongestionController,
  INITIAL_WINDOW,
  MINIMUM_WINDOW,
} from './congestion-controller.ts';
import { HyStart } from './hystart.ts';
import type { RttEstimator } from './rtt.ts';

/** CUBIC (RFC 9438), whose first slow start is HyStart++. */
export class Cubic implements CongestionController {
  window = INITIAL_WINDOW;
  #slowStartThreshold = Infinity;
  #hyStart: HyStart | undefined = new HyStart();
  /** W_max: where the curve levels off. */
  #plateau = 0;
  #epoch: Epoch | undefined;

  get inSlowStart(): boolean {
    return this.window < this.#slowStartThreshold;
  }

  onRttSample(rtt: RttEstimator, sentTime: number, now: number): void {
    if (this.#hyStart?.endsSlowStart(rtt.latest, sentTime, now)) {
      // RFC 9438 §4.10
      this.#slowStartThreshold = this.window;
      this.#hyStart = undefined;
    }
  }

  onAcknowledged(datagrams: number, rtt: RttEstimator, now: number): void {
    if (this.inSlowStart) {
      const growth = datagrams * (this.#hyStart?.growth ?? 1);
      this.window = Math.min(this.window + growth, this.#slowStartThreshold);
    } else {
      this.#avoidCongestion(datagrams, rtt, now);
    }
  }

  onApplicationLimited(now: number): void {
    // The curve stands still while the window is not in use (RFC 9438 §5.8).
    if (this.#epoch) this.#epoch.lastUpdate = now;
  }

  onCongestion(): void {
    // Fast convergence (RFC 9438 §4.7), then multiplicative decrease (§4.6).
    this.#plateau = this.window < this.#plateau ? (this.window * (1 + BETA)) / 2 : this.window;
    this.window = this.#slowStartThreshold = Math.max(this.window * BETA, MINIMUM_WINDOW);
    this.#epoch = this.#hyStart = undefined;
  }

  onPersistentCongestion(): void {
    // RFC 9438 §4.8
    this.window = MINIMUM_WINDOW;
    this.#plateau = 0;
    this.#epoch = undefined;
  }

  #avoidCongestion(datagrams: number, rtt: RttEstimator, now: number): void {
    const epoch = (this.#epoch ??= this.#beginEpoch(now));
    // No acknowledgement comes while a sender is idle, so a long silence counts only in part.
    epoch.elapsed += Math.min(now - epoch.lastUpdate, rtt.probeTimeout);
    epoch.lastUpdate = now;

    // RFC 9438 §4.3, but a whole datagram each round trip from the start, as in quic-go. With the
    // RFC's 0.53, random loss leaves us about 70% of that stack's goodput.
    epoch.renoWindow += datagrams / this.window;
    if (this.#curve(epoch, 0) < epoch.renoWindow) {
      this.window = Math.max(this.window, epoch.renoWindow);
      return;
    }
    // RFC 9438 §4.4 and §4.5
    const target = Math.min(this.#curve(epoch, rtt.smoothed), 1.5 * this.window);
    this.window += Math.max(target - this.window, 0) * Math.min(datagrams / this.window, 1);
  }

  #beginEpoch(now: number): Epoch {
    this.#plateau = Math.max(this.#plateau, this.window);
    const secondsToPlateau = Math.cbrt((this.#plateau - this.window) / C);
    return { elapsed: 0, lastUpdate: now, secondsToPlateau, renoWindow: this.window };
  }

  /** W_cubic, some milliseconds from now (RFC 9438 §4.2). */
  #curve(epoch: Epoch, ahead: number): number {
    return C * ((epoch.elapsed + ahead) / 1000 - epoch.secondsToPlateau) ** 3 + this.#plateau;
  }
}

/** One stage of congestion avoidance. */
interface Epoch {
  /** t, in milliseconds. */
  elapsed: number;
  lastUpdate: number;
  /** K */
  readonly secondsToPlateau: number;
  /** W_est */
  renoWindow: number;
}

const C = 0.4;
const BETA = 0.7;
