import { concatBytes, copyBytes, EMPTY, fromLatin1, toLatin1 } from '../../codec/bytes.ts';
import { DecodeError, Reader } from '../../codec/reader.ts';
import type { Writer } from '../../codec/writer.ts';
import { decodeHuffman, huffmanLength, writeHuffman } from './huffman.ts';

/** A prefixed integer (RFC 9204 §4.1.1), whose first byte has been read. */
export function readInteger(reader: Reader, first: number, prefixBits: number): number {
  const mask = (1 << prefixBits) - 1;
  let value = first & mask;
  if (value < mask) return value;
  for (let scale = 1; scale < 2 ** 62; scale *= 128) {
    if (reader.remaining === 0) throw new Incomplete();
    const byte = reader.u8();
    value += (byte & 0x7f) * scale;
    if (byte < 0x80) return value;
  }
  throw new DecodeError('An integer is longer than 62 bits');
}

/** Writes a prefixed integer, with `pattern` in the bits above the prefix. */
export function writeInteger(
  writer: Writer,
  pattern: number,
  prefixBits: number,
  value: number,
): void {
  const mask = (1 << prefixBits) - 1;
  writer.u8(pattern | Math.min(value, mask));
  if (value < mask) return;
  let rest = value - mask;
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) writer.u8(0x80 | (rest % 0x80));
  writer.u8(rest);
}

/** A string literal (RFC 9204 §4.1.2) that has been found, and not yet decoded. */
export interface Literal {
  readonly huffman: boolean;
  readonly bytes: Uint8Array;
}

/** A string literal of at most `limit` bytes as sent, whose first byte has been read. */
export function readLiteral(
  reader: Reader,
  first: number,
  prefixBits: number,
  limit: number,
): Literal {
  const length = readInteger(reader, first, prefixBits - 1);
  if (length > limit) throw new DecodeError(`A string of ${length} bytes is too long`);
  if (length > reader.remaining) throw new Incomplete();
  return { huffman: (first & (1 << (prefixBits - 1))) !== 0, bytes: reader.bytes(length) };
}

/** A string literal that starts on a byte boundary. */
export function readValueLiteral(reader: Reader, limit: number): Literal {
  if (reader.remaining === 0) throw new Incomplete();
  return readLiteral(reader, reader.u8(), 8, limit);
}

/** The text of a literal. */
export function textOf({ huffman, bytes }: Literal): string {
  return huffman ? decodeHuffman(bytes) : toLatin1(bytes);
}

/** Writes a string literal, in the Huffman code where that is shorter. */
export function writeLiteral(
  writer: Writer,
  pattern: number,
  prefixBits: number,
  text: string,
): void {
  const length = huffmanLength(text);
  if (length < text.length) {
    writeInteger(writer, pattern | (1 << (prefixBits - 1)), prefixBits - 1, length);
    writeHuffman(writer, text);
  } else {
    writeInteger(writer, pattern, prefixBits - 1, text.length);
    writer.bytes(fromLatin1(text));
  }
}

/**
 * Makes a consumer for an encoder or decoder stream, whose instructions have no framing and may be
 * cut anywhere. `readInstruction` must act only once it has read all of one.
 */
export function instructionStream(
  readInstruction: (reader: Reader) => void,
): (bytes: Uint8Array) => void {
  let partial = EMPTY;
  return (bytes) => {
    const input = partial.length > 0 ? concatBytes(partial, bytes) : bytes;
    const reader = new Reader(input);
    let start = 0;
    try {
      for (; start < input.length; start = reader.offset) readInstruction(reader);
      partial = EMPTY;
    } catch (error) {
      if (!(error instanceof Incomplete)) throw error;
      partial = copyBytes(input.subarray(start));
    }
  };
}

/** An error in a field section. On an instruction stream, the rest is still to come. */
class Incomplete extends DecodeError {
  constructor() {
    super('An integer or a string is cut short');
  }
}
