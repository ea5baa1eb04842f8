import { hash } from 'node:crypto';
import { protocolError, transferError } from '../errors.ts';
import { pace } from '../pace.ts';
import { isKeptForPartials } from '../partial-name.ts';
import type { Channel } from '../wire/channel.ts';
import { EntryList, splitPath, type Entry } from '../wire/list.ts';
import { entryCodec } from '../wire/messages.ts';

/** Reads the sender's list, and refuses it unless it is a tree of names that are safe here. */
export async function receiveEntries(channel: Channel): Promise<EntryList> {
  const list = new EntryList();
  const types = new Map<string, Entry['type']>([['', 'folder']]);
  await channel.receiveList('entries', entryCodec, (entry) => {
    const { path, type } = entry;
    list.add(entry);
    const problem = pathProblem(path, process.platform);
    if (problem) throw unsafePath(path, problem);
    if (types.has(path)) throw unsafePath(path, 'it is listed twice');
    if (types.get(splitPath(path).parent) !== 'folder') {
      throw unsafePath(path, 'it is not in a folder of the list');
    }
    if (list.entries.length > 1 && (type === 'stream' || list.totalBytes === undefined)) {
      throw protocolError('a stream must come alone');
    }
    types.set(path, type);
  });
  if (list.entries.length === 0) throw protocolError('it offered nothing');
  return list;
}

/** The error for a path that will not be written. */
export function unsafePath(path: string, problem: string): Error {
  const shown = path.length > 200 ? `${path.slice(0, 100)}…${path.slice(-100)}` : path;
  return transferError('ERR_TRANSFER_UNSAFE_PATH', `Refused "${shown}": ${problem}`);
}

/** Why a path must not be written on `platform`, if there is a reason. */
export function pathProblem(path: string, platform: NodeJS.Platform): string | undefined {
  if (path.startsWith('/')) return 'it is an absolute path';
  for (const name of path.split('/')) {
    if (name === '..') return 'it leads out of the folder';
    if (name === '' || name === '.' || name.includes('\0')) return 'it is not a valid path';
    const length = ['win32', 'darwin'].includes(platform) ? name.length : Buffer.byteLength(name);
    if (length > MAX_NAME_LENGTH) return 'a name in it is too long for this system';
    if (isKeptForPartials(name)) return 'such names are kept for partial files';
    if (platform === 'win32' && RESERVED_ON_WINDOWS.test(name)) return 'Windows reserves that name';
  }
  return undefined;
}

const MAX_NAME_LENGTH = 255;

/** Separators, drives and streams, endings that Windows drops, and devices with any extension. */
const RESERVED_ON_WINDOWS =
  // eslint-disable-next-line no-control-regex
  /[\\:*?"<>|\x00-\x1f]|[. ]$|^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)/i;

/**
 * Refuses two names that the target takes for one. That depends on the file system and not on the
 * platform, so `confuses` is asked how this one treats case, and composed letters.
 */
export async function checkCollisions(
  entries: readonly Pick<Entry, 'path'>[],
  confuses: (a: string, b: string) => boolean,
  signal?: AbortSignal,
): Promise<void> {
  if (!(await findCollision(entries, (path) => foldCase(decompose(path)), signal))) return;
  const unicode = confuses('\u00e9', 'e\u0301') ? decompose : (path: string) => path;
  const fold = confuses('a', 'A') ? (path: string) => foldCase(unicode(path)) : unicode;
  const pair = await findCollision(entries, fold, signal);
  if (pair) throw unsafePath(pair[1], `on this disk it is the same name as "${pair[0]}"`);
}

async function findCollision(
  entries: readonly Pick<Entry, 'path'>[],
  fold: (path: string) => string,
  signal: AbortSignal | undefined,
): Promise<[string, string] | undefined> {
  const seen = new Map<string, string>();
  for (const { path } of entries) {
    if (seen.size % 1024 === 0) await pace(signal);
    // Its hash, so that a long list is not held twice.
    const key = hash('sha256', fold(path), 'binary');
    const earlier = seen.get(key);
    if (earlier !== undefined) return [earlier, path];
    seen.set(key, path);
  }
  return undefined;
}

function decompose(path: string): string {
  return path.normalize('NFD');
}

// By way of capitals, so that the two forms of sigma meet.
function foldCase(path: string): string {
  return path.toUpperCase().toLowerCase();
}
