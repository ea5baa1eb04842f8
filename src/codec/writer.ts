import { HushwireError } from '../errors.ts';
import { EMPTY } from './bytes.ts';
import type { LengthPrefix } from './reader.ts';
import { varintLength, writeVarint } from './varint.ts';

const INTEGER_BOUNDS = [1, 2 ** 8, 2 ** 16, 2 ** 24, 2 ** 32];
const SCRATCH_LENGTH = 4096;
/** Wiped buffers that {@link encode} lends, one to each depth of nesting. */
const scratches: Uint8Array[] = [];
let encodeIn: (scratch: Uint8Array, write: (writer: Writer) => unknown) => Uint8Array;

/** Writes big-endian integers and vectors into a buffer that grows. Every method chains. */
export class Writer {
  #buffer: Uint8Array = EMPTY;
  #length = 0;

  /** How many bytes have been written. */
  get length(): number {
    return this.#length;
  }

  /** An 8-bit integer. */
  u8(value: number): this {
    return this.#integer(this.#reserve(1), 1, value);
  }

  /** A 16-bit integer. */
  u16(value: number): this {
    return this.#integer(this.#reserve(2), 2, value);
  }

  /** A 24-bit integer. */
  u24(value: number): this {
    return this.#integer(this.#reserve(3), 3, value);
  }

  /** A 32-bit integer. */
  u32(value: number): this {
    return this.#integer(this.#reserve(4), 4, value);
  }

  /** A 64-bit integer. */
  u64(value: bigint): this {
    return this.u32(Number(value >> 32n)).u32(Number(value & 0xffff_ffffn));
  }

  /** A variable-length integer (RFC 9000 §16), in its shortest form. */
  varint(value: number): this {
    checkRange(value, 2 ** 62);
    const offset = this.#reserve(varintLength(value));
    writeVarint(this.#buffer, offset, value);
    return this;
  }

  /** Bytes as they are. */
  bytes(data: Uint8Array): this {
    const offset = this.#reserve(data.length);
    this.#buffer.set(data, offset);
    return this;
  }

  /** A length-prefixed vector of the given bytes, or of what `content` writes. */
  vector(prefix: LengthPrefix, content: Uint8Array | ((writer: Writer) => unknown)): this {
    if (typeof prefix !== 'number') {
      const data = typeof content === 'function' ? encode(content) : content;
      if (prefix === 'mls') checkRange(data.length, 2 ** 30);
      return this.varint(data.length).bytes(data);
    }
    const start = this.#reserve(prefix);
    if (typeof content === 'function') content(this);
    else this.bytes(content);
    return this.#integer(start, prefix, this.#length - start - prefix);
  }

  /** A length-prefixed vector of items. */
  list<Item>(
    prefix: LengthPrefix,
    items: Iterable<Item>,
    writeItem: (writer: Writer, item: Item) => unknown,
  ): this {
    return this.vector(prefix, (writer) => {
      for (const item of items) writeItem(writer, item);
    });
  }

  /** A copy of what has been written. */
  finish(): Uint8Array {
    return this.#buffer.slice(0, this.#length);
  }

  #integer(offset: number, size: number, value: number): this {
    checkRange(value, INTEGER_BOUNDS[size]!);
    for (let i = 0; i < size; i++) this.#buffer[offset + i] = value >>> (8 * (size - 1 - i));
    return this;
  }

  #reserve(size: number): number {
    const offset = this.#length;
    this.#length += size;
    if (this.#length > this.#buffer.length) {
      // V8 keeps typed arrays of up to 64 bytes on its heap, where they cost least.
      const grown = new Uint8Array(this.#length <= 64 ? 64 : Math.max(512, 2 * this.#length));
      grown.set(this.#buffer);
      this.#buffer = grown;
    }
    return offset;
  }

  static {
    encodeIn = (scratch, write) => {
      const writer = new Writer();
      writer.#buffer = scratch;
      try {
        write(writer);
        return writer.finish();
      } finally {
        scratch.fill(0, 0, writer.#length);
        writer.#buffer = EMPTY;
        writer.#length = 0;
      }
    };
  }
}

/** The bytes that `write` writes. */
export function encode(write: (writer: Writer) => unknown): Uint8Array {
  const scratch = scratches.pop() ?? new Uint8Array(SCRATCH_LENGTH);
  const bytes = encodeIn(scratch, write);
  scratches.push(scratch);
  return bytes;
}

function checkRange(value: number, bound: number): void {
  if (!Number.isInteger(value) || value < 0 || value >= bound) {
    throw new HushwireError('ERR_ENCODE', `${value} does not fit a field for 0 to ${bound - 1}`);
  }
}
