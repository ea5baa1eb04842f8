import { isUtf8 } from 'node:buffer';
import { accessSync, constants, lstatSync, readdirSync, type Stats } from 'node:fs';
import { basename, resolve, sep } from 'node:path';
import { pathError, transferError } from '../errors.ts';
import type { TransferEvent } from '../options.ts';
import { pace } from '../pace.ts';
import { isKeptForPartials } from '../partial-name.ts';
import { EntryList, type Entry } from '../wire/list.ts';

/** An entry, and what it takes to find its file and to tell whether that has changed. */
export interface LocalEntry extends Entry {
  readonly local: string;
  readonly device: number;
  readonly inode: number;
  readonly changed: number;
}

export type SkippedEvent = Extract<TransferEvent, { type: 'skipped' }>;

/** Lists the paths and all that is under them. It follows no link, and fails on what it cannot read. */
export async function scan(
  paths: readonly string[],
  onSkipped: (event: SkippedEvent) => void,
  signal: AbortSignal | undefined,
): Promise<EntryList<LocalEntry>> {
  const list = new EntryList<LocalEntry>();
  const waiting = topLevel(paths).reverse();
  for (let next; (next = waiting.pop());) {
    await pace(signal);
    const { local, path, name } = next;
    // What vanishes from a folder during the walk is simply not there. What was named must be.
    const stats = reading(local, () => lstatSync(local, { throwIfNoEntry: path === name }));
    if (!stats) continue;
    const reason = reasonToSkip(name, stats);
    if (reason) {
      onSkipped({ type: 'skipped', path: local, reason });
    } else if (stats.isFile()) {
      reading(local, () => accessSync(local, constants.R_OK));
      list.add(entryOf(next, stats));
    } else {
      list.add(entryOf(next, stats));
      const folder = local.endsWith(sep) ? local : local + sep;
      for (const child of reading(local, () => namesIn(folder, onSkipped)).reverse()) {
        waiting.push({ local: folder + child, path: `${path}/${child}`, name: child });
      }
    }
  }
  if (list.entries.length === 0) {
    const message = 'There is nothing to send. For a link, name what it leads to';
    throw transferError('ERR_TRANSFER_SOURCE', message);
  }
  return list;
}

interface Place {
  readonly local: string;
  readonly path: string;
  readonly name: string;
}

function topLevel(paths: readonly string[]): Place[] {
  const places = new Map<string, Place>();
  for (const local of paths) {
    const name = basename(resolve(local));
    const rival = places.get(name)?.local ?? local;
    if (name === '') {
      throw transferError('ERR_TRANSFER_SOURCE', `${local} has no name. Name what is in it`);
    }
    if (resolve(rival) !== resolve(local)) {
      const message = `${rival} and ${local} would both arrive as ${name}. Send them one at a time`;
      throw transferError('ERR_TRANSFER_SOURCE', message);
    }
    places.set(name, { local, path: name, name });
  }
  return [...places.values()];
}

function reasonToSkip(name: string, stats: Stats): SkippedEvent['reason'] | undefined {
  if (stats.isSymbolicLink()) return 'link';
  if (!stats.isFile() && !stats.isDirectory()) return 'special';
  return isKeptForPartials(name) ? 'partial' : undefined;
}

function namesIn(folder: string, onSkipped: (event: SkippedEvent) => void): string[] {
  const names = readdirSync(folder);
  if (!names.some((name) => name.includes('\ufffd'))) return names.sort();
  const raw = readdirSync(folder, 'buffer');
  for (const name of raw.filter((each) => !isUtf8(each))) {
    onSkipped({ type: 'skipped', path: folder + name.toString(), reason: 'name' });
  }
  return raw.filter(isUtf8).map(String).sort();
}

function entryOf({ local, path }: Place, stats: Stats): LocalEntry {
  const isFile = stats.isFile();
  return {
    type: isFile ? 'file' : 'folder',
    path,
    size: isFile ? stats.size : 0,
    mode: stats.mode & 0o777,
    modified: Math.floor(stats.mtimeMs * 1000),
    local,
    device: stats.dev,
    inode: stats.ino,
    changed: stats.ctimeMs,
  };
}

function reading<Value>(path: string, read: () => Value): Value {
  try {
    return read();
  } catch (cause) {
    throw pathError('read', path, cause);
  }
}
