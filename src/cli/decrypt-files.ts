import {
  closeSync,
  constants,
  fstatSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { printable } from '../codec/bytes.ts';
import { HushwireError } from '../errors.ts';
import type { CaptureEvent } from '../inspect/index.ts';
import { fileError, systemCodeOf } from '../node/files.ts';

/** Files that are open at once. Past it the one opened first is closed, until it is needed. */
const MAX_OPEN_FILES = 64;

/** Writes each stream's plaintext to a file whose name is made of numbers, never of wire text. */
export class StreamFiles {
  readonly folder: string;
  /** How many files have been made. */
  count = 0;
  readonly #overwrite: boolean;
  readonly #connections = new Map<
    number,
    { files: Map<string, StreamFile>; rejectedEarlyData: boolean }
  >();
  readonly #descriptors = new Map<StreamFile, number>();

  constructor(folder: string, overwrite: boolean) {
    this.folder = folder;
    this.#overwrite = overwrite;
    attempt(folder, () => mkdirSync(folder, { recursive: true, mode: 0o700 }));
  }

  add(event: CaptureEvent): void {
    if (event.type === 'capture-end') return;
    if (event.type === 'connection')
      this.#connections.set(event.connection, { files: new Map(), rejectedEarlyData: false });
    const connection = this.#connections.get(event.connection)!;
    const { files } = connection;
    if (event.type === 'data') {
      const name = nameOf(event) + (event.early && connection.rejectedEarlyData ? REJECTED : '');
      const file = files.get(name) ?? this.#create(name, event.early);
      files.set(name, file);
      attempt(file.path, () => writeFileSync(this.#descriptorOf(file), event.data));
    } else if (event.type === 'early-data' && !event.accepted) {
      connection.rejectedEarlyData = true;
      for (const [name, file] of [...files]) if (file.early) this.#setAside(files, name, file);
    } else if (event.type === 'end' && event.streamId !== undefined) {
      const file = files.get(nameOf(event));
      if (file) this.#close(file);
      // It may yet be set aside, or this may be the end of what has been.
      if (!file?.early && !files.has(nameOf(event) + REJECTED)) files.delete(nameOf(event));
    } else if (event.type === 'connection-end') {
      for (const file of files.values()) this.#close(file);
      this.#connections.delete(event.connection);
    }
  }

  /** Rejected 0-RTT is no part of its stream, which starts again. */
  #setAside(files: Map<string, StreamFile>, name: string, file: StreamFile): void {
    const target = this.#create(name + REJECTED, false);
    this.#close(target);
    this.#close(file);
    attempt(target.path, () => renameSync(file.path, target.path));
    this.count--;
    files.delete(name);
    files.set(name + REJECTED, { ...target, inode: file.inode });
  }

  /** An exclusive open follows no link, and removing a link leaves its target alone. */
  #create(name: string, early: boolean): StreamFile {
    const path = join(this.folder, `${name}.bin`);
    const descriptor = attempt(path, () => {
      if (this.#overwrite) rmSync(path, { force: true });
      return openSync(path, 'wx', 0o600);
    });
    const file = { path, early, inode: fstatSync(descriptor).ino };
    this.#keep(file, descriptor);
    this.count++;
    return file;
  }

  #descriptorOf(file: StreamFile): number {
    const known = this.#descriptors.get(file);
    if (known !== undefined) return known;
    const descriptor = openSync(
      file.path,
      constants.O_WRONLY | constants.O_APPEND | constants.O_NOFOLLOW,
    );
    this.#keep(file, descriptor);
    if (fstatSync(descriptor).ino !== file.inode)
      throw new Error('something else has taken its place');
    return descriptor;
  }

  #keep(file: StreamFile, descriptor: number): void {
    this.#descriptors.set(file, descriptor);
    if (this.#descriptors.size > MAX_OPEN_FILES)
      this.#close(this.#descriptors.keys().next().value!);
  }

  #close(file: StreamFile): void {
    const descriptor = this.#descriptors.get(file);
    if (this.#descriptors.delete(file)) attempt(file.path, () => closeSync(descriptor!));
  }
}

const REJECTED = '-rejected';

interface StreamFile {
  readonly path: string;
  readonly inode: number;
  /** Whether it began with 0-RTT data. */
  readonly early: boolean;
}

function nameOf({
  connection,
  streamId,
  from,
}: {
  connection: number;
  streamId?: number;
  from: string;
}): string {
  return streamId === undefined
    ? `${connection}-${from}`
    : `${connection}-stream-${streamId}-${from}`;
}

function attempt<Result>(path: string, action: () => Result): Result {
  try {
    return action();
  } catch (cause) {
    if (systemCodeOf(cause) !== 'EEXIST') throw fileError('ERR_FILE_WRITE', 'write', path, cause);
    throw new HushwireError(
      'ERR_FILE_EXISTS',
      `${printable(path)} is in the way. Give another --out, or --overwrite to replace files`,
    );
  }
}
