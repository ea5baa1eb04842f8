import { transferError } from '../errors.ts';
import { MAX_ENTRIES, MAX_LIST_BYTES, MAX_PATH_BYTES } from '../limits.ts';
import type { Offer, OfferEntry } from '../options.ts';

/** A file, folder or stream as the sender lists it. */
export interface Entry extends OfferEntry {
  /** The nine permission bits. */
  readonly mode: number;
  /** Microseconds since 1970. */
  readonly modified: number;
}

/** The list of one transfer, held to its limits as it grows. */
export class EntryList<Item extends Entry = Entry> {
  readonly entries: Item[] = [];
  files = 0;
  /** The sizes added up. A stream counts for nothing. */
  bytes = 0;
  #pathBytes = 0;

  add(entry: Item): void {
    const length = Buffer.byteLength(entry.path);
    this.#pathBytes += length;
    this.bytes += entry.size;
    if (length > MAX_PATH_BYTES) throw tooLarge(`a path of over ${MAX_PATH_BYTES} bytes`);
    if (this.#pathBytes > MAX_LIST_BYTES) throw tooLarge(`over ${MAX_LIST_BYTES} bytes of paths`);
    if (this.entries.length === MAX_ENTRIES) throw tooLarge(`over ${MAX_ENTRIES} entries`);
    if (!Number.isSafeInteger(this.bytes)) throw tooLarge('a size of 2^53 bytes or more');
    if (entry.type !== 'folder') this.files++;
    this.entries.push(entry);
  }

  /** `undefined` for a stream. */
  get totalBytes(): number | undefined {
    return this.entries[0]?.type === 'stream' ? undefined : this.bytes;
  }

  /** A copy for the application, so that nothing it does can change what has been checked. */
  toOffer(): Offer {
    const entries = this.entries.map(({ type, path, size }) => ({ type, path, size }));
    return { entries, files: this.files, totalBytes: this.totalBytes };
  }
}

/** A path's folder, which is empty at the top, and its last name. */
export function splitPath(path: string): { parent: string; name: string } {
  const slash = path.lastIndexOf('/');
  return { parent: path.slice(0, Math.max(0, slash)), name: path.slice(slash + 1) };
}

function tooLarge(problem: string): Error {
  const message = `The list of files has ${problem}. Send it in parts, or as an archive`;
  return transferError('ERR_TRANSFER_LIMIT', message);
}
