import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join, sep } from 'node:path';
import { HushwireError } from '../../errors.ts';
import { systemCodeOf } from '../../node/files.ts';
import { pathError } from '../errors.ts';
import { unsafePath } from './names.ts';

/**
 * The folder that is received into. Folders in it go by their real paths, which have no link in them.
 *
 * Node has no `openat`. On Linux a path through `/proc/self/fd` does the same: once a folder is
 * open and found to be the right one, no link that is swapped in can redirect a call. Elsewhere the
 * path is checked just before each call, which leaves a moment between the two.
 */
export class Target {
  /** As the user gave it. */
  readonly #directory: string;
  readonly root: string;
  #current: { readonly folder: string; readonly descriptor: number } | undefined;

  /** Runs `work` on a folder that exists. */
  static async use<Value>(
    directory: string,
    work: (target: Target) => Promise<Value>,
  ): Promise<Value> {
    const target = new Target(directory);
    try {
      return await work(target);
    } finally {
      target.#leave();
    }
  }

  private constructor(directory: string) {
    this.#directory = directory;
    this.root = writing(directory, () => fs.realpathSync.native(directory));
  }

  /** A path to `name` in a real folder. It is good only for blocking calls, made straight away. */
  at(folder: string, name: string): string {
    if (!HAS_DESCRIPTOR_PATHS) {
      if (fs.realpathSync.native(folder) !== folder) throw swapped(folder);
      return join(folder, name);
    }
    if (this.#current?.folder !== folder) this.#enter(folder);
    return `/proc/self/fd/${this.#current!.descriptor}/${name}`;
  }

  /** Opens a file without following a link, or waiting on a pipe, that has taken its place. */
  open(folder: string, name: string, flags: number, mode?: number): number {
    const { O_NOFOLLOW, O_NONBLOCK } = fs.constants;
    return fs.openSync(this.at(folder, name), flags | O_NOFOLLOW | O_NONBLOCK, mode);
  }

  /** Where something that exists really is, or `undefined` if that is outside, or nowhere. */
  resolve(folder: string, name: string): string | undefined {
    try {
      const real = fs.realpathSync.native(join(folder, name));
      return real === this.root || real.startsWith(join(this.root, sep)) ? real : undefined;
    } catch (error) {
      if (['ENOENT', 'ELOOP', 'ENOTDIR'].includes(systemCodeOf(error) ?? '')) return undefined;
      throw error;
    }
  }

  /** Whether names that differ only as `a` and `b` do are one name here. It makes a file to see. */
  confuses(a: string, b: string): boolean {
    const stem = `.hushwire-1-probe-${randomBytes(8).toString('hex')}`;
    return this.writing('', () => {
      const probe = this.at(this.root, `${stem}${a}.part`);
      fs.writeFileSync(probe, '', { flag: 'wx' });
      const found = fs.existsSync(this.at(this.root, `${stem}${b}.part`));
      fs.unlinkSync(probe);
      return found;
    });
  }

  /** Runs `work`, and words a system error as a failure to write a path of the list. */
  writing<Value>(path: string, work: () => Value): Value {
    try {
      return work();
    } catch (cause) {
      throw this.writeError(path, cause);
    }
  }

  /** The error for a path of the list that could not be written. */
  writeError(path: string, cause: unknown): Error {
    return writeError(this.shown(path), cause);
  }

  /** A path of the list, as the user would write it. */
  shown(path: string): string {
    return join(this.#directory, path);
  }

  #enter(folder: string): void {
    this.#leave();
    const descriptor = fs.openSync(folder, fs.constants.O_RDONLY | fs.constants.O_DIRECTORY);
    try {
      if (fs.readlinkSync(`/proc/self/fd/${descriptor}`) !== folder) throw swapped(folder);
    } catch (error) {
      fs.closeSync(descriptor);
      throw error;
    }
    this.#current = { folder, descriptor };
  }

  #leave(): void {
    if (this.#current) fs.closeSync(this.#current.descriptor);
    this.#current = undefined;
  }
}

/** Runs `work`, and words a system error as a failure to write a local path. */
export function writing<Value>(path: string, work: () => Value): Value {
  try {
    return work();
  } catch (cause) {
    throw writeError(path, cause);
  }
}

const HAS_DESCRIPTOR_PATHS = process.platform === 'linux' && fs.existsSync('/proc/self/fd');

function writeError(path: string, cause: unknown): Error {
  return cause instanceof HushwireError ? cause : pathError('write', path, cause);
}

function swapped(folder: string): Error {
  return unsafePath(folder, 'a link has taken the place of that folder');
}
