import { randomUUID } from 'node:crypto';
import { open, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { printable } from '../codec/bytes.ts';
import { HushwireError, messageOf } from '../errors.ts';

/** Room for the largest CRLs. It stops a wrong path, such as a device, from filling memory. */
const MAX_FILE_BYTES = 128 * 1024 * 1024;

/** Reads a file or pipe that the user named. `what` says what it is for, such as `key file`. */
export async function readUserFile(path: string, what = 'file'): Promise<Uint8Array> {
  try {
    const file = await open(path);
    const chunks: Buffer[] = [];
    let length = 0;
    for await (const chunk of file.createReadStream() as AsyncIterable<Buffer>) {
      length += chunk.length;
      if (length > MAX_FILE_BYTES) throw new Error('it is larger than 128 MiB');
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (cause) {
    throw fileError('ERR_FILE_READ', `read the ${what}`, path, cause);
  }
}

/** Reads a file and parses it. An error of ours from `parse` gains the file's name. */
export async function parseUserFile<Value>(
  path: string,
  what: string,
  parse: (content: Uint8Array) => Value | Promise<Value>,
): Promise<Value> {
  const content = await readUserFile(path, what);
  try {
    return await parse(content);
  } catch (error) {
    if (error instanceof HushwireError) error.message = `${printable(path)}: ${error.message}`;
    throw error;
  }
}

/** Writes a secret that only its owner can read. Without `overwrite`, the file must be new. */
export function writePrivateFile(
  path: string,
  content: Uint8Array | string,
  { overwrite = false } = {},
): Promise<void> {
  return (overwrite ? replaceFile : createFile)(path, content, PRIVATE_MODE);
}

/** The mode of a file that only its owner can read. */
export const PRIVATE_MODE = 0o600;

/** Writes a new file. Throws `ERR_FILE_EXISTS` if anything is there, even a dangling link. */
export async function createFile(
  path: string,
  content: Uint8Array | string,
  mode = 0o666,
): Promise<void> {
  try {
    await writeNew(path, content, mode);
  } catch (cause) {
    const code = systemCodeOf(cause) === 'EEXIST' ? 'ERR_FILE_EXISTS' : 'ERR_FILE_WRITE';
    throw fileError(code, 'write', path, cause);
  }
  await syncFolderOf(path);
}

/** Writes or replaces a file so that a reader, or a crash, finds all of the old or of the new. */
export function replaceFile(
  path: string,
  content: Uint8Array | string,
  mode?: number,
): Promise<void> {
  return replaceFiles([{ path, content, mode }]);
}

/** Like {@link replaceFile}, for files that go together: none is replaced until all are written. */
export async function replaceFiles(
  files: readonly { path: string; content: Uint8Array | string; mode?: number }[],
): Promise<void> {
  const suffix = `.${randomUUID()}.tmp`;
  const forEach = async (step: (file: (typeof files)[number]) => Promise<void>): Promise<void> => {
    for (const file of files) {
      await step(file).catch(async (cause: unknown) => {
        await Promise.allSettled(files.map(({ path }) => rm(path + suffix, { force: true })));
        throw fileError('ERR_FILE_WRITE', 'write', file.path, cause);
      });
    }
  };
  await forEach(async ({ path, content, mode = 0o666 }) => {
    const existing = await stat(path).catch(() => undefined);
    // A rename would put a plain file in the place of a device or a pipe.
    if (existing?.isFile() === false) throw new Error('it is not a regular file');
    await writeNew(path + suffix, content, mode);
  });
  await forEach(({ path }) => rename(path + suffix, path));
  await forEach(({ path }) => syncFolderOf(path));
}

/** Makes a file's name survive a power cut, on the systems where a folder can be synced. */
export async function syncFolderOf(path: string): Promise<void> {
  const folder = await open(dirname(path)).catch(() => undefined);
  await folder?.sync().catch(() => undefined);
  await folder?.close();
}

/** The `code` of a system error, such as `ENOENT`. */
export function systemCodeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** The error for a file that could not be read or written, in plain words. */
export function fileError(
  code: 'ERR_FILE_READ' | 'ERR_FILE_WRITE' | 'ERR_FILE_EXISTS',
  action: string,
  path: string,
  cause: unknown,
): HushwireError {
  if (/-----BEGIN|\n/.test(path)) {
    // It may be a private key, and the system's error would repeat it.
    return new HushwireError(code, `Cannot ${action}: content was given in place of a file name`);
  }
  const reason = REASONS[systemCodeOf(cause) ?? ''] ?? messageOf(cause);
  return new HushwireError(code, printable(`Cannot ${action} ${path}: ${reason}`), { cause });
}

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or folder',
  ENOTDIR: 'part of the path is not a folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  EPERM: 'permission denied',
  EEXIST: 'it already exists',
  ENOSPC: 'the disk is full',
  EROFS: 'the file system is read-only',
};

async function writeNew(path: string, content: Uint8Array | string, mode: number): Promise<void> {
  const file = await open(path, 'wx', mode);
  try {
    await file.writeFile(content);
    await file.sync();
  } catch (error) {
    await rm(path, { force: true });
    throw error;
  } finally {
    await file.close();
  }
}
