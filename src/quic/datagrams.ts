import { copyBytes } from '../codec/bytes.ts';
import type { FrameWriter } from './frames/writer.ts';
import { MAX_QUEUED_DATAGRAMS } from './limits.ts';
import { Queue } from './streams/queue.ts';

/** The application's datagrams that wait for the congestion window (RFC 9221 §5.4). */
export class DatagramQueue {
  readonly #queue = new Queue<Uint8Array>();

  get wantsToSend(): boolean {
    return this.#queue.length > 0;
  }

  /** Queues a copy, or gives `false` if the queue is full. */
  push(data: Uint8Array): boolean {
    if (this.#queue.length >= MAX_QUEUED_DATAGRAMS) return false;
    this.#queue.push(copyBytes(data));
    return true;
  }

  /** Writes as many as fit, in order, and drops any that the path or peer has become too small for. */
  writeFrames(writer: FrameWriter, maxSize: number): void {
    for (let data; (data = this.#queue.peek()); this.#queue.shift()) {
      const allowed = maxSize > 0 && data.length <= maxSize;
      if (allowed && !writer.write({ type: 'datagram', data })) return;
    }
  }
}
