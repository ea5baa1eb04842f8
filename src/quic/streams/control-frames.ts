import type { Frame } from '../frames/frame.ts';
import type { FrameWriter } from '../frames/writer.ts';
import type { SentFrame } from '../recovery/sent-packet.ts';
import { Queue } from './queue.ts';

/**
 * One piece of news for the peer, such as a limit. It is queued at most once however often it
 * changes, and is put into words only when it is sent, or sent again (RFC 9000 §13.3).
 */
export class ControlFrame implements SentFrame {
  readonly #queue: ControlQueue;
  readonly #build: (now: number, rtt: number) => Frame | undefined;
  readonly #onAcknowledged: (() => void) | undefined;
  #queued = false;

  /** `build` gives nothing once the frame no longer matters. */
  constructor(
    queue: ControlQueue,
    build: (now: number, rtt: number) => Frame | undefined,
    onAcknowledged?: () => void,
  ) {
    this.#queue = queue;
    this.#build = build;
    this.#onAcknowledged = onAcknowledged;
  }

  /** Has it sent. */
  request(): void {
    if (!this.#queued) this.#queue.push(this);
    this.#queued = true;
  }

  /** The frame to send, now that its turn has come. */
  take(now: number, rtt: number): Frame | undefined {
    this.#queued = false;
    return this.#build(now, rtt);
  }

  acknowledged(): void {
    this.#onAcknowledged?.();
  }

  lost(): void {
    this.request();
  }
}

/** The control frames that wait to be sent. */
export class ControlQueue extends Queue<ControlFrame> {
  /** Writes as many as fit. */
  writeFrames(writer: FrameWriter, sent: SentFrame[], now: number, rtt: number): void {
    while (this.length > 0 && writer.remaining >= LARGEST_FRAME) {
      const control = this.shift()!;
      const frame = control.take(now, rtt);
      if (frame && writer.write(frame)) sent.push(control);
    }
  }
}

// RESET_STREAM: a type and three integers.
const LARGEST_FRAME = 1 + 3 * 8;
