import type { Stats } from 'node:fs';
import { type FileHandle, opendir, realpath, stat } from 'node:fs/promises';
import { fileError } from '../../node/files.ts';
import { MAX_SINGLE_WRITE } from '../limits.ts';
import { namesOf, openConfined, type OpenEntry } from './confined.ts';
import { mediaTypeOf } from './media-types.ts';
import { statusResponse } from './respond.ts';

/** A handler that serves the files under `directory`, but for `secrets`, and nothing outside it. */
export async function fileHandler(
  directory: string,
  secrets: readonly string[] = [],
): Promise<(request: Request) => Promise<Response>> {
  try {
    const root = await realpath(directory);
    await (await opendir(root)).close();
    return (request) => answer(root, secrets, request);
  } catch (cause) {
    throw fileError('ERR_FILE_READ', 'serve the directory', directory, cause);
  }
}

const INDEX = 'index.html';

async function answer(
  root: string,
  secrets: readonly string[],
  request: Request,
): Promise<Response> {
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    return statusResponse(405, { allow: 'GET, HEAD' });
  }
  const { pathname, search } = new URL(request.url);
  const names = namesOf(pathname);
  if (!names) return statusResponse(400);
  if (names.some(isHidden)) return statusResponse(404);
  const wantsIndex = pathname.endsWith('/');
  if (wantsIndex) names.push(INDEX);
  const entry = await openConfined(root, names);
  if (entry?.stats.isFile() && !(await isOneOf(secrets, entry.stats))) {
    const { body, ...init } = describe(request, entry.stats, names.at(-1)!);
    if (!body) await entry.handle.close();
    return new Response(body && streamOf(entry, body), init);
  }
  await entry?.handle.close();
  if (!entry?.stats.isDirectory() || wantsIndex) return statusResponse(404);
  // Built from the names, since a path such as `//a.example` would name another host.
  return statusResponse(301, { location: `/${names.map(encodeURIComponent).join('/')}/${search}` });
}

/** Such as `.git` and `.env`, which nobody means to publish. */
function isHidden(name: string): boolean {
  return /^\.[^.]/.test(name) && name !== '.well-known';
}

/** By identity, so that no other name for the file will do, and afresh, since keys are replaced. */
async function isOneOf(paths: readonly string[], { dev, ino }: Stats): Promise<boolean> {
  const files = await Promise.all(paths.map((path) => stat(path).catch(() => undefined)));
  return files.some((file) => file?.dev === dev && file.ino === ino);
}

/** From `start`, up to but not including `end`. */
interface Range {
  readonly start: number;
  readonly end: number;
}

function describe(
  request: Request,
  { size, mtime, mtimeMs }: Stats,
  name: string,
): { status: number; headers: Record<string, string>; body?: Range } {
  const etag = `"${size.toString(16)}-${Math.round(1000 * mtimeMs).toString(16)}"`;
  const validators = { etag, 'last-modified': mtime.toUTCString() };
  if (isUnchanged(request.headers, validators)) return { status: 304, headers: validators };
  const ifRange = request.headers.get('if-range');
  const rangeApplies =
    request.method === 'GET' && (ifRange === null || Object.values(validators).includes(ifRange));
  const range = rangeApplies ? readRange(request.headers.get('range'), size) : undefined;
  if (range && range.start >= range.end)
    return { status: 416, headers: { 'content-range': `bytes */${size}` } };
  const { start, end } = range ?? { start: 0, end: size };
  const headers = {
    ...validators,
    'accept-ranges': 'bytes',
    'content-type': mediaTypeOf(name),
    'content-length': String(end - start),
    'x-content-type-options': 'nosniff',
    ...(range && { 'content-range': `bytes ${start}-${end - 1}/${size}` }),
  };
  const body = request.method === 'GET' && end > start ? { start, end } : undefined;
  return { status: range ? 206 : 200, headers, body };
}

/** RFC 9110 §13.1.2 and §13.1.3. */
function isUnchanged(
  headers: Headers,
  validators: { etag: string; 'last-modified': string },
): boolean {
  const tags = headers.get('if-none-match')?.split(',');
  if (tags)
    return tags.some((tag) => ['*', validators.etag].includes(tag.trim().replace(/^W\//, '')));
  return (
    Date.parse(headers.get('if-modified-since') ?? '') >= Date.parse(validators['last-modified'])
  );
}

/** One range (RFC 9110 §14.1.2), empty if it cannot be satisfied. Any other form gets the whole file. */
function readRange(value: string | null, size: number): Range | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(value ?? '') ?? [];
  if (size === 0 && !first) return undefined;
  if (!first) return last ? { start: Math.max(0, size - Number(last)), end: size } : undefined;
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Number(first), end: last ? Math.min(Number(last) + 1, size) : size };
}

/** It closes the file when it ends, fails or is cancelled. */
function streamOf({ handle }: OpenEntry, { start, end }: Range): ReadableStream<Uint8Array> {
  let position = start;
  return new ReadableStream({
    async pull(controller) {
      const chunk = await readChunk(handle, position, end);
      position += chunk.length;
      controller.enqueue(chunk);
      if (position < end) return;
      controller.close();
      await handle.close();
    },
    cancel: () => handle.close(),
  });
}

async function readChunk(handle: FileHandle, position: number, end: number): Promise<Uint8Array> {
  try {
    const buffer = Buffer.allocUnsafeSlow(Math.min(end - position, MAX_SINGLE_WRITE));
    const { bytesRead } = await handle.read({ buffer, position });
    if (bytesRead === 0) throw new Error('The file shrank while it was being sent');
    return buffer.subarray(0, bytesRead);
  } catch (error) {
    await handle.close();
    throw error;
  }
}
