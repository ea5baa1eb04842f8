import { DecodeError } from '../../codec/reader.ts';
import { Writer } from '../../codec/writer.ts';
import { decodingAs } from '../errors.ts';
import type { Field } from '../field.ts';
import { instructionStream, readInteger, writeInteger, writeLiteral } from './primitives.ts';
import { STATIC_TABLE } from './static-table.ts';

/**
 * Encodes a field section (RFC 9204 §4.5) with the static table and the Huffman code. With no
 * dynamic table it never blocks a stream, and no request's size tells of another's secrets (§7.1).
 */
export function encodeFieldSection(fields: readonly Field[]): Uint8Array {
  const writer = new Writer().u16(0);
  for (const [name, value] of fields) {
    const known = STATIC_NAMES.get(name);
    const index = known?.values.get(value);
    if (index !== undefined) {
      writeInteger(writer, 0b1100_0000, 6, index);
      continue;
    }
    if (!known) writeLiteral(writer, NEVER_INDEXED.has(name) ? 0b0011_0000 : 0b0010_0000, 4, name);
    else writeInteger(writer, NEVER_INDEXED.has(name) ? 0b0111_0000 : 0b0101_0000, 4, known.index);
    writeLiteral(writer, 0, 8, value);
  }
  return writer.finish();
}

/**
 * Makes the consumer of the peer's decoder stream (RFC 9204 §4.4). We insert nothing, so there is
 * nothing to acknowledge, and only Stream Cancellation is valid.
 */
export function decoderStreamConsumer(): (bytes: Uint8Array) => void {
  const consume = instructionStream((reader) => {
    const first = reader.u8();
    if (first >>> 6 !== 0b01) throw new DecodeError('The peer acknowledged what was never sent');
    readInteger(reader, first, 6);
  });
  return (bytes) => decodingAs('QPACK_DECODER_STREAM_ERROR', () => consume(bytes));
}

/** Secrets, which an intermediary is told to keep out of its own table (RFC 9204 §7.1.3). */
const NEVER_INDEXED = new Set(['authorization', 'cookie', 'proxy-authorization', 'set-cookie']);

const STATIC_NAMES = new Map<string, { index: number; values: Map<string, number> }>();
STATIC_TABLE.forEach(([name, value], index) => {
  const known = STATIC_NAMES.get(name) ?? { index, values: new Map<string, number>() };
  known.values.set(value, index);
  STATIC_NAMES.set(name, known);
});
