import { isUtf8 } from 'node:buffer';
import { decode, DecodeError, type Reader } from '../../codec/reader.ts';
import { encode, type Writer } from '../../codec/writer.ts';
import { protocolError } from '../errors.ts';
import { MAX_MESSAGE_BYTES } from '../limits.ts';
import type { Entry } from './list.ts';

/** The messages, each at the index that is its number on the wire. */
export const MESSAGE_TYPES = [
  'ping',
  'abort',
  'proof',
  'entries',
  'check',
  'want',
  'data',
  'digest',
  'unavailable',
  'done',
] as const;

export type MessageType = (typeof MESSAGE_TYPES)[number];

/** One message. A long `data` message is handed over as several, as its bytes come. */
export interface Message {
  readonly type: MessageType;
  readonly body: Buffer;
}

/** A place in a file: in `check` the end of what to compare, in `want` the start of what to send. */
export interface Position {
  /** The file's place in the list. */
  readonly index: number;
  readonly offset: number;
}

/** Why the sender gives up one file, at the index that is its number on the wire. */
export const UNAVAILABLE_REASONS = ['changed', 'unreadable'] as const;

export const HEADER_LENGTH = 4;

/** The type and the 24-bit length that go before a body. */
export function messageHeader(type: MessageType, length: number): Buffer {
  const header = Buffer.allocUnsafe(HEADER_LENGTH);
  header[0] = MESSAGE_TYPES.indexOf(type);
  header.writeUIntBE(length, 1, 3);
  return header;
}

/** Cuts a stream of bytes into messages. File data is never copied. */
export class MessageParser {
  /** The start of a header or of a message that is buffered whole. */
  #held: Buffer | undefined;
  #dataLeft = 0;

  *parse(chunk: Buffer): Iterable<Message> {
    let rest = this.#held ? Buffer.concat([this.#held, chunk]) : chunk;
    this.#held = undefined;
    while (rest.length > 0) {
      if (this.#dataLeft > 0) {
        const body = rest.subarray(0, this.#dataLeft);
        this.#dataLeft -= body.length;
        rest = rest.subarray(body.length);
        yield { type: 'data', body };
        continue;
      }
      if (rest.length < HEADER_LENGTH) break;
      const type = MESSAGE_TYPES[rest[0]!];
      const length = rest.readUIntBE(1, 3);
      if (type === undefined) throw protocolError(`message type ${rest[0]} is unknown`);
      if (type === 'data') this.#dataLeft = length;
      else if (length > MAX_MESSAGE_BYTES) throw protocolError(`a message has ${length} bytes`);
      const end = HEADER_LENGTH + (type === 'data' ? 0 : length);
      if (rest.length < end) break;
      if (type !== 'data') yield { type, body: rest.subarray(HEADER_LENGTH, end) };
      rest = rest.subarray(end);
    }
    if (rest.length > 0) this.#held = rest;
  }
}

/** How the items of a list are written. A list is any number of messages, and then an empty one. */
export interface ItemCodec<Item> {
  write(writer: Writer, item: Item): unknown;
  read(reader: Reader): Item;
}

const ENTRY_TYPES = ['file', 'folder', 'stream'] as const;

export const entryCodec: ItemCodec<Entry> = {
  write: (writer, { type, mode, modified, size, path }) =>
    writer
      .u8(ENTRY_TYPES.indexOf(type))
      .u16(mode)
      .u64(BigInt.asUintN(64, BigInt(modified)))
      .varint(size)
      .vector(2, Buffer.from(path)),
  read(reader) {
    const type = ENTRY_TYPES[reader.u8()];
    const mode = reader.u16() & 0o777;
    const modified = Number(BigInt.asIntN(64, reader.u64()));
    const size = reader.varint();
    const path = Buffer.from(reader.vector(2));
    if (type === undefined) throw new DecodeError('an entry is of an unknown type');
    if (type !== 'file' && size !== 0) throw new DecodeError(`a ${type} has a size`);
    if (!isUtf8(path)) throw new DecodeError('a path is not UTF-8');
    return { type, mode, modified, size, path: path.toString() };
  },
};

export const positionCodec: ItemCodec<Position> = {
  write: (writer, { index, offset }) => writer.varint(index).varint(offset),
  read: (reader) => ({ index: reader.varint(), offset: reader.varint() }),
};

/** The bodies of the messages that carry a list, with the empty one at its end. */
export function* encodeItems<Item>(
  items: readonly Item[],
  codec: ItemCodec<Item>,
): Iterable<Uint8Array> {
  let next = 0;
  while (next < items.length) {
    yield encode((writer) => {
      // No item is as long as the half that this leaves.
      while (next < items.length && writer.length < MAX_MESSAGE_BYTES / 2) {
        codec.write(writer, items[next++]!);
      }
    });
  }
  yield new Uint8Array(0);
}

/** The items in one message of a list. */
export function decodeItems<Item>(body: Uint8Array, codec: ItemCodec<Item>): Item[] {
  try {
    return decode(body, (reader) => {
      const items: Item[] = [];
      while (reader.remaining > 0) items.push(codec.read(reader));
      return items;
    });
  } catch (cause) {
    throw protocolError(`a list is malformed (${(cause as Error).message})`, cause);
  }
}
