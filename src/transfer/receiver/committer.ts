import * as fs from 'node:fs';
import { promisify } from 'node:util';
import { acceleratedFileSystem } from '../../node/accel/file-system.ts';
import { systemCodeOf } from '../../node/files.ts';
import { transferError } from '../errors.ts';
import { MAX_UNCOMMITTED_FILES } from '../limits.ts';
import { pace } from '../pace.ts';
import { splitPath } from '../wire/list.ts';
import type { Plan, PlannedFile } from './plan.ts';
import type { Target } from './target.ts';

/**
 * Gives checked files their real names, once they are safely on disk. It does so in batches, beside
 * the transfer: waiting for the disk after each small file would take most of the time.
 */
export class Committer {
  readonly #target: Target;
  readonly #plan: Plan;
  readonly #onFailure: (error: Error) => void;
  /** Open from the start, since `syncfs` reports the failures that come after that. */
  readonly #root: number | undefined;
  #syncAllFailed = false;
  #waiting: Finished[] = [];
  #timer: NodeJS.Timeout | undefined;
  #committing: Promise<void> | undefined;
  #failure: Error | undefined;

  constructor(target: Target, plan: Plan, onFailure: (error: Error) => void) {
    this.#target = target;
    this.#plan = plan;
    this.#onFailure = onFailure;
    if (acceleratedFileSystem().part && !plan.spansDevices)
      this.#root = this.#openFolder(target.root);
  }

  /** Takes a file whose partial file is complete, checked and closed. */
  async add(file: PlannedFile, partialName: string): Promise<void> {
    this.#waiting.push({ file, partialName });
    if (this.#waiting.length >= MAX_UNCOMMITTED_FILES) await this.#committing;
    this.#schedule();
  }

  /** Commits all that it was given, and throws the first failure. */
  async drain(): Promise<void> {
    while (this.#committing || this.#waiting.length > 0) {
      this.#commitWaiting();
      await this.#committing;
    }
    if (this.#failure) throw this.#failure;
  }

  /** Makes the names themselves survive a power cut, on the systems where a folder can be synced. */
  async syncFolders(): Promise<void> {
    const folders = [this.#target.root, ...this.#plan.folders.map(({ real }) => real)];
    if (await this.#syncAll(folders.length)) return;
    await eachFewAtOnce(folders, async (folder) => {
      try {
        await syncAndClose(this.#openFolder(folder));
      } catch (cause) {
        const failed = ['EIO', 'ENOSPC', 'EDQUOT'].includes(systemCodeOf(cause) ?? '');
        if (failed) this.#fail(this.#target.writeError('', cause));
      }
    });
    if (this.#failure) throw this.#failure;
  }

  close(): void {
    clearTimeout(this.#timer);
    if (this.#root !== undefined) fs.closeSync(this.#root);
  }

  #schedule(): void {
    if (this.#committing || this.#waiting.length === 0) return;
    if (this.#waiting.length >= BATCH_FILES) this.#commitWaiting();
    else this.#timer ??= setTimeout(() => this.#commitWaiting(), BATCH_DELAY);
  }

  #commitWaiting(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#committing || this.#waiting.length === 0) return;
    this.#committing = this.#commit(this.#waiting.splice(0)).then(() => {
      this.#committing = undefined;
      this.#schedule();
    });
  }

  /** One file's failure does not cost the others their names. */
  async #commit(batch: readonly Finished[]): Promise<void> {
    const synced = await this.#syncAll(batch.length);
    await eachFewAtOnce(batch, async ({ file, partialName }) => {
      try {
        if (!synced)
          await syncAndClose(this.#target.open(file.folder, partialName, fs.constants.O_WRONLY));
        await pace();
        this.#rename(file, partialName);
      } catch (cause) {
        this.#fail(this.#target.writeError(file.entry.path, cause));
      }
    });
  }

  // It also flushes what other programs have written, which is worth it only for many files.
  async #syncAll(count: number): Promise<boolean> {
    if (this.#root === undefined || this.#syncAllFailed || count < MANY_FILES) return false;
    // A lost write is reported only once, and may be of a file in a later batch.
    this.#syncAllFailed = !(await acceleratedFileSystem().part!.syncAll(this.#root));
    return !this.#syncAllFailed;
  }

  #rename({ folder, entry, existing }: PlannedFile, partialName: string): void {
    const from = this.#target.at(folder, partialName);
    const to = this.#target.at(folder, splitPath(entry.path).name);
    // Leave to overwrite covers what was there at the start, and not what has appeared since.
    if (existing === 'different') return fs.renameSync(from, to);
    if (renameNew(from, to)) return;
    const message = `${this.#target.shown(entry.path)} appeared during the transfer, and was left as it is`;
    throw transferError('ERR_FILE_EXISTS', message);
  }

  #openFolder(real: string): number {
    return fs.openSync(this.#target.at(real, '.'), 'r');
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#onFailure(error);
  }
}

interface Finished {
  readonly file: PlannedFile;
  readonly partialName: string;
}

/** A batch starts at this many files, or after this many milliseconds. */
const BATCH_FILES = 2048;
const BATCH_DELAY = 1000;
const MANY_FILES = 32;
/** Twice Node's thread pool, so that it stays busy and the disk can join their commits. */
const SYNCS_AT_ONCE = 8;

const fsync = promisify(fs.fsync);

function syncAndClose(descriptor: number): Promise<void> {
  return fsync(descriptor).finally(() => fs.closeSync(descriptor));
}

async function eachFewAtOnce<Item>(
  items: readonly Item[],
  work: (item: Item) => Promise<void>,
): Promise<void> {
  const queue = items.values();
  const worker = async (): Promise<void> => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: SYNCS_AT_ONCE }, worker));
}

/** Renames unless something has the new name. Node's own `rename` would replace it. */
function renameNew(from: string, to: string): boolean {
  if (acceleratedFileSystem().part?.renameNew(from, to)) return true;
  try {
    fs.linkSync(from, to);
  } catch {
    // Either the name is taken, or there are no hard links here, as on FAT.
    if (fs.lstatSync(to, { throwIfNoEntry: false })) return false;
    fs.renameSync(from, to);
    return true;
  }
  fs.unlinkSync(from);
  return true;
}
