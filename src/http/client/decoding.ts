import { pipeline, Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { HushwireError, messageOf } from '../../errors.ts';
import { networkError } from '../errors.ts';
import { closeByteStream } from '../incoming-body.ts';
import { MAX_CONTENT_CODINGS } from '../limits.ts';

/**
 * Undoes a `content-encoding`, only as fast as the result is read. A body with a coding that we do
 * not know is left as it is. One that stops short of its coding's end is an error.
 */
export function decodeBody(
  body: ReadableStream<Uint8Array>,
  contentEncoding: string,
  signal: AbortSignal | undefined,
): ReadableStream<Uint8Array> {
  const codings = contentEncoding
    .split(',')
    .map((coding) => coding.trim().toLowerCase())
    .filter((coding) => coding !== '' && coding !== 'identity');
  if (codings.length > MAX_CONTENT_CODINGS) {
    throw decodingError(`it has ${codings.length} content codings`);
  }
  if (codings.length === 0 || !codings.every((coding) => DECODERS.has(coding))) return body;

  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  let output: AsyncIterator<Uint8Array, void> | undefined;
  let cancelled = false;
  const unwanted = (): boolean => cancelled || signal?.aborted === true;
  return new ReadableStream({
    type: 'bytes',
    async pull(controller) {
      output ??= codings.reduceRight(
        (input, coding) => decode(input, coding, unwanted),
        chunksOf((reader = body.getReader())),
      );
      const next = await output.next().finally(() => signal?.throwIfAborted());
      if (next.done) closeByteStream(controller);
      else controller.enqueue(new Uint8Array(next.value));
    },
    cancel(reason) {
      cancelled = true;
      return (reader ?? body).cancel(reason);
    },
  });
}

type Chunks = AsyncGenerator<Uint8Array, void>;

const OPTIONS = { chunkSize: 64 * 1024 };
const DECODERS = new Map<string, (firstByte: number) => Transform>([
  ['gzip', () => createGunzip(OPTIONS)],
  ['x-gzip', () => createGunzip(OPTIONS)],
  ['br', () => createBrotliDecompress(OPTIONS)],
  // Some servers leave out the zlib wrapper (RFC 9110 §8.4.1.2), whose low four bits are 8.
  ['deflate', (byte) => ((byte & 0x0f) === 8 ? createInflate(OPTIONS) : createInflateRaw(OPTIONS))],
]);

async function* chunksOf(reader: ReadableStreamDefaultReader<Uint8Array>): Chunks {
  try {
    for (let read; !(read = await reader.read()).done;) yield read.value;
  } finally {
    reader.cancel().catch(() => {});
  }
}

/** Each layer asks `unwanted`, since nested codings can run for hours and give the reader nothing. */
async function* decode(input: Chunks, coding: string, unwanted: () => boolean): Chunks {
  const first = await input.next();
  if (first.done) return;
  const decoder = DECODERS.get(coding)!(first.value[0]!);
  decoder.write(first.value);
  pipeline(Readable.from(input, { objectMode: false }), decoder, () => {});
  try {
    for await (const chunk of decoder as AsyncIterable<Uint8Array>) {
      if (unwanted()) return;
      yield chunk;
    }
  } catch (error) {
    if (!(error instanceof Error && 'errno' in error)) throw error;
    throw networkError(decodingError(`it is not valid ${coding} (${messageOf(error)})`, error));
  }
}

function decodingError(why: string, cause?: unknown): HushwireError {
  return new HushwireError('ERR_HTTP_DECODING', `Cannot decode the body: ${why}`, { cause });
}
