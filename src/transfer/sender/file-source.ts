import { closeSync, constants, fstatSync, openSync, type Stats } from 'node:fs';
import { HushwireError } from '../../errors.ts';
import { systemCodeOf } from '../../node/files.ts';
import { BlockReader } from '../blocks.ts';
import { pathError, transferError } from '../errors.ts';
import type { SendOptions } from '../options.ts';
import type { EntryList } from '../wire/list.ts';
import type { Position } from '../wire/messages.ts';
import { scan, type LocalEntry, type SkippedEvent } from './scan.ts';
import type { Source, TakePiece } from './source.ts';

/** Files and folders on disk, which may change while the sender waits or sends. */
export class FileSource implements Source {
  readonly spent = false;
  readonly #paths: readonly string[];
  readonly #onEvent: SendOptions['onEvent'];
  readonly #reader = new BlockReader();
  readonly #skipped = new Set<string>();
  #list!: EntryList<LocalEntry>;
  #freshUntil = 0;

  /** Lists the paths at once, so that a mistake shows before there is a ticket. */
  static async open(paths: readonly string[], options: SendOptions): Promise<FileSource> {
    const source = new FileSource(paths, options.onEvent);
    const started = performance.now();
    const list = await source.list(options.signal);
    // A receiver that comes at once need not wait for a long walk to be made again.
    source.#freshUntil = started + FRESH_WALKS * (performance.now() - started);
    options.onEvent?.({ type: 'listed', offer: list.toOffer() });
    return source;
  }

  private constructor(paths: readonly string[], onEvent: SendOptions['onEvent']) {
    this.#paths = paths;
    this.#onEvent = onEvent;
  }

  async list(signal?: AbortSignal): Promise<EntryList> {
    const fresh = performance.now() < this.#freshUntil;
    this.#freshUntil = 0;
    if (!fresh) this.#list = await scan(this.#paths, (event) => this.#onSkipped(event), signal);
    return this.#list;
  }

  readBefore({ index, offset }: Position, take: TakePiece): Promise<void> {
    return this.#withFile(index, async (file) => {
      for await (const block of this.#reader.blocks(file, 0, offset)) await take(block);
    });
  }

  readFrom({ index, offset }: Position, take: TakePiece): Promise<void> {
    return this.#withFile(index, async (file, entry) => {
      let left = entry.size - offset;
      for await (const block of this.#reader.blocks(file, offset, entry.size)) {
        if (block.length === 0) break;
        left -= block.length;
        await take(block);
      }
      // This covers the blocks that were checked too, as the list is older than they are.
      if (left > 0 || !isUnchanged(entry, fstatSync(file))) throw changedError(entry);
    });
  }

  async #withFile(
    index: number,
    use: (file: number, entry: LocalEntry) => Promise<void>,
  ): Promise<void> {
    const entry = this.#list.entries[index]!;
    let file: number | undefined;
    try {
      // Whatever has taken the file's place, be it a link or a pipe, is not read.
      file = openSync(
        entry.local,
        constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK,
      );
      const stats = fstatSync(file);
      if (stats.ino !== entry.inode || stats.dev !== entry.device) throw changedError(entry);
      await use(file, entry);
    } catch (cause) {
      if (cause instanceof HushwireError || systemCodeOf(cause) === undefined) throw cause;
      if (['ENOENT', 'ELOOP'].includes(systemCodeOf(cause)!)) throw changedError(entry);
      throw pathError('read', entry.local, cause);
    } finally {
      if (file !== undefined) closeSync(file);
    }
  }

  #onSkipped(event: SkippedEvent): void {
    if (this.#skipped.has(event.path)) return;
    this.#skipped.add(event.path);
    this.#onEvent?.(event);
  }
}

/** The first list is good for this many times as long as it took to make. */
const FRESH_WALKS = 10;

// The change time moves with every write, even if the modification time is then put back.
function isUnchanged(entry: LocalEntry, stats: Stats): boolean {
  return stats.size === entry.size && stats.ctimeMs === entry.changed;
}

function changedError({ local }: LocalEntry): Error {
  return transferError('ERR_TRANSFER_SOURCE_CHANGED', `${local} changed while it was being sent`);
}
