// What the demo sends: a file, or 100 MB of random bytes.
import { createHash, randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';

const MEGABYTE = 1_000_000;

/** Its `name`, `size` and `sha256`, and `chunks()` to read it again. */
export async function preparePayload(path) {
  const chunks = path === undefined ? randomChunks(100) : await fileChunks(path);
  const hash = createHash('sha256');
  let size = 0;
  for await (const chunk of chunks()) {
    hash.update(chunk);
    size += chunk.length;
  }
  return { name: path ?? 'random bytes', size, sha256: hash.digest('hex'), chunks };
}

/** A count of bytes, for people. */
export function formatSize(bytes) {
  const [unit, size] = bytes < MEGABYTE ? ['kB', 1000] : ['MB', MEGABYTE];
  return `${+(bytes / size).toFixed(1)} ${unit}`;
}

function randomChunks(megabytes) {
  const chunks = Array.from({ length: megabytes }, () => randomBytes(MEGABYTE));
  return () => chunks;
}

async function fileChunks(path) {
  const status = await stat(path).catch(() => undefined);
  if (!status?.isFile()) throw new Error(`${path} is not a file`);
  return () => createReadStream(path, { highWaterMark: 2 ** 20 });
}
