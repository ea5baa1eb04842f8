import { transportError } from '../errors.ts';
import type { AckRange, EcnCounts } from '../frames/frame.ts';
import { MAX_TRACKED_ACK_ONLY_PACKETS } from './limits.ts';
import type { PathState } from './path-state.ts';
import type { SentFrame, SentPacket, Space } from './sent-packet.ts';

/**
 * The packets of one space that are neither acknowledged nor lost, in a ring indexed by packet
 * number. Loss detection keeps `first` within three of the largest acknowledged, so an ACK frame
 * visits hardly any packets but those it settles.
 */
export class SentPackets {
  readonly space: Space;
  /** The oldest packet number that is still held, or `next`. */
  first = 0;
  next = 0;
  largestAcknowledged = -1;
  ackElicitingInFlight = 0;
  lastAckElicitingTime = 0;
  /** When the oldest packet below the largest acknowledged will count as lost. */
  lossTime = Infinity;
  /** Ack-eliciting packets that a probe timeout still calls for. */
  probes = 0;
  markedSent = 0;
  ecnCounts = NO_MARKS;
  #ring: (TrackedPacket | undefined)[] = [];
  #ackOnly = 0;
  #skipped: readonly number[] = [];

  constructor(space: Space) {
    this.space = space;
  }

  /** The packet with a number from `first` up to `next`, unless it is settled. */
  get(number: number): TrackedPacket | undefined {
    return this.#ring[number & (this.#ring.length - 1)];
  }

  /** Takes the packet numbered `next`. */
  add(packet: SentPacket, path: PathState, time: number): void {
    if (packet.ecnMarked) this.markedSent++;
    if (packet.ackEliciting) {
      this.ackElicitingInFlight++;
      this.lastAckElicitingTime = time;
    }
    if (!packet.inFlight) {
      if (this.#ackOnly === MAX_TRACKED_ACK_ONLY_PACKETS) return this.#push(undefined);
      this.#ackOnly++;
    }
    this.#push({ packet, path, time, frames: packet.frames });
  }

  /** Leaves a number out. A peer that acknowledges it is guessing (RFC 9000 §21.4). */
  skip(): void {
    this.#skipped = [...this.#skipped.slice(-3), this.next];
    this.#push(undefined);
  }

  remove({ packet }: TrackedPacket): void {
    this.#ring[packet.number & (this.#ring.length - 1)] = undefined;
    if (packet.ackEliciting) this.ackElicitingInFlight--;
    if (!packet.inFlight) this.#ackOnly--;
    while (this.first < this.next && !this.get(this.first)) this.first++;
    if (this.first === this.next && this.#ring.length > IDLE_RING_SIZE) this.#ring = [];
  }

  /** Refuses an acknowledgement of a packet that was never sent (RFC 9000 §13.1). */
  checkWereSent(ranges: readonly AckRange[]): void {
    for (const { smallest, largest } of ranges) {
      let unsent = largest >= this.next ? largest : -1;
      for (const number of this.#skipped)
        if (smallest <= number && number <= largest) unsent = number;
      if (unsent >= 0) {
        throw transportError(
          'PROTOCOL_VIOLATION',
          `The peer acknowledged packet ${unsent}, which was never sent`,
        );
      }
    }
  }

  #push(tracked: TrackedPacket | undefined): void {
    if (!tracked && this.first === this.next) {
      this.first = ++this.next;
      return;
    }
    if (this.next - this.first === this.#ring.length) this.#grow();
    this.#ring[this.next++ & (this.#ring.length - 1)] = tracked;
  }

  #grow(): void {
    const size = Math.max(4, 2 * this.#ring.length);
    const ring = new Array<TrackedPacket | undefined>(size).fill(undefined);
    for (let number = this.first; number < this.next; number++) {
      ring[number & (size - 1)] = this.get(number);
    }
    this.#ring = ring;
  }
}

/** A packet in the ring. */
export interface TrackedPacket {
  readonly packet: SentPacket;
  readonly path: PathState;
  readonly time: number;
  /** Those of its frames whose fate is still open. */
  frames: readonly SentFrame[];
}

const NO_MARKS: EcnCounts = { ect0: 0, ect1: 0, ce: 0 };

// An empty ring that has grown past this is let go, so that idle connections stay small.
const IDLE_RING_SIZE = 512;
