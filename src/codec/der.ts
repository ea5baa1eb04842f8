import { toLatin1 } from './bytes.ts';
import { DecodeError } from './reader.ts';

/** One value, as views of the input. */
export interface DerElement {
  readonly tag: number;
  /** What follows the tag and length. */
  readonly content: Uint8Array;
  /** The tag, length and content: the bytes that a signature covers. */
  readonly encoded: Uint8Array;
}

/**
 * Reads DER (X.690), and throws {@link DecodeError} on anything that is only BER. It descends only
 * where its caller asks, so deep nesting cannot exhaust the stack.
 */
export class DerReader {
  readonly #data: Uint8Array;
  #offset = 0;

  constructor(data: Uint8Array) {
    this.#data = data;
  }

  /** The next element's tag, or `undefined` at the end. */
  get nextTag(): number | undefined {
    return this.#data[this.#offset];
  }

  /** The next element, which must have `expectedTag` if that is given. */
  element(expectedTag?: number): DerElement {
    const start = this.#offset;
    const tag = this.#byte();
    if ((tag & 0x1f) === 0x1f) throw new DecodeError('A DER tag takes more than one byte');
    if (expectedTag !== undefined && tag !== expectedTag) {
      throw new DecodeError(`DER tag ${tag} stands where ${expectedTag} belongs`);
    }
    const length = this.#length();
    const end = this.#offset + length;
    if (end > this.#data.length) throw new DecodeError('A DER element is cut short');
    const content = this.#data.subarray(this.#offset, end);
    this.#offset = end;
    return { tag, content, encoded: this.#data.subarray(start, end) };
  }

  /** The content of the next element. */
  content(tag: number): Uint8Array {
    return this.element(tag).content;
  }

  /** The content of the next element, if it has this tag. */
  optional(tag: number): Uint8Array | undefined {
    return this.nextTag === tag ? this.content(tag) : undefined;
  }

  /** Reads all that is inside the next element. */
  nested<Value>(tag: number, read: (reader: DerReader) => Value): Value {
    return decodeDer(this.content(tag), read);
  }

  /** Reads all that is inside the next element, if it has this tag. */
  optionalNested<Value>(tag: number, read: (reader: DerReader) => Value): Value | undefined {
    return this.nextTag === tag ? this.nested(tag, read) : undefined;
  }

  /** Reads all that is inside a SEQUENCE. */
  sequence<Value>(read: (reader: DerReader) => Value): Value {
    return this.nested(TAG.sequence, read);
  }

  /** Reads items up to the end, of which there must be at least `minimum`. */
  repeat<Item>(readItem: (reader: DerReader) => Item, minimum = 1): Item[] {
    const items: Item[] = [];
    while (this.nextTag !== undefined) items.push(readItem(this));
    if (items.length < minimum) throw new DecodeError('A DER list is empty');
    return items;
  }

  /** A SEQUENCE OF, with at least `minimum` items. */
  sequenceOf<Item>(readItem: (reader: DerReader) => Item, minimum = 1): Item[] {
    return this.sequence((items) => items.repeat(readItem, minimum));
  }

  /** A BOOLEAN DEFAULT FALSE. A spelt-out `false` passes, since many real certificates have one. */
  flag(tag: number = TAG.boolean): boolean {
    const content = this.optional(tag);
    if (content === undefined) return false;
    if (content.length !== 1 || (content[0] !== 0 && content[0] !== 0xff)) {
      throw new DecodeError('A DER boolean is neither 00 nor ff');
    }
    return content[0] === 0xff;
  }

  /** An INTEGER that is not negative, big-endian with no leading zero. */
  unsigned(tag: number = TAG.integer): Uint8Array {
    const content = this.content(tag);
    const [first, second = 0x80] = content;
    if (first === undefined || first >= 0x80 || (first === 0 && second < 0x80)) {
      throw new DecodeError('A DER integer is empty, negative or padded');
    }
    return first === 0 ? content.subarray(1) : content;
  }

  /** An INTEGER from 0 to 2^32 - 1. */
  smallInteger(tag: number = TAG.integer): number {
    const bytes = this.unsigned(tag);
    if (bytes.length > 4) throw new DecodeError('A DER integer is too large');
    return bytes.reduce((value, byte) => value * 256 + byte, 0);
  }

  /** Like {@link smallInteger}, if the next element has this tag. */
  optionalInteger(tag: number = TAG.integer): number | undefined {
    return this.nextTag === tag ? this.smallInteger(tag) : undefined;
  }

  /** A BIT STRING of whole bytes. */
  bitString(): Uint8Array {
    const content = this.content(TAG.bitString);
    if (content[0] !== 0) throw new DecodeError('A DER bit string does not hold whole bytes');
    return content.subarray(1);
  }

  /** The first 16 named bits of a BIT STRING, with bit `n` as `1 << n`. */
  namedBits(tag: number = TAG.bitString): number {
    const content = this.content(tag);
    const unused = content[0] ?? 8;
    if (unused > 7 || (content.at(-1)! & ((1 << unused) - 1)) !== 0) {
      throw new DecodeError('A DER bit string has wrong padding');
    }
    let bits = 0;
    for (let bit = 0; bit < 16; bit++) {
      if ((content[1 + (bit >> 3)] ?? 0) & (0x80 >> (bit & 7))) bits |= 1 << bit;
    }
    return bits;
  }

  /** An OBJECT IDENTIFIER, in dotted form. */
  oid(): string {
    const content = this.content(TAG.oid);
    if (content.length > MAX_OID_LENGTH || (content.at(-1) ?? 0x80) >= 0x80) {
      throw new DecodeError('An object identifier is empty, cut short or too long');
    }
    const arcs: bigint[] = [];
    let arc = 0n;
    for (const byte of content) {
      if (arc === 0n && byte === 0x80) throw new DecodeError('An object identifier is padded');
      arc = (arc << 7n) | BigInt(byte & 0x7f);
      if (byte >= 0x80) continue;
      arcs.push(arc);
      arc = 0n;
    }
    const top = arcs[0]! < 80n ? arcs[0]! / 40n : 2n;
    arcs[0]! -= top * 40n;
    return `${top}.${arcs.join('.')}`;
  }

  /** A UTCTime or GeneralizedTime as RFC 5280 §4.1.2.5 spells them, in milliseconds since 1970. */
  time(): number {
    const short = this.nextTag === TAG.utcTime;
    let text = toLatin1(this.content(short ? TAG.utcTime : TAG.generalizedTime));
    if (short) text = (text < '50' ? '20' : '19') + text;
    const iso = text.replace(TIME, '$1-$2-$3T$4:$5:$6.000Z');
    const time = TIME.test(text) ? Date.parse(iso) : NaN;
    // The round trip catches days that do not exist, which Date.parse rolls over.
    if (Number.isNaN(time) || new Date(time).toISOString() !== iso) {
      throw new DecodeError('A DER time is not valid');
    }
    return time;
  }

  /** Passes over all that is left. */
  skipRest(): void {
    this.#offset = this.#data.length;
  }

  /** Throws unless everything has been read. */
  end(): void {
    if (this.nextTag !== undefined) throw new DecodeError('Bytes follow the last DER element');
  }

  #length(): number {
    const first = this.#byte();
    if (first < 0x80) return first;
    const size = first & 0x7f;
    if (size === 0 || size > 4) throw new DecodeError('A DER length is indefinite or too large');
    let length = 0;
    for (let i = 0; i < size; i++) length = length * 256 + this.#byte();
    if (length < Math.max(0x80, 256 ** (size - 1))) throw new DecodeError('A DER length is padded');
    return length;
  }

  #byte(): number {
    const byte = this.#data[this.#offset];
    if (byte === undefined) throw new DecodeError('A DER element is missing or cut short');
    this.#offset++;
    return byte;
  }
}

/** Reads all of `data` with `read`, and refuses anything left over. */
export function decodeDer<Value>(data: Uint8Array, read: (reader: DerReader) => Value): Value {
  const reader = new DerReader(data);
  const value = read(reader);
  reader.end();
  return value;
}

/** Reads `data`, which is exactly one SEQUENCE. */
export function decodeSequence<Value>(data: Uint8Array, read: (reader: DerReader) => Value): Value {
  return decodeDer(data, (reader) => reader.sequence(read));
}

/** What `parse` gives, or `undefined` if the bytes are malformed. */
export function unlessMalformed<Value>(parse: () => Value): Value | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof DecodeError) return undefined;
    throw error;
  }
}

/** The universal tags, with the constructed bit where DER sets it. */
export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  null: 0x05,
  oid: 0x06,
  enumerated: 0x0a,
  utf8String: 0x0c,
  printableString: 0x13,
  teletexString: 0x14,
  ia5String: 0x16,
  utcTime: 0x17,
  generalizedTime: 0x18,
  bmpString: 0x1e,
  sequence: 0x30,
  set: 0x31,
} as const;

/** The tag `[number]` on a value with no elements inside. */
export function primitiveTag(number: number): number {
  return 0x80 | number;
}

/** The tag `[number]` on a value with elements inside, as every EXPLICIT one is. */
export function constructedTag(number: number): number {
  return 0xa0 | number;
}

const TIME = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/;
/** Real identifiers stay under 40 bytes, and the cost of one arc grows with its square. */
const MAX_OID_LENGTH = 128;
