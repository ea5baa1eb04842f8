import { lstatSync, readdirSync, statSync, type Stats } from 'node:fs';
import { join } from 'node:path';
import { someOf, transferError } from '../errors.ts';
import { pace } from '../pace.ts';
import { parsePartialName, partialKey } from '../partial-name.ts';
import { splitPath, type Entry, type EntryList } from '../wire/list.ts';
import { unsafePath } from './names.ts';
import type { Target } from './target.ts';

/** Where each entry goes, and what is there now. */
export interface Plan {
  readonly folders: readonly PlannedFolder[];
  readonly files: readonly PlannedFile[];
  /** Whether another file system is mounted on one of the folders. */
  readonly spansDevices: boolean;
}

export interface PlannedFolder {
  readonly entry: Entry;
  readonly parent: string;
  readonly real: string;
  readonly exists: boolean;
}

export interface PlannedFile {
  readonly entry: Entry;
  readonly index: number;
  /** The real path of its folder. */
  readonly folder: string;
  /** What has its name. Comparing turns `same size` into `identical` or `different`. */
  existing: 'nothing' | 'same size' | 'identical' | 'different';
  /** The partial files that other attempts have for it. */
  readonly leftovers: readonly string[] | undefined;
  /** How many bytes of it are in this attempt's partial file, if there is one yet. */
  kept: number | undefined;
}

/** Looks at what is in the target, and refuses what must not be done. It changes nothing. */
export async function makePlan(
  list: EntryList,
  target: Target,
  overwrite: boolean,
  signal: AbortSignal,
): Promise<Plan> {
  const planner = target.writing('', () => new Planner(target));
  for (const [index, entry] of list.entries.entries()) {
    await pace(signal);
    target.writing(entry.path, () => planner.add(entry, index));
  }
  const { folders, files, spansDevices } = planner;
  if (!overwrite) refuseDifferent(files, target);
  return { folders, files, spansDevices };
}

/** Refuses to go on if that would replace a file. */
export function refuseDifferent(files: readonly PlannedFile[], target: Target): void {
  const paths = files
    .filter(({ existing }) => existing === 'different')
    .map(({ entry }) => target.shown(entry.path));
  if (paths.length === 0) return;
  const problem =
    paths.length === 1 ? 'is already there, and differs' : 'are already there, and differ';
  const message = `${someOf(paths)} ${problem}. Save to another folder, or use --overwrite`;
  throw transferError('ERR_FILE_EXISTS', message);
}

interface Place {
  readonly real: string;
  /** Its partial files by their keys, or `undefined` if the folder is yet to be made. */
  readonly partials: ReadonlyMap<string, string[]> | undefined;
}

class Planner {
  readonly folders: PlannedFolder[] = [];
  readonly files: PlannedFile[] = [];
  spansDevices = false;
  readonly #target: Target;
  readonly #device: number;
  /** By their paths in the list. */
  readonly #places = new Map<string, Place>();
  /** The real paths of the folders that exist. */
  readonly #taken = new Set<string>();

  constructor(target: Target) {
    this.#target = target;
    this.#device = statSync(target.root).dev;
    this.#places.set('', this.#existingPlace(target.root));
  }

  add(entry: Entry, index: number): void {
    const { parent, name } = splitPath(entry.path);
    const place = this.#places.get(parent)!;
    const stats =
      place.partials && lstatSync(this.#target.at(place.real, name), { throwIfNoEntry: false });
    const real = stats && (stats.isFile() ? undefined : this.#resolve(entry, place, name));
    if (stats && (entry.type === 'folder') !== (real !== undefined && isFolder(real))) {
      throw this.#inTheWay(entry, entry.type === 'folder' ? 'is not a folder' : 'is a folder');
    }
    if (entry.type === 'folder') return this.#addFolder(entry, place, name, real);
    if (stats && !stats.isFile() && !stats.isSymbolicLink()) {
      throw this.#inTheWay(entry, 'is not a regular file');
    }
    const existing = stats ? likeness(entry, stats) : 'nothing';
    const leftovers = place.partials?.size ? place.partials.get(partialKey(name)) : undefined;
    this.files.push({ entry, index, folder: place.real, existing, leftovers, kept: undefined });
  }

  #addFolder(entry: Entry, parent: Place, name: string, found: string | undefined): void {
    if (found !== undefined && this.#taken.has(found)) {
      throw unsafePath(entry.path, 'a link here makes it the same folder as another');
    }
    const real = found ?? join(parent.real, name);
    const exists = found !== undefined;
    this.#places.set(
      entry.path,
      exists ? this.#existingPlace(real) : { real, partials: undefined },
    );
    this.folders.push({ entry, parent: parent.real, real, exists });
  }

  #resolve(entry: Entry, place: Place, name: string): string {
    const real = this.#target.resolve(place.real, name);
    if (real !== undefined) return real;
    const problem = `${this.#target.shown(entry.path)} is a link that leads out of the folder, or nowhere`;
    throw unsafePath(entry.path, problem);
  }

  #existingPlace(real: string): Place {
    const path = this.#target.at(real, '.');
    const partials = new Map<string, string[]>();
    for (const name of readdirSync(path)) {
      const key = parsePartialName(name)?.key;
      if (key !== undefined) partials.set(key, [...(partials.get(key) ?? []), name]);
    }
    this.spansDevices ||= statSync(path).dev !== this.#device;
    this.#taken.add(real);
    return { real, partials };
  }

  #inTheWay({ path }: Entry, problem: string): Error {
    const message = `${this.#target.shown(path)} is in the way, and ${problem}. Move it, or save to another folder`;
    return transferError('ERR_FILE_EXISTS', message);
  }
}

function isFolder(real: string): boolean {
  return statSync(real).isDirectory();
}

function likeness(entry: Entry, stats: Stats): PlannedFile['existing'] {
  const sameSize = entry.type === 'file' && stats.isFile() && stats.size === entry.size;
  return sameSize ? 'same size' : 'different';
}
