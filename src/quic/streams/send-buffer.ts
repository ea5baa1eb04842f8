import type { FrameWriter } from '../frames/writer.ts';
import { RangeSet } from '../recovery/range-set.ts';
import { BLOCK_SIZE, MAX_SPARE_BLOCKS } from './limits.ts';

/**
 * The bytes of a stream from when they are written until they are acknowledged. They are copied in,
 * because a writer may reuse its buffer long before the last retransmission.
 */
export class SendBuffer {
  /** The offset after the last byte that was written. */
  written = 0;
  /** The offset after the last byte that has ever been sent. */
  sent = 0;
  /** Every byte below this offset is acknowledged. */
  acknowledged = 0;
  #blocks: Block[] = [];
  // Most streams lose nothing, and never need these two.
  #lost: RangeSet | undefined;
  #acknowledgedAhead: RangeSet | undefined;

  get hasLost(): boolean {
    return this.#lost !== undefined && this.#lost.size > 0;
  }

  /** Where the next frame starts: lost bytes go before new ones. */
  get nextOffset(): number {
    return this.hasLost ? this.#lost!.start(0) : this.sent;
  }

  /** Where the bytes that follow on from `nextOffset` end. */
  get nextEnd(): number {
    return this.hasLost ? this.#lost!.end(0) : this.written;
  }

  write(data: Uint8Array): void {
    for (let from = 0; from < data.length;) {
      let block = this.#blocks.at(-1);
      if (!block || endOf(block) === this.written) block = this.#addBlock(data.length - from);
      const count = Math.min(data.length - from, endOf(block) - this.written);
      const part = count === data.length ? data : data.subarray(from, from + count);
      block.bytes.set(part, this.written - block.offset);
      this.written += count;
      from += count;
    }
  }

  /** Copies the `length` bytes at `nextOffset` into a packet. */
  send(writer: FrameWriter, length: number): void {
    const start = this.nextOffset;
    const end = start + length;
    for (let offset = start, index = this.#blockAt(start); offset < end; index++) {
      const block = this.#blocks[index]!;
      const to = Math.min(end, endOf(block));
      writer.bytes(block.bytes.subarray(offset - block.offset, to - block.offset));
      offset = to;
    }
    if (start < this.sent) this.#lost!.removeBelow(end);
    else this.sent = end;
  }

  onLost(offset: number, length: number): void {
    (this.#lost ??= new RangeSet()).add(offset, offset + length);
  }

  onAcknowledged(offset: number, length: number): void {
    if (offset !== this.acknowledged) {
      (this.#acknowledgedAhead ??= new RangeSet()).add(offset, offset + length);
      return;
    }
    this.acknowledged += length;
    const ahead = this.#acknowledgedAhead;
    if (ahead && ahead.size > 0 && ahead.start(0) === this.acknowledged) {
      this.acknowledged = ahead.end(0);
      ahead.removeBelow(this.acknowledged);
    }
    if (this.acknowledged === this.written) return this.discard();
    while (endOf(this.#blocks[0]!) <= this.acknowledged) recycle(this.#blocks.shift()!);
  }

  /** Makes everything unsent again. Nothing may have been acknowledged. */
  rewind(): void {
    this.sent = 0;
    this.#lost = undefined;
  }

  /** Lets go of every byte. */
  discard(): void {
    for (const block of this.#blocks) recycle(block);
    this.#blocks = [];
    this.#lost = this.#acknowledgedAhead = undefined;
  }

  // Blocks grow with what is held, so that small messages hold little.
  #addBlock(needed: number): Block {
    const size = Math.max(needed, this.written - this.acknowledged);
    const bytes =
      size < BLOCK_SIZE / 4
        ? new Uint8Array(size)
        : (spareBlocks.pop() ?? new Uint8Array(BLOCK_SIZE));
    const block = { offset: this.written, bytes };
    this.#blocks.push(block);
    return block;
  }

  #blockAt(offset: number): number {
    let low = 0;
    let high = this.#blocks.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (this.#blocks[middle]!.offset <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

interface Block {
  /** The stream offset of its first byte. */
  readonly offset: number;
  readonly bytes: Uint8Array;
}

// A block never leaves this file, and only the bytes written since it was taken are read from it.
const spareBlocks: Uint8Array[] = [];

function recycle({ bytes }: Block): void {
  if (bytes.length === BLOCK_SIZE && spareBlocks.length < MAX_SPARE_BLOCKS) spareBlocks.push(bytes);
}

function endOf({ offset, bytes }: Block): number {
  return offset + bytes.length;
}
