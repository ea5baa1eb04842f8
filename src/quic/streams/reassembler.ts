import { concatBytes, copyBytes, EMPTY } from '../../codec/bytes.ts';
import { transportError } from '../errors.ts';
import {
  BLOCK_SIZE,
  BYTES_PER_FRAGMENT,
  MAX_CONNECTION_FRAGMENTS,
  MAX_STREAM_FRAGMENTS,
} from './limits.ts';
import { Queue } from './queue.ts';

/**
 * Puts the bytes of a stream in order. What arrives in order is copied once, into blocks that are
 * handed to the reader as they are. Nothing refers to a packet, so no frame can pin one.
 */
export class Reassembler {
  /** Every byte below this offset has arrived. */
  contiguous = 0;
  /** Every byte below this offset has been read. */
  readOffset = 0;
  #full: Queue<Uint8Array> | undefined;
  /** The block being filled, whose unread part lies between the two positions. */
  #block = EMPTY;
  #blockRead = 0;
  #blockFilled = 0;
  /** What waits behind a gap: in order, and without overlap. */
  #fragments: Fragment[] = [];
  #fragmentBytes = 0;
  readonly #tally: FragmentTally;

  constructor(tally: FragmentTally = { count: 0, bytes: 0 }) {
    this.#tally = tally;
  }

  /** Copies whatever is new in `data`. `finalSize`, if it is known, saves memory. */
  insert(offset: number, data: Uint8Array, finalSize = Infinity): void {
    if (offset > this.contiguous) return this.#hold(offset, data);
    this.#append(offset, data, finalSize);
    if (this.#fragments.length > 0) this.#joinFragments(finalSize);
  }

  /** The next bytes in order, which the caller may keep and change. */
  read(): Uint8Array | undefined {
    const chunk = this.#full?.shift() ?? this.#takeFromBlock();
    if (chunk) this.readOffset += chunk.length;
    return chunk;
  }

  /** Lets go of everything that is held. */
  discard(): void {
    this.#count(-this.#fragments.length, -this.#fragmentBytes);
    this.#fragments = [];
    this.#full = undefined;
    this.#block = EMPTY;
    this.#blockRead = this.#blockFilled = 0;
  }

  #takeFromBlock(): Uint8Array | undefined {
    if (this.#blockRead === this.#blockFilled) return undefined;
    const chunk = this.#block.subarray(this.#blockRead, this.#blockFilled);
    this.#blockRead = this.#blockFilled;
    return chunk;
  }

  #append(offset: number, data: Uint8Array, finalSize: number): void {
    for (let from = this.contiguous - offset; from < data.length;) {
      if (this.#blockFilled >= this.#block.length) this.#nextBlock(data.length - from, finalSize);
      const count = Math.min(data.length - from, this.#block.length - this.#blockFilled);
      this.#block.set(
        count === data.length ? data : data.subarray(from, from + count),
        this.#blockFilled,
      );
      this.#blockFilled += count;
      this.contiguous += count;
      from += count;
    }
  }

  // Blocks grow with the stream, so that a short one holds little and a long one has large chunks.
  #nextBlock(needed: number, finalSize: number): void {
    const unread = this.#takeFromBlock();
    if (unread) (this.#full ??= new Queue()).push(unread);
    const size = Math.max(needed, 4 * this.contiguous);
    this.#block = new Uint8Array(Math.min(size, BLOCK_SIZE, finalSize - this.contiguous));
    this.#blockRead = this.#blockFilled = 0;
  }

  #joinFragments(finalSize: number): void {
    let joined = 0;
    for (const { offset, data } of this.#fragments) {
      if (offset > this.contiguous) break;
      this.#append(offset, data, finalSize);
      this.#count(-1, -data.length);
      joined++;
    }
    if (joined > 0) this.#fragments.splice(0, joined);
  }

  /** Keeps the parts of `data` that no fragment has yet. */
  #hold(offset: number, data: Uint8Array): void {
    const end = offset + data.length;
    for (let from = offset; from < end;) {
      const index = this.#firstEndingAfter(from);
      const next = this.#fragments[index];
      const to = Math.min(end, next?.offset ?? end);
      if (from < to) this.#addFragment(index, from, data.subarray(from - offset, to - offset));
      from = next ? endOf(next) : end;
    }
    if (
      this.#fragments.length > MAX_STREAM_FRAGMENTS + this.#fragmentBytes / BYTES_PER_FRAGMENT ||
      this.#tally.count > MAX_CONNECTION_FRAGMENTS + this.#tally.bytes / BYTES_PER_FRAGMENT
    ) {
      throw transportError('PROTOCOL_VIOLATION', 'The peer left too many gaps in the data it sent');
    }
  }

  #addFragment(index: number, offset: number, data: Uint8Array): void {
    const previous = index > 0 ? this.#fragments[index - 1] : undefined;
    // Small writes that follow one lost packet are one gap, not many.
    if (previous && endOf(previous) === offset && previous.data.length < BYTES_PER_FRAGMENT) {
      previous.data = concatBytes(previous.data, data);
      this.#count(0, data.length);
    } else {
      this.#fragments.splice(index, 0, { offset, data: copyBytes(data) });
      this.#count(1, data.length);
    }
  }

  #firstEndingAfter(offset: number): number {
    let low = 0;
    let high = this.#fragments.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (endOf(this.#fragments[middle]!) <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #count(fragments: number, bytes: number): void {
    this.#fragmentBytes += bytes;
    this.#tally.count += fragments;
    this.#tally.bytes += bytes;
  }
}

/** What waits behind gaps in all the streams of a connection. */
export interface FragmentTally {
  count: number;
  bytes: number;
}

interface Fragment {
  readonly offset: number;
  data: Uint8Array;
}

function endOf({ offset, data }: Fragment): number {
  return offset + data.length;
}
