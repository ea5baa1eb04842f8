import { mkdir, open, readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { EMPTY, printable } from '../../codec/bytes.ts';
import { decodeText, detectEncoding } from '../../codec/text.ts';
import { HushwireError, invalidOption, rejectUnknownOptions } from '../../errors.ts';
import type { Verifier } from '../../pki/verifier.ts';
import * as firstUse from '../../pki/verifiers/first-use.ts';
import { normalizeFingerprint } from '../../pki/verifiers/pinned.ts';
import { fileError, syncFolderOf, systemCodeOf } from '../files.ts';

/** The options of {@link trustOnFirstUse}. */
export interface TrustOnFirstUseOptions {
  /** The known-hosts file. It is made if it is missing, and processes may share it. */
  readonly file: string;
  /** Judges a server's first key, for instance by asking the user. By default any is taken. */
  readonly confirm?: Verifier | undefined;
}

/** Trusts the key that a server shows the first time, and from then on only that key, as SSH does. */
export function trustOnFirstUse(options: TrustOnFirstUseOptions): Verifier {
  rejectUnknownOptions('trustOnFirstUse', options, ['file', 'confirm']);
  const { file, confirm } = options;
  if (typeof file !== 'string' || file === '') throw invalidOption('file', 'must be a path');
  return firstUse.trustOnFirstUse({ store: knownHostsFile(resolve(file)), confirm });
}

const HEADER = 'hushwire-known-hosts 1';
/** What a write leaves when the power fails: the start of a line, perhaps followed by zeros. */
const CUT_SHORT = /^[\w.:[\]-]*( [\w+/]{0,51})?\0*$/;

/**
 * The file is only ever appended to, and the first line for a host is the one that counts. So it
 * needs no lock that a crash could leave behind: writers that race each append, then read who won.
 */
function knownHostsFile(path: string): firstUse.KnownHosts {
  return {
    name: printable(path),
    get: async (host) => (await read(path)).hosts.get(host),
    async add(host, fingerprint) {
      const { hosts, preamble, encoding } = await read(path);
      if (!hosts.has(host)) await append(path, `${preamble}${host} ${fingerprint}\n`, encoding);
      const standing = (await read(path)).hosts.get(host);
      if (standing === undefined) throw malformed(path, `it did not keep the line for ${host}`);
      return standing;
    },
  };
}

interface Content {
  readonly hosts: ReadonlyMap<string, string>;
  /** What must be written before the next entry. */
  readonly preamble: string;
  readonly encoding: ReturnType<typeof detectEncoding>;
}

async function read(path: string): Promise<Content> {
  const bytes = await readFile(path).catch((cause: unknown) => {
    if (systemCodeOf(cause) === 'ENOENT') return EMPTY;
    throw fileError('ERR_FILE_READ', 'read the known hosts in', path, cause);
  });
  return { ...parse(decodeText(bytes), path), encoding: detectEncoding(bytes) };
}

/** A line that cannot be read is an error: skipping it would let any key in for its host. */
function parse(text: string, path: string): Omit<Content, 'encoding'> {
  const lines = text.split(/\r\n?|\n/);
  const hosts = new Map<string, string>();
  let hasHeader = false;
  let ending = lines.at(-1) === '' ? '' : '\n';
  for (const [index, line] of lines.entries()) {
    const words = line.replace(/#.*/, '').trim().split(/\s+/);
    const [host = '', pin = ''] = words;
    if (host === '' || line.endsWith(ABANDONED)) continue;
    const fingerprint = words.length === 2 ? normalizeFingerprint(pin) : undefined;
    if (words.join(' ') === HEADER) {
      hasHeader = true;
    } else if (hasHeader && fingerprint) {
      if (!hosts.has(host.toLowerCase())) hosts.set(host.toLowerCase(), fingerprint);
    } else if (index === lines.length - 1 && wasCutShort(line, hasHeader)) {
      ending = `${ABANDONED}\n`;
    } else {
      const expected = hasHeader ? 'a host and a fingerprint' : `"${HEADER}"`;
      throw malformed(path, `line ${index + 1} is not ${expected}`);
    }
  }
  return { hosts, preamble: hasHeader ? ending : `${ending}${HEADER}\n` };
}

/** Closes a line that was cut short. Its connection never went ahead, so nothing is lost. */
const ABANDONED = ' # cut short';

function wasCutShort(line: string, hasHeader: boolean): boolean {
  return hasHeader ? CUT_SHORT.test(line) : HEADER.startsWith(line.replaceAll('\0', ''));
}

/** One write, in the encoding that an editor may have given the file, synced before it counts. */
async function append(path: string, text: string, encoding: Content['encoding']): Promise<void> {
  const bytes = Buffer.from(text, encoding === 'utf-8' ? 'utf8' : 'utf16le');
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    const file = await open(path, 'a', 0o600);
    try {
      await file.write(encoding === 'utf-16be' ? bytes.swap16() : bytes);
      await file.sync();
    } finally {
      await file.close();
    }
  } catch (cause) {
    throw fileError('ERR_FILE_WRITE', 'add to the known hosts in', path, cause);
  }
  await syncFolderOf(path);
}

function malformed(path: string, problem: string): HushwireError {
  const message = `Cannot use the known hosts in ${printable(path)}: ${problem}. Mend it, or name another file`;
  return new HushwireError('ERR_KNOWN_HOSTS_MALFORMED', message);
}
