import { lstatSync, mkdirSync, utimesSync } from 'node:fs';
import { systemCodeOf } from '../../node/files.ts';
import type { ReceiveOptions, TransferResult } from '../options.ts';
import { pace } from '../pace.ts';
import type { Session } from '../peer/authenticate.ts';
import { ProgressMeter } from '../progress.ts';
import { splitPath, type EntryList } from '../wire/list.ts';
import { positionCodec, type Position } from '../wire/messages.ts';
import { Committer } from './committer.ts';
import { compareWithSender } from './compare.ts';
import { receiveContent } from './content.ts';
import { fileTime, FileWriter } from './file-writer.ts';
import { bestEffort, Partials } from './partials.ts';
import { refuseDifferent, type Plan, type PlannedFile, type PlannedFolder } from './plan.ts';
import type { Target } from './target.ts';

/** Carries out a plan that has been accepted. */
export class Download {
  readonly #session: Session;
  readonly #target: Target;
  readonly #options: ReceiveOptions;
  readonly #meter: ProgressMeter;
  readonly #partials: Partials;

  constructor(session: Session, target: Target, options: ReceiveOptions) {
    this.#session = session;
    this.#target = target;
    this.#options = options;
    this.#meter = new ProgressMeter(options.onProgress);
    this.#partials = new Partials(target);
  }

  async run(list: EntryList, plan: Plan): Promise<TransferResult> {
    try {
      const wanted = await this.#findWanted(plan.files);
      const missing = wanted.reduce((sum, file) => sum + file.entry.size - (file.kept ?? 0), 0);
      const kept = list.bytes - missing;
      await this.#session.channel.sendList('want', positionCodec, wanted.map(startOf));
      await this.#session.channel.flush();
      this.#meter.begin('transferring', list.totalBytes, kept);
      const totalBytes = await this.#fetch(wanted, plan);
      const identicalFiles = list.files - wanted.length;
      return { files: list.files, identicalFiles, totalBytes, transferredBytes: totalBytes - kept };
    } finally {
      this.#partials.release();
    }
  }

  async #findWanted(files: readonly PlannedFile[]): Promise<PlannedFile[]> {
    const [session, target, partials] = [this.#session, this.#target, this.#partials];
    const { onEvent, overwrite } = this.#options;
    await this.#each(
      files.filter(({ leftovers }) => leftovers),
      (file) => partials.adopt(file),
    );
    await compareWithSender(files, { session, target, partials, meter: this.#meter, onEvent });
    if (!overwrite) refuseDifferent(files, target);
    await this.#each(
      files.filter(({ existing, kept }) => existing === 'identical' && kept !== undefined),
      (file) => partials.remove(file),
    );
    return files.filter(({ existing }) => existing !== 'identical');
  }

  /** Gives the bytes of all the files. */
  async #fetch(wanted: readonly PlannedFile[], plan: Plan): Promise<number> {
    await this.#each(plan.folders, (folder) => this.#makeFolder(folder));
    const stop = (error: Error): void => this.#session.channel.cancel(error);
    const committer = this.#target.writing('', () => new Committer(this.#target, plan, stop));
    try {
      let firstFailure: Error | undefined;
      for (const file of wanted) {
        await pace();
        const failure = await this.#fetchFile(file, committer);
        firstFailure ??= failure;
      }
      if (firstFailure) throw firstFailure;
      const totalBytes = this.#meter.finish();
      await committer.drain();
      for (const folder of plan.folders) await this.#dateFolder(folder);
      await committer.syncFolders();
      return totalBytes;
    } finally {
      // What arrived whole gets its name, however the attempt ended.
      await committer.drain().catch(() => {});
      committer.close();
    }
  }

  async #fetchFile(file: PlannedFile, committer: Committer): Promise<Error | undefined> {
    const { entry } = file;
    const name = this.#partials.nameFor(file);
    const descriptor = this.#target.writing(entry.path, () => this.#partials.open(file, name));
    const start = startOf(file);
    const writer = new FileWriter(descriptor, start.offset);
    const refuse = (cause: unknown): never => {
      throw this.#target.writeError(entry.path, cause);
    };
    let isEmpty = start.offset === 0;
    let failure: Error | undefined;
    try {
      failure = await receiveContent(this.#session, entry, start, (piece) => {
        isEmpty = false;
        this.#meter.add(piece.length);
        return writer.write(piece).catch(refuse);
      });
    } catch (error) {
      await writer.close(entry.modified).catch(() => {});
      if (isEmpty) bestEffort(() => this.#partials.remove(file));
      throw error;
    }
    await writer.close(entry.modified).catch(refuse);
    if (!failure) await committer.add(file, name);
    else if (isEmpty) bestEffort(() => this.#partials.remove(file));
    return failure;
  }

  #makeFolder({ entry, parent, exists }: PlannedFolder): void {
    if (exists) return;
    const path = this.#target.at(parent, splitPath(entry.path).name);
    try {
      mkdirSync(path, entry.mode | 0o700);
    } catch (error) {
      if (systemCodeOf(error) !== 'EEXIST' || !lstatSync(path).isDirectory()) throw error;
    }
  }

  // Only now, as each new name in a folder moves its time.
  #dateFolder({ entry, real }: PlannedFolder): Promise<void> | undefined {
    const time = fileTime(entry.modified);
    bestEffort(() => utimesSync(this.#target.at(real, '.'), time, time));
    return pace();
  }

  async #each<Item extends PlannedFile | PlannedFolder>(
    items: readonly Item[],
    work: (item: Item) => void,
  ): Promise<void> {
    for (const item of items) {
      await pace(this.#session.channel.signal);
      this.#target.writing(item.entry.path, () => work(item));
    }
  }
}

function startOf({ index, kept = 0 }: PlannedFile): Position {
  return { index, offset: kept };
}
