import { transportError } from '../errors.ts';
import { ControlFrame, ControlQueue } from './control-frames.ts';
import { MAX_UNACKNOWLEDGED } from './limits.ts';
import { Queue } from './queue.ts';
import type { FragmentTally } from './reassembler.ts';
import { ReceiveWindow, type WindowSize } from './receive-window.ts';
import { Scheduler } from './scheduler.ts';
import type { SendHalf } from './send-half.ts';

/** What the streams of a connection share: its flow control (RFC 9000 §4.1) and its send queues. */
export class SharedState {
  readonly control = new ControlQueue();
  /** Halves with lost data or a bare FIN, which need no credit and go first. */
  readonly urgent = new Queue<SendHalf>();
  /** Halves with new data and credit of their own. */
  readonly scheduler = new Scheduler<SendHalf>();
  readonly fragments: FragmentTally = { count: 0, bytes: 0 };
  readonly window: ReceiveWindow;
  /** Called when the application has done something that may need a packet. */
  wake: () => void = () => undefined;
  /** The peer's limit on all streams together, and how much of it is used. */
  sendLimit = 0;
  sent = 0;
  /** Sent bytes that are still held. */
  unacknowledged = 0;
  /** How many halves wait for the peer to acknowledge something. */
  pendingHalves = 0;
  #blockedAt = -1;
  #maxData: ControlFrame | undefined;

  constructor(window: WindowSize) {
    this.window = new ReceiveWindow(window);
  }

  /** How many new bytes may be sent. */
  get sendCredit(): number {
    return Math.min(this.sendLimit - this.sent, MAX_UNACKNOWLEDGED - this.unacknowledged);
  }

  /** Tells the peer, once for each limit, if that limit holds data back. */
  reportIfBlocked(): void {
    const limit = this.sendLimit;
    if (this.sent < limit || this.#blockedAt === limit || !this.scheduler.current) return;
    this.#blockedAt = limit;
    new ControlFrame(this.control, () =>
      this.sendLimit === limit ? { type: 'data_blocked', limit } : undefined,
    ).request();
  }

  /** Counts bytes by which a stream has grown. */
  onReceived(bytes: number): void {
    const { window } = this;
    window.received += bytes;
    if (window.received > window.limit) {
      throw transportError('FLOW_CONTROL_ERROR', 'The peer sent more than the connection allows');
    }
    // Streams that are not being read yet must not starve the one that is.
    if (window.received - window.consumed > 0.75 * window.size) window.growTo(2 * window.size);
    this.#renew();
  }

  /** Counts bytes that were read or thrown away. */
  onConsumed(bytes: number): void {
    this.window.consumed += bytes;
    if (this.#renew()) this.wake();
  }

  #renew(): boolean {
    if (!this.window.updateDue) return false;
    this.#maxData ??= new ControlFrame(this.control, (now, rtt) => {
      this.window.tune(now, rtt);
      return { type: 'max_data', maximum: this.window.advance() };
    });
    this.#maxData.request();
    return true;
  }
}

/** What a half needs of its stream. */
export interface HalfOwner {
  readonly id: number;
  /** The application has something new to look at. */
  onChanged(): void;
  /** The half has reached a terminal state. */
  onHalfDone(): void;
}
