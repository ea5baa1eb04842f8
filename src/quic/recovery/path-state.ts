import { MIN_DATAGRAM_SIZE } from '../limits.ts';
import {
  type CongestionControl,
  type CongestionController,
  INITIAL_WINDOW,
} from './congestion-controller.ts';
import { Cubic } from './cubic.ts';
import { EcnValidator } from './ecn.ts';
import { MAX_CONGESTION_WINDOW } from './limits.ts';
import { NewReno } from './new-reno.ts';
import { Pacer } from './pacer.ts';
import { RttEstimator } from './rtt.ts';

/** What a sender has learnt about one path, and must learn anew on another (RFC 9000 §9.4). */
export class PathState {
  readonly rtt = new RttEstimator();
  readonly ecn: EcnValidator;
  /** The size of a full datagram. */
  datagramSize = MIN_DATAGRAM_SIZE;
  bytesInFlight = 0;
  /** When the pacer will let go of what it is holding back. */
  pacedUntil = Infinity;
  readonly #controller: CongestionController;
  readonly #pacer = new Pacer();
  #recoveryStart = -Infinity;
  #windowLastUsed = -Infinity;
  // What the ACK frame at hand has acknowledged so far.
  #bytesThatGrow = 0;
  #applicationLimited = false;

  constructor(control: CongestionControl, ecn: boolean) {
    this.#controller = control === 'newreno' ? new NewReno() : new Cubic();
    this.ecn = new EcnValidator(ecn);
  }

  /** The congestion window in bytes. */
  get window(): number {
    return Math.min(Math.floor(this.#controller.window * this.datagramSize), MAX_CONGESTION_WINDOW);
  }

  /** How many bytes the window and the pacer allow now: at least a full datagram, or none. */
  allowance(now: number): number {
    this.pacedUntil = Infinity;
    const window = this.window;
    const room = window - this.bytesInFlight;
    if (room < this.datagramSize) return 0;
    // Slow start doubles the window each round trip, and the pacer must not stand in its way.
    const gain = this.#controller.inSlowStart ? 2 : 1.25;
    const rate = (gain * window) / Math.max(this.rtt.smoothed, SHORTEST_RTT);
    const budget = this.#pacer.budget(rate, INITIAL_WINDOW * this.datagramSize, now);
    if (budget >= this.datagramSize) return Math.min(room, Math.floor(budget));
    this.pacedUntil = this.#pacer.readyAt(rate, this.datagramSize);
    return 0;
  }

  onSent(size: number, now: number): void {
    this.bytesInFlight += size;
    this.#pacer.spend(size);
    // A window that is not in use has not been tested, and must not grow (RFC 9002 §7.8).
    const window = this.window;
    const slack = this.#controller.inSlowStart
      ? window / 2
      : Math.max(window / 8, this.datagramSize);
    if (this.bytesInFlight + slack > window) this.#windowLastUsed = now;
  }

  onRttSample(sentTime: number, ackDelay: number, now: number): void {
    this.rtt.update(now - sentTime, ackDelay, now);
    this.#controller.onRttSample?.(this.rtt, sentTime, now);
  }

  /** Notes one acknowledged packet. The window moves once a frame, in `onAckProcessed`. */
  onAcknowledged(size: number, sentTime: number): void {
    this.bytesInFlight -= size;
    if (sentTime <= this.#recoveryStart) return;
    if (sentTime <= this.#windowLastUsed) this.#bytesThatGrow += size;
    else this.#applicationLimited = true;
  }

  onAckProcessed(now: number): void {
    if (this.#bytesThatGrow > 0 && this.window < MAX_CONGESTION_WINDOW) {
      this.#controller.onAcknowledged(this.#bytesThatGrow / this.datagramSize, this.rtt, now);
    } else if (this.#applicationLimited) {
      this.#controller.onApplicationLimited?.(now);
    }
    this.#bytesThatGrow = 0;
    this.#applicationLimited = false;
  }

  /** A packet was lost or marked. The window shrinks once a round trip (RFC 9002 §7.3.2). */
  onCongestion(sentTime: number, now: number): void {
    if (sentTime <= this.#recoveryStart) return;
    this.#recoveryStart = now;
    this.#bytesThatGrow = 0;
    this.#controller.onCongestion();
  }

  /** RFC 9002 §7.6.2, and §5.2 for the minimum round-trip time. */
  onPersistentCongestion(): void {
    this.#controller.onPersistentCongestion();
    this.rtt.minimum = this.rtt.latest;
  }
}

// A coarse clock can measure a round trip of zero.
const SHORTEST_RTT = 0.001;
