import { type FragmentTally, Reassembler } from '../quic/streams/reassembler.ts';
import { BOOKKEEPING_COST, MAX_BACKLOG } from './limits.ts';

/** Puts a TCP or QUIC stream in order. It holds memory only while there is a gap. */
export class OrderedBytes {
  /** Every byte below this offset has been given out. */
  offset = 0;
  /** The stream is known to be at least this long. */
  #length = 0;
  #waiting: { start: number; reassembler: Reassembler; tally: FragmentTally } | undefined;
  #stopped = false;
  readonly #backlog: Backlog;
  readonly #onGap: (offset: number) => void;

  /** `onGap` is told where the stream stops, if the bytes there are given up for lost. */
  constructor(backlog: Backlog, onGap: (offset: number) => void) {
    this.#backlog = backlog;
    this.#onGap = onGap;
  }

  /** Gives the bytes that are now in order. They may be views of `data`. */
  insert(offset: number, data: Uint8Array): Uint8Array[] {
    const end = offset + data.length;
    if (this.#stopped || end <= this.offset || data.length === 0) return [];
    this.expect(end);
    if (this.#waiting || offset > this.offset) return this.#reassemble(offset, data);
    const fresh = data.subarray(this.offset - offset);
    this.offset = end;
    return [fresh];
  }

  /** Notes that the stream has at least this length. */
  expect(length: number): void {
    this.#length = Math.max(this.#length, length);
  }

  /** Takes no more, and reports a gap if there is one. */
  finish(): void {
    if (!this.#stopped && this.offset < this.#length) this.#onGap(this.offset);
    this.discard();
  }

  /** Takes no more, and reports nothing. */
  discard(): void {
    this.#stopped = true;
    this.#waiting = undefined;
    this.#backlog.charge(this, 0);
  }

  #reassemble(offset: number, data: Uint8Array): Uint8Array[] {
    if (!this.#waiting) {
      const tally = { count: 0, bytes: 0 };
      this.#waiting = { start: this.offset, reassembler: new Reassembler(tally), tally };
    }
    const { start, reassembler, tally } = this.#waiting;
    try {
      reassembler.insert(offset - start, data);
    } catch {
      this.finish(); // It has too many fragments.
      return [];
    }
    const chunks = [];
    for (let chunk; (chunk = reassembler.read());) chunks.push(chunk);
    this.offset = start + reassembler.readOffset;
    if (tally.count === 0) this.#waiting = undefined;
    this.#backlog.charge(this, tally.bytes + tally.count * BOOKKEEPING_COST);
    return chunks;
  }
}

/** One limit on what waits behind the gaps of many streams. */
export class Backlog {
  readonly #costs = new Map<OrderedBytes, number>();
  #total = 0;

  /** Notes what a stream now holds, and gives up on those that have waited longest if need be. */
  charge(stream: OrderedBytes, cost: number): void {
    this.#total += cost - (this.#costs.get(stream) ?? 0);
    if (cost === 0) return void this.#costs.delete(stream);
    this.#costs.set(stream, cost);
    while (this.#total > MAX_BACKLOG) this.#costs.keys().next().value!.finish();
  }
}
