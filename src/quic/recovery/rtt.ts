/** The round-trip time of one path, in milliseconds (RFC 9002 §5). */
export class RttEstimator {
  latest = 0;
  minimum = 0;
  smoothed = INITIAL_RTT;
  variation = INITIAL_RTT / 2;
  /** When the first sample was taken. */
  firstSampleTime = Infinity;

  /** Takes a sample, with the time for which the peer says it held back its acknowledgement. */
  update(sample: number, ackDelay: number, now: number): void {
    this.latest = sample;
    if (this.firstSampleTime === Infinity) {
      this.firstSampleTime = now;
      this.minimum = this.smoothed = sample;
      this.variation = sample / 2;
      return;
    }
    this.minimum = Math.min(this.minimum, sample);
    const adjusted = sample >= this.minimum + ackDelay ? sample - ackDelay : sample;
    this.variation = 0.75 * this.variation + 0.25 * Math.abs(this.smoothed - adjusted);
    this.smoothed = 0.875 * this.smoothed + 0.125 * adjusted;
  }

  /** The probe timeout before `max_ack_delay` and backoff (RFC 9002 §6.2.1). */
  get probeTimeout(): number {
    return this.smoothed + Math.max(4 * this.variation, TIMER_GRANULARITY);
  }

  /** The age at which a packet is lost, once a later one is acknowledged (RFC 9002 §6.1.2). */
  get lossDelay(): number {
    return Math.max((9 / 8) * Math.max(this.smoothed, this.latest), TIMER_GRANULARITY);
  }
}

/** The shortest wait that a timer can keep, in milliseconds (RFC 9002 §6.1.2). */
export const TIMER_GRANULARITY = 1;

// RFC 9002 §6.2.2 suggests 333, which leaves a handshake of ten seconds only four tries.
const INITIAL_RTT = 100;
