import { DecodeError } from '../../codec/reader.ts';
import type { Writer } from '../../codec/writer.ts';

/** The text, one character a byte, that `bytes` holds in the code of RFC 7541 §5.2. */
export function decodeHuffman(bytes: Uint8Array): string {
  let text = '';
  const bitLength = 8 * bytes.length;
  for (let position = 0; position < bitLength;) {
    const window = windowAt(bytes, position);
    let length = SHORTEST;
    while (window >= LIMITS[length]!) length++;
    const symbol = SYMBOLS[OFFSETS[length]! + (window >>> (LONGEST - length))]!;
    if (symbol === EOS && bitLength - position < 8) break;
    if (symbol === EOS || position + length > bitLength) {
      throw new DecodeError('A Huffman string holds EOS, or is not padded as it should be');
    }
    text += String.fromCharCode(symbol);
    position += length;
  }
  return text;
}

/** How many bytes {@link writeHuffman} writes for `text`. */
export function huffmanLength(text: string): number {
  let bits = 0;
  for (let i = 0; i < text.length; i++) bits += LENGTHS[text.charCodeAt(i)]!;
  return Math.ceil(bits / 8);
}

/** Writes `text`, one character a byte, in the Huffman code. */
export function writeHuffman(writer: Writer, text: string): void {
  let pending = 0;
  let pendingBits = 0;
  for (let i = 0; i < text.length; i++) {
    const symbol = text.charCodeAt(i);
    const code = CODES[symbol]!;
    for (let left = LENGTHS[symbol]!; left > 0;) {
      const taken = Math.min(left, 8 - pendingBits);
      left -= taken;
      pending = (pending << taken) | ((code >>> left) & ((1 << taken) - 1));
      pendingBits += taken;
      if (pendingBits === 8) {
        writer.u8(pending);
        pending = pendingBits = 0;
      }
    }
  }
  if (pendingBits > 0) writer.u8((pending << (8 - pendingBits)) | (0xff >>> pendingBits));
}

/** The 30 bits from bit `position` on. Past the end they are ones, so padding reads as EOS. */
function windowAt(bytes: Uint8Array, position: number): number {
  const index = position >>> 3;
  const skipped = position & 7;
  let word = 0;
  for (let i = index; i < index + 4; i++) word = (word << 8) | byteAt(bytes, i);
  return ((word << skipped) | (byteAt(bytes, index + 4) >>> (8 - skipped))) >>> 2;
}

function byteAt(bytes: Uint8Array, index: number): number {
  return index < bytes.length ? bytes[index]! : 0xff;
}

const EOS = 256;
const SHORTEST = 5;
const LONGEST = 30;

/** The length of each symbol's code (RFC 7541 Appendix B). The code is canonical: the rest follows. */
const LENGTHS = [
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28,
  28, 28, 28, 28, 28, 28, 28, 28, 6, 10, 10, 12, 13, 6, 8, 11, 10, 10, 8, 11, 8, 6, 6, 6, 5, 5, 5,
  6, 6, 6, 6, 6, 6, 6, 7, 8, 15, 6, 12, 10, 13, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7,
  7, 7, 7, 7, 7, 7, 8, 7, 8, 13, 19, 13, 14, 6, 15, 5, 6, 5, 6, 5, 6, 6, 6, 5, 7, 7, 6, 6, 6, 5, 6,
  7, 6, 5, 5, 6, 7, 7, 7, 7, 7, 15, 11, 14, 13, 28, 20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23,
  23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24, 22, 21, 20, 22,
  22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22,
  23, 22, 22, 23, 26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25, 19, 21, 26, 27,
  27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27, 20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25,
  24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26, 30,
];

/** The symbols, in the order of their codes. */
const SYMBOLS: number[] = [];
/** By symbol: its code. */
const CODES = new Uint32Array(LENGTHS.length);
/** By length: the first 30-bit window that starts with a longer code. */
const LIMITS = new Uint32Array(LONGEST + 1);
/** By length: what to add to a code to find its place in `SYMBOLS`. */
const OFFSETS = new Int32Array(LONGEST + 1);

for (let length = SHORTEST, code = 0; length <= LONGEST; length++, code *= 2) {
  OFFSETS[length] = SYMBOLS.length - code;
  for (let symbol = 0; symbol <= EOS; symbol++) {
    if (LENGTHS[symbol] !== length) continue;
    SYMBOLS.push(symbol);
    CODES[symbol] = code++;
  }
  LIMITS[length] = code * 2 ** (LONGEST - length);
}
