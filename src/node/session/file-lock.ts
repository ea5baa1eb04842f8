import { closeSync, fsync, openSync, renameSync, rmSync, statSync, writeFile } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { PRIVATE_MODE, systemCodeOf } from '../files.ts';
import { SESSION_LOCK_LIFETIME, SESSION_LOCK_WAIT } from '../limits.ts';

/**
 * Waits for the right to replace a file. The lock is itself the file that the new content is
 * written to, so no crash can scatter copies of the secrets. It is taken and given up without a
 * pause, so an exit at any moment knows whether to remove it: tickets come just as a command ends.
 */
export async function lockFile(path: string): Promise<FileLock> {
  const lock = `${path}.lock`;
  for (let waited = 0; ; waited += POLL_INTERVAL) {
    try {
      return hold(path, lock, openSync(lock, 'wx', PRIVATE_MODE));
    } catch (error) {
      if (systemCodeOf(error) !== 'EEXIST' || waited >= SESSION_LOCK_WAIT) throw error;
    }
    const found = statSync(lock, { throwIfNoEntry: false });
    if (found && Math.abs(Date.now() - found.mtimeMs) > SESSION_LOCK_LIFETIME) remove(lock);
    else await sleep(POLL_INTERVAL);
  }
}

/** The right to replace one file, once. */
export interface FileLock {
  /** Replaces the file, so that a reader or a crash finds all of the old or of the new. */
  replace(content: string): Promise<void>;
  /** Must be called once, whether or not the file was replaced. */
  release(): void;
}

const POLL_INTERVAL = 10;
const held = new Set<string>();

function hold(path: string, lock: string, descriptor: number): FileLock {
  if (held.size === 0) process.on('exit', removeAll);
  held.add(lock);
  let replaced = false;
  return {
    async replace(content) {
      await promisify(writeFile)(descriptor, content);
      await promisify(fsync)(descriptor);
      renameSync(lock, path);
      replaced = true;
      forget(lock);
    },
    release() {
      closeSync(descriptor);
      if (replaced) return;
      forget(lock);
      remove(lock);
    },
  };
}

function forget(lock: string): void {
  held.delete(lock);
  if (held.size === 0) process.off('exit', removeAll);
}

function removeAll(): void {
  held.forEach(remove);
}

function remove(lock: string): void {
  rmSync(lock, { force: true });
}
