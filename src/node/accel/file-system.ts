import { statfsSync } from 'node:fs';
import { release } from 'node:os';
import { loadOnce, requireKoffi } from './load.ts';

/** Calls of Linux that Node lacks. Where one gives `false`, do the same with Node's own calls. */
export interface FileSystemCalls {
  /** Puts all of the file system that an open folder is on safely on disk, in one journal commit. */
  syncAll(folder: number): Promise<boolean>;
  /** Renames in one step, unless something has the new name. */
  renameNew(from: string, to: string): boolean;
  /** Advises the kernel that it need not keep what it has cached of an open file. */
  uncache(file: number): Promise<void>;
}

/** The calls, on a kernel whose `syncfs` reports failed writes. */
export const acceleratedFileSystem = loadOnce((): FileSystemCalls => {
  const [major = 0, minor = 0] = release().split('.', 2).map(Number);
  if (process.platform !== 'linux' || !(major * 1000 + minor >= 5008)) {
    throw new Error('it needs Linux 5.8 or later');
  }
  const libc = requireKoffi().load(null);
  const syncfs = libc.func<Syncfs>('int syncfs(int)');
  const renameat2 = libc.func<Renameat2>(
    'int renameat2(int, const char *, int, const char *, unsigned int)',
  );
  const fadvise = libc.func<Fadvise>('int posix_fadvise(int, long, long, int)');
  return {
    syncAll: (folder) =>
      new Promise((resolve) => {
        if (!syncsInFull(folder)) return resolve(false);
        syncfs.async(folder, (error, result) => resolve(!error && result === 0));
      }),
    // C would cut a path short at a zero byte.
    renameNew: (from, to) =>
      !(from + to).includes('\0') &&
      renameat2(AT_FDCWD, from, AT_FDCWD, to, RENAME_NOREPLACE) === 0,
    uncache: (file) =>
      new Promise<void>((resolve) =>
        fadvise.async(file, 0, 0, POSIX_FADV_DONTNEED, () => resolve()),
      )
        // koffi throws when too many calls are under way, and this is only advice.
        .catch(() => {}),
  };
});

interface Syncfs {
  async(descriptor: number, done: (error: Error | null, result: number) => void): void;
}
interface Fadvise {
  /** A length of 0 reaches to the end of the file. */
  async(descriptor: number, offset: number, length: number, advice: number, done: () => void): void;
}
type Renameat2 = (fromAt: number, from: string, toAt: number, to: string, flags: number) => number;

const AT_FDCWD = -100;
const RENAME_NOREPLACE = 1;
const POSIX_FADV_DONTNEED = 4;

/** By their numbers in statfs(2). On FUSE, overlays and network ones, `syncfs` may do less. */
const LOCAL_FILE_SYSTEMS = {
  ext4: 0xef53,
  xfs: 0x58465342,
  btrfs: 0x9123683e,
  f2fs: 0xf2f52010,
  tmpfs: 0x01021994,
};

function syncsInFull(folder: number): boolean {
  try {
    return Object.values(LOCAL_FILE_SYSTEMS).includes(statfsSync(`/proc/self/fd/${folder}`).type);
  } catch {
    return false;
  }
}
