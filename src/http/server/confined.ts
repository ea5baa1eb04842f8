import { constants, type Stats } from 'node:fs';
import { type FileHandle, open, readlink, realpath, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';

/** A file or directory that has been opened, and is known to lie under the root. */
export interface OpenEntry {
  readonly handle: FileHandle;
  readonly stats: Stats;
}

/** Opens `names` under `root`, which is a real path. What is not there, or leads out, is `undefined`. */
export async function openConfined(
  root: string,
  names: readonly string[],
): Promise<OpenEntry | undefined> {
  let handle: FileHandle | undefined;
  try {
    const path = await realpath(join(root, ...names));
    const found = await stat(path);
    // Merely opening a device or a pipe can block, or do something.
    if (!isUnder(root, path) || !(found.isFile() || found.isDirectory())) return undefined;
    handle = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    const stats = await handle.stat();
    // A directory on the way may have been swapped for a link since it was looked at.
    const opened = await readlink(`/proc/self/fd/${handle.fd}`).catch(() => realpath(path));
    if (isUnder(root, opened) && stats.ino === found.ino && stats.dev === found.dev)
      return { handle, stats };
  } catch (error) {
    if (!NOT_THERE.includes((error as NodeJS.ErrnoException).code ?? '')) {
      await handle?.close();
      throw error;
    }
  }
  await handle?.close();
  return undefined;
}

/**
 * The names in a URL's path, or `undefined` if one could be more than a name: a separator on any
 * system, a drive or a stream on Windows, or a step up.
 */
export function namesOf(pathname: string): string[] | undefined {
  try {
    const names = pathname.split('/').filter(Boolean).map(decodeURIComponent);
    const special = process.platform === 'win32' ? /[/\\\0:]|[. ]$/ : /[/\\\0]|^\.\.?$/;
    return names.some((name) => special.test(name)) ? undefined : names;
  } catch {
    return undefined;
  }
}

/** All get the same answer, so that it tells nothing of what lies outside. */
const NOT_THERE = ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'EACCES', 'EPERM', 'EINVAL'];

function isUnder(root: string, path: string): boolean {
  return path === root || path.startsWith(root.endsWith(sep) ? root : root + sep);
}
