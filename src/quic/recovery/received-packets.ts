import type { EcnCodepoint } from '../datagram-batch.ts';
import type { AckFrame, AckRange } from '../frames/frame.ts';
import type { FrameWriter } from '../frames/writer.ts';
import { DEFAULT_TRANSPORT_PARAMETERS } from '../transport-parameters.ts';
import { MAX_ACK_RANGES } from './limits.ts';
import { RangeSet } from './range-set.ts';
import type { SentFrame, Space } from './sent-packet.ts';

/**
 * The packets that have arrived in one space, and when to acknowledge them (RFC 9000 §13.2). A
 * connection sends only after a whole burst has been read, so one ACK frame covers the burst.
 * It keeps to the default `max_ack_delay` and `ack_delay_exponent`.
 */
export class ReceivedPackets {
  /** The largest packet number so far, or -1. */
  largest = -1;
  /** When an ACK frame must be sent, even alone. `Infinity` if none need be. */
  ackDeadline = Infinity;
  readonly #delaysAcks: boolean;
  readonly #ranges = new RangeSet();
  /** Packets below this are forgotten, and so taken for duplicates. */
  #floor = 0;
  /** The peer knows what became of the packets below this (RFC 9000 §13.2.4). */
  #reported = 0;
  /** The lowest packet number that no ACK frame has covered. */
  #lowestNew = Infinity;
  #largestTime = 0;
  #ect0 = 0;
  #ect1 = 0;
  #ce = 0;

  constructor(space: Space) {
    this.#delaysAcks = space === 'application';
  }

  /** Whether a packet must be dropped because it may have been seen (RFC 9000 §12.3). */
  isDuplicate(number: number): boolean {
    return number <= this.largest && (number < this.#floor || this.#ranges.has(number));
  }

  /** Notes a packet whose frames have all been processed. */
  add(number: number, ackEliciting: boolean, ecn: EcnCodepoint, now: number): void {
    const inOrder = number === this.largest + 1;
    if (number > this.largest) {
      this.largest = number;
      this.#largestTime = now;
    }
    if (number < this.#lowestNew) this.#lowestNew = number;
    this.#ranges.add(number, number + 1);
    if (this.#ranges.size > MAX_ACK_RANGES) {
      this.#floor = this.#ranges.end(0);
      this.#ranges.removeBelow(this.#floor);
    }
    if (ecn === 2) this.#ect0++;
    else if (ecn === 1) this.#ect1++;
    else if (ecn === 3) this.#ce++;

    if (!ackEliciting) return;
    // RFC 9000 §13.2.1 and §13.2.2
    const mayWait = this.#delaysAcks && inOrder && ecn !== 3 && this.ackDeadline === Infinity;
    this.ackDeadline = mayWait ? now + ACK_DELAY : Math.min(this.ackDeadline, now);
  }

  /** Whether there is anything new for an ACK frame in a packet that is being sent anyway. */
  get hasUnacknowledged(): boolean {
    return this.#lowestNew !== Infinity;
  }

  /** Writes an ACK frame with as many of the newest ranges as fit, and gives it if any did. */
  writeAck(writer: FrameWriter, sent: SentFrame[], now: number): AckFrame | undefined {
    const ranges = this.#rangesToReport();
    const delay = this.#delaysAcks ? Math.floor((now - this.#largestTime) * DELAY_UNITS) : 0;
    const marked = this.#ect0 + this.#ect1 + this.#ce > 0;
    const ecn = marked ? { ect0: this.#ect0, ect1: this.#ect1, ce: this.#ce } : undefined;
    const frame: AckFrame = { type: 'ack', delay: Math.max(delay, 0), ranges, ecn };
    while (ranges.length > 0 && !writer.write(frame)) ranges.length >>= 1;
    if (ranges.length === 0) return undefined;

    this.ackDeadline = this.#lowestNew = Infinity;
    if (ranges.length > 1) sent.push(this.#reportedOnArrival(ranges[0]!.smallest));
    return frame;
  }

  #rangesToReport(): AckRange[] {
    const ranges: AckRange[] = [];
    // A packet that came very late reopens the old ranges down to its own.
    const from = (this.#reported = Math.min(this.#reported, this.#lowestNew));
    for (let i = this.#ranges.size - 1; i >= 0 && this.#ranges.end(i) > from; i--) {
      ranges.push({ smallest: this.#ranges.start(i), largest: this.#ranges.end(i) - 1 });
    }
    return ranges;
  }

  #reportedOnArrival(below: number): SentFrame {
    return {
      acknowledged: () => (this.#reported = Math.max(this.#reported, below)),
      lost: () => undefined,
    };
  }
}

// Timers fire late, and the promise is `max_ack_delay`.
const ACK_DELAY = DEFAULT_TRANSPORT_PARAMETERS.maxAckDelay - 5;
const DELAY_UNITS = 1000 / 2 ** DEFAULT_TRANSPORT_PARAMETERS.ackDelayExponent;
