import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { open, realpath, rename, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fileError } from '../node/files.ts';

/** Where a download goes. */
export interface Output {
  readonly isTerminal: boolean;
  write(bytes: Uint8Array): Promise<void>;
  /** The download is whole. */
  commit(): Promise<void>;
  /** It never will be. */
  abandon(): Promise<void>;
}

/**
 * Standard output, or a file. A file is written under another name until it is whole, so that
 * neither a cut-off download nor a killed process leaves one that looks finished.
 */
export async function openOutput(path: string | undefined): Promise<Output> {
  if (path === undefined || path === '-' || path === '/dev/stdout') return STANDARD_OUTPUT;
  const explain = (cause: unknown): never => {
    throw fileError('ERR_FILE_WRITE', 'write', path, cause);
  };
  const existing = await stat(path).catch(() => undefined);
  // A device, a pipe or a descriptor cannot be replaced.
  const inPlace = existing && (!existing.isFile() || /^\/(dev\/(fd\/|std)|proc\/)/.test(path));
  const target = existing && !inPlace ? await realpath(path) : path;
  const partial = inPlace ? undefined : partialName(target);
  const mode = existing && existing.mode & 0o777;
  const file = await open(partial ?? path, partial ? 'wx' : 'w', mode).catch(explain);
  if (partial) process.once('exit', () => rmSync(partial, { force: true }));
  return {
    isTerminal: false,
    write: (bytes) => file.writeFile(bytes).catch(explain),
    async commit() {
      await file.close().catch(explain);
      if (partial) await rename(partial, target).catch(explain);
    },
    abandon: () => file.close().catch(() => {}),
  };
}

const STANDARD_OUTPUT: Output = {
  isTerminal: process.stdout.isTTY,
  async write(bytes) {
    if (!process.stdout.write(bytes)) await once(process.stdout, 'drain');
  },
  async commit() {},
  async abandon() {},
};

function partialName(path: string): string {
  return join(
    dirname(path),
    `${basename(path).slice(0, 60)}.${randomBytes(4).toString('hex')}.part`,
  );
}
