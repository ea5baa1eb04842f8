import { closeSync, fdatasync, futimesSync, writev, writevSync } from 'node:fs';
import { promisify } from 'node:util';
import { acceleratedFileSystem } from '../../node/accel/file-system.ts';
import { MAX_UNFLUSHED_BYTES, SMALL_FILE_BYTES } from '../limits.ts';
import { bestEffort } from './partials.ts';

/** Writes one open file in batches, while the next batch arrives. It throws the system's errors. */
export class FileWriter {
  readonly #descriptor: number;
  /** Where the batch that is being gathered goes. */
  #position: number;
  #flushedTo: number;
  #batch: Buffer[] = [];
  #batchBytes = 0;
  #writing: Promise<void> | undefined;
  #flushing: Promise<void> | undefined;

  constructor(descriptor: number, position: number) {
    this.#descriptor = descriptor;
    this.#position = this.#flushedTo = position;
  }

  /** Keeps `piece` until it is written. */
  async write(piece: Buffer): Promise<void> {
    this.#batch.push(piece);
    this.#batchBytes += piece.length;
    if (this.#batchBytes < BATCH_BYTES && this.#batch.length < BATCH_PIECES) return;
    await this.#writing;
    if (this.#position - this.#flushedTo >= MAX_UNFLUSHED_BYTES) {
      await this.#flushing;
      this.#flushedTo = this.#position;
      this.#flushing = inBackground(flush(this.#descriptor));
    }
    this.#writing = inBackground(this.#writeBatch());
  }

  /** Writes the rest, sets the time of modification, and closes the file, whatever fails. */
  async close(modified: number): Promise<void> {
    try {
      if (this.#writing) await this.#writing;
      await this.#writeBatch();
      if (this.#flushing) await this.#flushing;
      const time = fileTime(modified);
      bestEffort(() => futimesSync(this.#descriptor, time, time));
    } finally {
      if (this.#flushing) await this.#flushing.catch(() => {});
      closeSync(this.#descriptor);
    }
  }

  async #writeBatch(): Promise<void> {
    let [pieces, position] = [this.#batch, this.#position];
    const end = (this.#position += this.#batchBytes);
    [this.#batch, this.#batchBytes] = [[], 0];
    while (position < end) {
      const written =
        end <= SMALL_FILE_BYTES
          ? writevSync(this.#descriptor, pieces, position)
          : (await writeAsync(this.#descriptor, pieces, position)).bytesWritten;
      if (written === 0) throw new Error('the disk takes no more');
      position += written;
      // A disk that fills up takes a part, and says why only at the next call.
      if (position < end) pieces = [Buffer.concat(pieces).subarray(written)];
    }
  }
}

/**
 * Microseconds since 1970, for `utimes`. It takes a negative number for "now", but not a negative
 * string. The half keeps its rounding down from costing a microsecond.
 */
export function fileTime(microseconds: number): string {
  return String((microseconds + 0.5) / 1e6);
}

const BATCH_BYTES = 1024 * 1024;
/** Each piece holds on to the chunk that it came in, however short it is. */
const BATCH_PIECES = 128;

const writeAsync = promisify(writev);
const syncData = promisify(fdatasync);

/** The next bytes then reuse these pages, which is cheaper and pushes nothing else out of memory. */
async function flush(descriptor: number): Promise<void> {
  await syncData(descriptor);
  await acceleratedFileSystem().part?.uncache(descriptor);
}

/** Its failure is thrown where it is next awaited. */
function inBackground(work: Promise<void>): Promise<void> {
  work.catch(() => {});
  return work;
}
