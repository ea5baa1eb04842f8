/**
 * The text of a file as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order
 * mark. Bytes that are not valid become U+FFFD.
 */
export function decodeText(input: Uint8Array | string): string {
  if (typeof input === 'string') return input.replace(/^\ufeff/, '');
  const encoding = detectEncoding(input);
  if (encoding !== 'utf-16be') return new TextDecoder(encoding).decode(input);
  // A runtime built without ICU decodes only little-endian.
  return new TextDecoder('utf-16le').decode(Uint8Array.from(input, (_, i) => input[i ^ 1] ?? 0));
}

/** How text is encoded, by its byte-order mark or, without one, by the zeros beside ASCII. */
export function detectEncoding(bytes: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const [a, b, c, d] = bytes;
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return 'utf-16be';
  return 'utf-8';
}
