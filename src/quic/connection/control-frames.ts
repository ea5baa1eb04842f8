import type { Frame } from '../frames/frame.ts';
import type { FrameWriter } from '../frames/writer.ts';

/** The few 1-RTT frames that no other part owns, each sent until it is acknowledged. */
export class ControlFrames {
  #queue: Frame[] = [];
  #pinging = false;

  get wantsToSend(): boolean {
    return this.#queue.length > 0;
  }

  /** Queues HANDSHAKE_DONE or NEW_TOKEN. */
  push(frame: Frame): void {
    this.#queue.push(frame);
  }

  /** Queues a PING, unless one is on its way already. */
  ping(): void {
    if (!this.#pinging) this.push({ type: 'ping' });
    this.#pinging = true;
  }

  /** Writes those that fit. */
  writeFrames(writer: FrameWriter): void {
    if (!this.wantsToSend) return;
    this.#queue = this.#queue.filter(
      (frame) =>
        !writer.write(frame, {
          acknowledged: () => {
            if (frame.type === 'ping') this.#pinging = false;
          },
          lost: () => this.push(frame),
        }),
    );
  }
}
