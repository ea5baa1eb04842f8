import { HushwireError } from '../errors.ts';
import { fromBase64, toBase64 } from './bytes.ts';
import { decodeText } from './text.ts';

/** One block of RFC 7468. */
export interface PemBlock {
  /** Such as `CERTIFICATE`. */
  readonly label: string;
  readonly data: Uint8Array;
  /** The `Name: value` lines of a key that OpenSSL encrypted in its old way (RFC 1421 §4.6). */
  readonly headers?: Readonly<Record<string, string>>;
}

/**
 * Every PEM block in `input`, or none if it is not PEM. It takes any line ending or none, a
 * byte-order mark, UTF-16, text around the blocks, indentation, and `\n` written as two characters.
 * A block that is cut short or damaged throws `ERR_PEM_MALFORMED`.
 */
export function readPem(input: Uint8Array | string): PemBlock[] {
  const text = decodeText(input)
    .replaceAll('\0', '') // what is left of UTF-16 that the caller read as UTF-8
    .replace(/\\{1,4}[rnt]/g, '\n')
    .replaceAll('\\/', '/');
  const blocks: PemBlock[] = [];
  let open: { label: string; start: number } | undefined;
  for (const { 0: line, 1: commentedOut, 2: edge, 3: label, index } of text.matchAll(BOUNDARY)) {
    if (commentedOut) continue;
    if (open && (edge === 'BEGIN' || label !== open.label)) break;
    if (edge === 'BEGIN') {
      open = { label: label!, start: index + line.length };
    } else {
      if (!open) throw malformed(label!, blocks.length, 'has no BEGIN line');
      blocks.push(readBlock(open.label, text.slice(open.start, index), blocks.length));
      open = undefined;
    }
  }
  if (open) throw malformed(open.label, blocks.length, 'has no END line');
  return blocks;
}

/** One PEM block, with its last line feed. */
export function writePem(label: string, data: Uint8Array, headers?: PemBlock['headers']): string {
  const fields = Object.entries(headers ?? {}).map(([name, value]) => `${name}: ${value}\n`);
  const head = fields.length > 0 ? `${fields.join('')}\n` : '';
  const body = toBase64(data).replace(/.{1,64}/g, '$&\n');
  return `-----BEGIN ${label}-----\n${head}${body}-----END ${label}-----\n`;
}

const BOUNDARY = /(^[ \t]{0,16}#[ \t]{0,16})?-----(BEGIN|END)\s([A-Z0-9][A-Z0-9 #.]{0,63})-----/gm;
const HEADER = /(Proc-Type|DEK-Info):\s*([\w,-]+)/g;

function readBlock(label: string, body: string, index: number): PemBlock {
  const fields = [...body.matchAll(HEADER)].map(([, name, value]) => [name!, value!] as const);
  const data = fromBase64(body.replace(HEADER, ''));
  if (!data) throw malformed(label, index, 'holds characters that are not base64, or lacks some');
  return fields.length > 0 ? { label, data, headers: Object.fromEntries(fields) } : { label, data };
}

function malformed(label: string, index: number, problem: string): HushwireError {
  return new HushwireError(
    'ERR_PEM_MALFORMED',
    `PEM block ${index + 1} (${label}) ${problem}. Copy it again, whole, from where it came`,
  );
}
