import { DecodeError, Reader } from '../../codec/reader.ts';
import { encode } from '../../codec/writer.ts';
import { decodingAs, fieldsTooLarge } from '../errors.ts';
import { type Field, fieldSize } from '../field.ts';
import { DynamicTable } from './dynamic-table.ts';
import {
  instructionStream,
  readInteger,
  readLiteral,
  readValueLiteral,
  textOf,
  writeInteger,
} from './primitives.ts';
import { STATIC_TABLE } from './static-table.ts';

/** What a decoder has promised its peer, and where its instructions go. */
export interface QpackDecoderOptions {
  readonly maxTableCapacity: number;
  readonly blockedStreams: number;
  readonly maxFieldSectionSize: number;
  /** Takes bytes for the decoder stream. */
  readonly send: (instruction: Uint8Array) => void;
}

/** The decoding half of QPACK (RFC 9204 §2.2), for one connection. */
export class QpackDecoder {
  readonly #options: QpackDecoderOptions;
  readonly #table: DynamicTable;
  readonly #blocked = new Map<number, { requiredInsertCount: number; unblocked: () => void }>();
  readonly #consume = instructionStream((reader) => this.#readInstruction(reader));
  #knownReceivedCount = 0;

  constructor(options: QpackDecoderOptions) {
    this.#options = options;
    this.#table = new DynamicTable(options.maxTableCapacity);
  }

  /** Takes bytes of the peer's encoder stream, and wakes the streams that waited for them. */
  receiveEncoderStream(bytes: Uint8Array): void {
    decodingAs('QPACK_ENCODER_STREAM_ERROR', () => this.#consume(bytes));
    const { insertCount } = this.#table;
    for (const [streamId, { requiredInsertCount, unblocked }] of [...this.#blocked]) {
      if (requiredInsertCount <= insertCount && this.#blocked.delete(streamId)) unblocked();
    }
    if (insertCount > this.#knownReceivedCount) {
      this.#send(0b0000_0000, 6, insertCount - this.#knownReceivedCount);
      this.#knownReceivedCount = insertCount;
    }
  }

  /**
   * Decodes a field section. If it needs entries that have not come, the result is `undefined`,
   * and `unblocked` is called when it is time to try again.
   */
  decode(streamId: number, section: Uint8Array, unblocked: () => void): Field[] | undefined {
    if (this.#blocked.has(streamId)) return undefined;
    return decodingAs('QPACK_DECOMPRESSION_FAILED', () => {
      const reader = new Reader(section);
      const prefix = this.#readPrefix(reader);
      const { requiredInsertCount } = prefix;
      if (requiredInsertCount > this.#table.insertCount) {
        if (this.#blocked.size >= this.#options.blockedStreams) {
          throw new DecodeError('More streams wait for the dynamic table than were allowed');
        }
        this.#blocked.set(streamId, { requiredInsertCount, unblocked });
        return undefined;
      }
      const fields = this.#readFieldLines(reader, prefix);
      if (requiredInsertCount > 0) {
        this.#knownReceivedCount = Math.max(this.#knownReceivedCount, requiredInsertCount);
        this.#send(0b1000_0000, 7, streamId);
      }
      return fields;
    });
  }

  /** Tells the peer that a stream will not be read to its end (RFC 9204 §2.2.2.2). */
  cancel(streamId: number): void {
    this.#blocked.delete(streamId);
    this.#send(0b0100_0000, 6, streamId);
  }

  /** RFC 9204 §4.3. */
  #readInstruction(reader: Reader): void {
    const table = this.#table;
    // No Huffman code is longer than four bytes, so a longer string cannot fit the table.
    const limit = 4 * this.#options.maxTableCapacity;
    const first = reader.u8();
    if (first & 0x80) {
      const index = readInteger(reader, first, 6);
      const [name] = first & 0x40 ? staticField(index) : table.at(table.insertCount - 1 - index);
      table.insert([name, textOf(readValueLiteral(reader, limit))]);
    } else if (first & 0x40) {
      const name = readLiteral(reader, first, 6, limit);
      const value = readValueLiteral(reader, limit);
      table.insert([textOf(name), textOf(value)]);
    } else if (first & 0x20) {
      table.setCapacity(readInteger(reader, first, 5));
    } else {
      table.insert(table.at(table.insertCount - 1 - readInteger(reader, first, 5)));
    }
  }

  /** RFC 9204 §4.5.1. */
  #readPrefix(reader: Reader): Prefix {
    const requiredInsertCount = this.#requiredInsertCount(readInteger(reader, reader.u8(), 8));
    const first = reader.u8();
    const delta = readInteger(reader, first, 7);
    const base = first & 0x80 ? requiredInsertCount - delta - 1 : requiredInsertCount + delta;
    if (base < 0) throw new DecodeError('A field section has a negative Base');
    return { requiredInsertCount, base };
  }

  /** The one count, of those that the table's size allows, with this remainder (§4.5.1.1). */
  #requiredInsertCount(encoded: number): number {
    if (encoded === 0) return 0;
    const maxEntries = Math.floor(this.#options.maxTableCapacity / 32);
    const range = 2 * maxEntries;
    const largest = this.#table.insertCount + maxEntries;
    const count = largest - ((largest + range - (encoded - 1)) % range);
    if (encoded > range || count <= 0) {
      throw new DecodeError('A field section has an impossible Required Insert Count');
    }
    return count;
  }

  #readFieldLines(reader: Reader, prefix: Prefix): Field[] {
    const limit = this.#options.maxFieldSectionSize;
    const fields: Field[] = [];
    for (let size = 0; reader.remaining > 0;) {
      const field = this.#readFieldLine(reader, prefix);
      size += fieldSize(field);
      if (size > limit) throw fieldsTooLarge(limit);
      fields.push(field);
    }
    return fields;
  }

  /** RFC 9204 §4.5.2 to §4.5.6. */
  #readFieldLine(reader: Reader, prefix: Prefix): Field {
    const first = reader.u8();
    if (first & 0x80) return this.#lookUp(first & 0x40, readInteger(reader, first, 6), prefix);
    let name: string;
    if (first & 0x40) {
      name = this.#lookUp(first & 0x10, readInteger(reader, first, 4), prefix)[0];
    } else if (first & 0x20) {
      name = textOf(readLiteral(reader, first, 4, Infinity));
    } else if (first & 0x10) {
      return this.#dynamicField(prefix.base + readInteger(reader, first, 4), prefix);
    } else {
      name = this.#dynamicField(prefix.base + readInteger(reader, first, 3), prefix)[0];
    }
    return [name, textOf(readValueLiteral(reader, Infinity))];
  }

  #lookUp(staticBit: number, index: number, prefix: Prefix): Field {
    return staticBit ? staticField(index) : this.#dynamicField(prefix.base - 1 - index, prefix);
  }

  #dynamicField(index: number, { requiredInsertCount }: Prefix): Field {
    if (index >= requiredInsertCount) {
      throw new DecodeError('A field line refers past its Required Insert Count');
    }
    return this.#table.at(index);
  }

  #send(pattern: number, prefixBits: number, value: number): void {
    this.#options.send(encode((writer) => writeInteger(writer, pattern, prefixBits, value)));
  }
}

interface Prefix {
  readonly requiredInsertCount: number;
  readonly base: number;
}

function staticField(index: number): Field {
  const field = STATIC_TABLE[index];
  if (!field) throw new DecodeError(`The static table has no entry ${index}`);
  return field;
}
