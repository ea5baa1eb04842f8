import { read, readSync } from 'node:fs';
import { promisify } from 'node:util';
import { SMALL_FILE_BYTES } from './limits.ts';

/** The unit in which the two ends compare a file, and so part of the protocol. */
export const BLOCK_SIZE = 1024 * 1024;

/** Reads files block by block, into two buffers that it uses again and again. */
export class BlockReader {
  readonly #buffers = [Buffer.allocUnsafeSlow(BLOCK_SIZE), Buffer.allocUnsafeSlow(BLOCK_SIZE)];

  /**
   * The blocks from `start` to `end`, each lent until the next is asked for. Past the end of the
   * file they are short or empty.
   */
  blocks(file: number, start: number, end: number): Iterable<Buffer> | AsyncIterable<Buffer> {
    if (start === end) return [];
    if (end - start > SMALL_FILE_BYTES) return this.#readAhead(file, start, end);
    const buffer = this.#buffers[0]!;
    let filled = 0;
    for (let count = 1; count > 0 && start + filled < end; filled += count) {
      count = readSync(file, buffer, filled, end - start - filled, start + filled);
    }
    return [buffer.subarray(0, filled)];
  }

  async *#readAhead(file: number, start: number, end: number): AsyncIterable<Buffer> {
    const readAt = (offset: number): Promise<Buffer> => {
      const buffer = this.#buffers.reverse()[0]!;
      const reading = fill(file, buffer.subarray(0, Math.min(BLOCK_SIZE, end - offset)), offset);
      reading.catch(() => {});
      return reading;
    };
    let next = readAt(start);
    try {
      for (let offset = start; offset < end; offset += BLOCK_SIZE) {
        const block = await next;
        if (offset + BLOCK_SIZE < end) next = readAt(offset + BLOCK_SIZE);
        yield block;
      }
    } finally {
      // The caller is about to close the file, and may then open another with the same number.
      await next.catch(() => {});
    }
  }
}

const readAsync = promisify(read);

async function fill(file: number, buffer: Buffer, position: number): Promise<Buffer> {
  let filled = 0;
  while (filled < buffer.length) {
    const length = buffer.length - filled;
    const { bytesRead } = await readAsync(file, buffer, filled, length, position + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return buffer.subarray(0, filled);
}
