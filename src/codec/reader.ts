import { HushwireError } from '../errors.ts';
import { varintLength } from './varint.ts';

/**
 * How a vector's length is written: in 1 to 4 bytes as in TLS, as a `varint` of QUIC, or as in
 * `mls`, which allows only the shortest varint, of up to 4 bytes (RFC 9420 §2.1.2).
 */
export type LengthPrefix = 1 | 2 | 3 | 4 | 'varint' | 'mls';

/** Bytes that do not have the structure that they should. */
export class DecodeError extends HushwireError<'ERR_DECODE'> {
  constructor(message: string) {
    super('ERR_DECODE', message);
  }
}

/**
 * Reads big-endian integers and vectors, and throws {@link DecodeError} rather than run past the
 * end. The byte arrays that it returns are views of its input.
 */
export class Reader {
  readonly #data: Uint8Array;
  #offset = 0;

  constructor(data: Uint8Array) {
    this.#data = data;
  }

  /** How many bytes have been read. */
  get offset(): number {
    return this.#offset;
  }

  /** How many bytes are left. */
  get remaining(): number {
    return this.#data.length - this.#offset;
  }

  /** An 8-bit integer. */
  u8(): number {
    return this.#data[this.#advance(1)]!;
  }

  /** A 16-bit integer. */
  u16(): number {
    return this.#integer(2);
  }

  /** A 24-bit integer. */
  u24(): number {
    return this.#integer(3);
  }

  /** A 32-bit integer. */
  u32(): number {
    return this.#integer(4);
  }

  /** A 64-bit integer. */
  u64(): bigint {
    return (BigInt(this.u32()) << 32n) | BigInt(this.u32());
  }

  /** A variable-length integer (RFC 9000 §16). Values from 2^53 up come back rounded. */
  varint(): number {
    const first = this.u8();
    if (first < 0x40) return first;
    if (first < 0x80) return ((first & 0x3f) << 8) | this.u8();
    const high = ((first & 0x3f) << 24) | this.u24();
    return first < 0xc0 ? high : high * 2 ** 32 + this.u32();
  }

  /** The next `length` bytes. */
  bytes(length: number): Uint8Array {
    const start = this.#advance(length);
    return this.#data.subarray(start, start + length);
  }

  /** All that is left. */
  rest(): Uint8Array {
    return this.bytes(this.remaining);
  }

  /** The content of a length-prefixed vector, which must hold at least `minimum` bytes. */
  vector(prefix: LengthPrefix, minimum = 0): Uint8Array {
    const length = this.#length(prefix);
    if (length < minimum) {
      throw new DecodeError(`A vector holds ${length} bytes, and needs at least ${minimum}`);
    }
    return this.bytes(length);
  }

  /** The items of a length-prefixed vector, of which there must be at least `minimum`. */
  list<Item>(prefix: LengthPrefix, readItem: (reader: Reader) => Item, minimum = 0): Item[] {
    const reader = new Reader(this.vector(prefix));
    const items: Item[] = [];
    while (reader.remaining > 0) items.push(readItem(reader));
    if (items.length < minimum) {
      throw new DecodeError(`A list holds ${items.length} items, and needs at least ${minimum}`);
    }
    return items;
  }

  /** Throws unless everything has been read. */
  end(): void {
    if (this.remaining > 0) throw new DecodeError(`${this.remaining} bytes are left over`);
  }

  #length(prefix: LengthPrefix): number {
    if (typeof prefix === 'number') return this.#integer(prefix);
    const start = this.#offset;
    const length = this.varint();
    const size = this.#offset - start;
    if (prefix === 'mls' && (size === 8 || size !== varintLength(length))) {
      throw new DecodeError(
        `MLS does not allow the length ${length} to be written in ${size} bytes`,
      );
    }
    return length;
  }

  #integer(size: number): number {
    const start = this.#advance(size);
    let value = 0;
    for (let i = 0; i < size; i++) value = value * 256 + this.#data[start + i]!;
    return value;
  }

  #advance(length: number): number {
    const start = this.#offset;
    if (!(length >= 0 && length <= this.#data.length - start)) {
      throw new DecodeError(`${length} bytes are needed, and only ${this.remaining} are left`);
    }
    this.#offset = start + length;
    return start;
  }
}

/** Reads all of `data` with `read`, and refuses anything left over. */
export function decode<Value>(data: Uint8Array, read: (reader: Reader) => Value): Value {
  const reader = new Reader(data);
  const value = read(reader);
  reader.end();
  return value;
}
