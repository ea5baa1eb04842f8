import { concatBytes, fromLatin1 } from './bytes.ts';
import { TAG } from './der.ts';

/** One DER element, whose content is the parts end to end. */
export function derElement(tag: number, ...parts: readonly Uint8Array[]): Uint8Array {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const digits = digitsOf(BigInt(length), 256n);
  const header = length < 0x80 ? [tag, length] : [tag, 0x80 | digits.length, ...digits];
  return concatBytes(Uint8Array.from(header), ...parts);
}

/** A SEQUENCE of these elements. */
export function derSequence(...elements: readonly Uint8Array[]): Uint8Array {
  return derElement(TAG.sequence, ...elements);
}

/** An INTEGER that is not negative, from a number or from big-endian bytes. */
export function derUnsigned(value: number | Uint8Array): Uint8Array {
  let bytes = typeof value === 'number' ? Uint8Array.from(digitsOf(BigInt(value), 256n)) : value;
  while (bytes[0] === 0) bytes = bytes.subarray(1);
  return derElement(TAG.integer, new Uint8Array((bytes[0] ?? 0x80) >= 0x80 ? 1 : 0), bytes);
}

/** A BIT STRING of whole bytes. */
export function derBitString(bytes: Uint8Array): Uint8Array {
  return derElement(TAG.bitString, Uint8Array.of(0), bytes);
}

/** An OBJECT IDENTIFIER, from its dotted form. */
export function derOid(oid: string): Uint8Array {
  const [first = 0n, second = 0n, ...rest] = oid.split('.').map(BigInt);
  const bytes = [first * 40n + second, ...rest].flatMap((arc) =>
    digitsOf(arc, 128n).map((digit, i, all) => (i < all.length - 1 ? 0x80 | digit : digit)),
  );
  return derElement(TAG.oid, Uint8Array.from(bytes));
}

/** A UTCTime from 1950 to 2049, and otherwise a GeneralizedTime (RFC 5280 §4.1.2.5). */
export function derTime(time: Date): Uint8Array {
  const text = time.toISOString().replace(/[-:T]|\.\d+/g, '');
  const year = time.getUTCFullYear();
  return year >= 1950 && year < 2050
    ? derElement(TAG.utcTime, fromLatin1(text.slice(2)))
    : derElement(TAG.generalizedTime, fromLatin1(text));
}

function digitsOf(value: bigint, base: bigint): number[] {
  const last = Number(value % base);
  return value < base ? [last] : [...digitsOf(value / base, base), last];
}
