import type { FrameOf } from '../../quic/frames/frame.ts';
import type { Sender } from '../events.ts';
import { MAX_OPEN_STREAMS } from '../limits.ts';
import { type Backlog, OrderedBytes } from '../ordered-bytes.ts';
import type { Reporter } from '../reporter.ts';
import { Seen } from './seen.ts';

/** Puts together what one side sends on its streams. */
export class StreamCollector {
  readonly #from: Sender;
  readonly #reporter: Reporter;
  readonly #backlog: Backlog;
  readonly #open = new Map<number, { bytes: OrderedBytes; finalSize?: number }>();
  /** For each of the four types of stream, those whose repeated frames are no news. */
  readonly #finished = [new Seen(), new Seen(), new Seen(), new Seen()];

  constructor(from: Sender, reporter: Reporter, backlog: Backlog) {
    this.#from = from;
    this.#reporter = reporter;
    this.#backlog = backlog;
  }

  receive({ streamId, offset, data, fin }: FrameOf<'stream'>, early: boolean): void {
    if (this.#isFinished(streamId)) return;
    const from = this.#from;
    const stream = this.#open.get(streamId) ?? this.#start(streamId);
    for (const chunk of stream.bytes.insert(offset, data)) {
      this.#reporter.emit({ type: 'data', from, streamId, early, data: chunk });
    }
    if (fin) stream.bytes.expect((stream.finalSize = offset + data.length));
    if (stream.bytes.offset < (stream.finalSize ?? Infinity)) return;
    this.#close(streamId);
    this.#reporter.emit({ type: 'end', from, streamId, reset: false });
  }

  reset({ streamId, errorCode }: FrameOf<'reset_stream'>): void {
    if (this.#isFinished(streamId)) return;
    this.#close(streamId);
    this.#reporter.emit({ type: 'end', from: this.#from, streamId, reset: true, errorCode });
  }

  /** Reports the gaps that are left. */
  finish(): void {
    for (const { bytes } of this.#open.values()) bytes.finish();
    this.#open.clear();
  }

  #start(streamId: number): { bytes: OrderedBytes; finalSize?: number } {
    if (this.#open.size >= MAX_OPEN_STREAMS) {
      const message = `More than ${MAX_OPEN_STREAMS} streams are open, so the oldest are not followed`;
      this.#reporter.problem(this.#from, 'ERR_INSPECT_LIMIT', message);
      this.#close(this.#open.keys().next().value!);
    }
    const onGap = (offset: number): void =>
      this.#reporter.problem(
        this.#from,
        'ERR_INSPECT_GAP',
        `Stream ${streamId} stops at a gap after ${offset} bytes`,
      );
    const stream = { bytes: new OrderedBytes(this.#backlog, onGap) };
    this.#open.set(streamId, stream);
    return stream;
  }

  #isFinished(streamId: number): boolean {
    return !this.#open.has(streamId) && this.#finished[streamId % 4]!.has(Math.floor(streamId / 4));
  }

  #close(streamId: number): void {
    this.#open.get(streamId)?.bytes.discard();
    this.#open.delete(streamId);
    this.#finished[streamId % 4]!.add(Math.floor(streamId / 4));
  }
}
