import { accessSync, constants, readFileSync, realpathSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { fromBase64, printable, toBase64 } from '../../codec/bytes.ts';
import { HushwireError, invalidOption } from '../../errors.ts';
import { MEMORY_STORE_SESSIONS_A_KEY } from '../../tls/limits.ts';
import type { SessionStore } from '../../tls/session/store.ts';
import { fileError, systemCodeOf } from '../files.ts';
import { MAX_FILE_SESSIONS, MAX_PENDING_STORE_OPERATIONS } from '../limits.ts';
import { lockFile } from './file-lock.ts';

/**
 * Keeps a client's sessions in a file of mode 0600, which processes may share. The file holds
 * secrets and the names of the servers visited. One that is not a session file is refused here,
 * and never overwritten.
 */
export function fileSessionStore(file: string): SessionStore {
  if (typeof file !== 'string' || file === '') throw invalidOption('file', 'must be a path');
  const path = checkedPath(resolve(file));
  let last: Promise<unknown> = Promise.resolve();
  let pending = 0;

  /** One edit at a time, in the order asked, so that a `take` sees each earlier `put`. */
  function edit<Result>(change: (entries: Entry[]) => Result): Promise<Result | undefined> {
    if (pending >= MAX_PENDING_STORE_OPERATIONS) return Promise.resolve(undefined);
    pending++;
    const result = last.then(() => editLocked(path, change)).finally(() => pending--);
    last = result.catch(() => undefined);
    return result;
  }

  return {
    put: (key, value, lifetime) =>
      edit((entries) => {
        entries.push({ key, expires: Date.now() + lifetime * 1000, value: toBase64(value) });
        const ofKey = entries.filter((entry) => entry.key === key);
        if (ofKey.length > MEMORY_STORE_SESSIONS_A_KEY)
          entries.splice(entries.indexOf(ofKey[0]!), 1);
        entries.splice(0, entries.length - MAX_FILE_SESSIONS);
      }),
    take: (key) =>
      edit((entries) => {
        const index = entries.findLastIndex((entry) => entry.key === key);
        return index < 0 ? undefined : fromBase64(entries.splice(index, 1)[0]!.value);
      }),
  };
}

const FORMAT = 'hushwire-sessions';
const VERSION = 1;

interface Entry {
  readonly key: string;
  /** In milliseconds since 1970. */
  readonly expires: number;
  /** In base64. */
  readonly value: string;
}

/** A handshake ignores a store that fails, so a wrong path has to be reported now. */
function checkedPath(path: string): string {
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found?.isFile() === false) throw unusable(path, 'it is not a plain file');
    if (found !== undefined) parse(readFileSync(path, 'utf8'), path);
    const real = found === undefined ? path : realpathSync(path);
    accessSync(dirname(real), constants.W_OK);
    return real;
  } catch (cause) {
    if (cause instanceof HushwireError) throw cause;
    throw fileError('ERR_FILE_WRITE', 'keep sessions in', path, cause);
  }
}

async function editLocked<Result>(
  path: string,
  change: (entries: Entry[]) => Result,
): Promise<Result> {
  const lock = await lockFile(path);
  try {
    const text = await readFile(path, 'utf8').catch((error: unknown) => {
      if (systemCodeOf(error) === 'ENOENT') return '';
      throw error;
    });
    const stored = parse(text, path);
    const sessions = stored.filter(({ expires }) => expires > Date.now());
    const result = change(sessions);
    if (sessions.length !== stored.length || sessions.at(-1) !== stored.at(-1)) {
      const content = JSON.stringify({ format: FORMAT, version: VERSION, sessions }, null, 2);
      await lock.replace(`${content}\n`);
    }
    return result;
  } finally {
    lock.release();
  }
}

function parse(text: string, path: string): Entry[] {
  if (text.trim() === '') return [];
  const { format, version, sessions } = parseObject(text);
  if (format !== FORMAT) throw unusable(path, 'it holds something else');
  if (version !== VERSION) throw unusable(path, 'another version of Hushwire wrote it');
  return Array.isArray(sessions) ? sessions.filter(isEntry) : [];
}

function parseObject(text: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    // The parser's message would quote the file, which may hold secrets.
    return {};
  }
}

function isEntry(entry: unknown): entry is Entry {
  const { key, expires, value } = (entry ?? {}) as Partial<Entry>;
  return typeof key === 'string' && typeof expires === 'number' && typeof value === 'string';
}

function unusable(path: string, problem: string): HushwireError {
  const message = `Cannot keep sessions in ${printable(path)}: ${problem}. Name another file`;
  return new HushwireError('ERR_SESSION_FILE', message);
}
