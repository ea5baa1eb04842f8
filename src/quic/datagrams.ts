import { copyBytes } from '../codec/bytes.ts';
import type { FrameWriter } from './frames/writer.ts';
import { MAX_QUEUED_DATAGRAMS } from './limits.ts';

/** The application's datagrams that wait for the congestion window (RFC 9221 §5.4). */
export class DatagramQueue {
  readonly #queue: Uint8Array[] = [];

  get wantsToSend(): boolean {
    return this.#queue.length > 0;
  }

  /** Queues a copy, or gives `false` if the queue is full. */
  push(data: Uint8Array): boolean {
    if (this.#queue.length >= MAX_QUEUED_DATAGRAMS) return false;
    this.#queue.push(copyBytes(data));
    return true;
  }

  /** Drops what a path that has shrunk no longer carries. */
  dropLargerThan(size: number): void {
    const fitting = this.#queue.filter((data) => data.length <= size);
    this.#queue.splice(0, Infinity, ...fitting);
  }

  /** Writes as many as fit, in order. None is ever sent again. */
  writeFrames(writer: FrameWriter): void {
    while (this.wantsToSend && writer.write({ type: 'datagram', data: this.#queue[0]! })) {
      this.#queue.shift();
    }
  }
}
