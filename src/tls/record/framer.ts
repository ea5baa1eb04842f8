import { concatBytes, EMPTY } from '../../codec/bytes.ts';
import { HEADER_LENGTH } from './record.ts';

/**
 * Cuts a byte stream into records. A record that arrives in one piece is given as a view of that
 * piece. Only one that straddles pieces is copied.
 */
export class RecordFramer {
  readonly #checkHeader: (type: number, length: number) => void;
  #input = EMPTY;
  #start = 0;
  #end = 0;
  /** The record that is being joined: at first just its header, then all of it. */
  #partial = EMPTY;
  #filled = 0;

  /** `checkHeader` may throw, so that a bad record is refused before its body is waited for. */
  constructor(checkHeader: (type: number, length: number) => void) {
    this.#checkHeader = checkHeader;
  }

  /** How many bytes have not been given out as records. */
  get length(): number {
    return this.#filled + this.#end - this.#start;
  }

  /** Takes over `data`, which the caller must not use again. */
  push(data: Uint8Array): void {
    const unread = this.#end - this.#start;
    if (unread === 0) return this.#setInput(data, data.length);
    if (this.#end + data.length > this.#input.length) {
      const grown = new Uint8Array(2 * unread + data.length);
      grown.set(this.#input.subarray(this.#start, this.#end));
      this.#setInput(grown, unread);
    }
    this.#input.set(data, this.#end);
    this.#end += data.length;
  }

  /** The next record with its header, if all of it has arrived. */
  next(): Uint8Array | undefined {
    if (this.#filled === 0) {
      const unread = this.#end - this.#start;
      if (unread === 0) return undefined;
      const size = unread < HEADER_LENGTH ? HEADER_LENGTH : this.#sizeOf(this.#input, this.#start);
      if (size <= unread) return this.#take(size);
      this.#partial = new Uint8Array(size);
    }
    if (!this.#fill()) return undefined;
    if (this.#partial.length === HEADER_LENGTH) {
      const header = this.#partial;
      this.#partial = new Uint8Array(this.#sizeOf(header, 0));
      this.#partial.set(header);
      if (!this.#fill()) return undefined;
    }
    const record = this.#partial;
    this.#partial = EMPTY;
    this.#filled = 0;
    return record;
  }

  /** Removes and returns every byte that has not been given out. */
  drain(): Uint8Array {
    const partial = this.#partial.subarray(0, this.#filled);
    this.#partial = EMPTY;
    this.#filled = 0;
    return concatBytes(partial, this.#take(this.#end - this.#start));
  }

  #sizeOf(bytes: Uint8Array, offset: number): number {
    const length = (bytes[offset + 3]! << 8) | bytes[offset + 4]!;
    this.#checkHeader(bytes[offset]!, length);
    return HEADER_LENGTH + length;
  }

  #fill(): boolean {
    const count = Math.min(this.#partial.length - this.#filled, this.#end - this.#start);
    this.#partial.set(this.#take(count), this.#filled);
    this.#filled += count;
    return this.#filled === this.#partial.length;
  }

  #take(count: number): Uint8Array {
    const bytes = this.#input.subarray(this.#start, (this.#start += count));
    // An idle connection should not pin the last buffer that it read.
    if (this.#start === this.#end) this.#setInput(EMPTY, 0);
    return bytes;
  }

  #setInput(input: Uint8Array, end: number): void {
    // A plain view, since `subarray` on a subclass such as Node's Buffer is several times slower.
    this.#input =
      input.constructor === Uint8Array
        ? input
        : new Uint8Array(input.buffer, input.byteOffset, input.length);
    this.#start = 0;
    this.#end = end;
  }
}
