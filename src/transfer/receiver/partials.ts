import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { uptime } from 'node:os';
import { systemCodeOf } from '../../node/files.ts';
import { MAX_PARTIAL_IDLE_TIME } from '../limits.ts';
import { formatPartialName, parsePartialName, partialKey } from '../partial-name.ts';
import { splitPath } from '../wire/list.ts';
import type { PlannedFile } from './plan.ts';
import type { Target } from './target.ts';

/** The attempts that are under way in this process. */
const running = new Set<string>();

/**
 * The partial files of one attempt. Their names say whose they are, so two receivers never write to
 * the same one, and no lock is left behind by one that is killed.
 */
export class Partials {
  readonly #target: Target;
  readonly #attempt = randomBytes(4).toString('hex');

  constructor(target: Target) {
    this.#target = target;
    running.add(this.#attempt);
  }

  /** Lets other attempts take them over. */
  release(): void {
    running.delete(this.#attempt);
  }

  nameFor({ entry }: PlannedFile): string {
    const key = partialKey(splitPath(entry.path).name);
    return formatPartialName({ key, pid: process.pid, attempt: this.#attempt });
  }

  /** Takes over the longest of a file's abandoned partial files, and deletes the others. */
  adopt(file: PlannedFile): void {
    const at = (name: string): string => this.#target.at(file.folder, name);
    const found = (file.leftovers ?? [])
      .flatMap((name) => {
        const stats = fs.lstatSync(at(name), { throwIfNoEntry: false });
        const isFree =
          stats && !stats.isDirectory() && this.#isOurs(stats) && isAbandoned(name, stats);
        return isFree ? [{ name, stats }] : [];
      })
      .sort((a, b) => b.stats.size - a.stats.size);
    for (const { name, stats } of found) {
      if (file.kept === undefined && file.entry.type === 'file' && isPlainFile(stats)) {
        fs.renameSync(at(name), at(this.nameFor(file)));
        file.kept = Math.min(stats.size, file.entry.size);
      } else {
        fs.unlinkSync(at(name));
      }
    }
  }

  /** Opens a file's partial file to write from `kept` on. */
  open(file: PlannedFile, name: string): number {
    const { O_WRONLY, O_CREAT, O_EXCL } = fs.constants;
    const mode = file.entry.mode | 0o600;
    if (file.kept === undefined) {
      return this.#target.open(file.folder, name, O_WRONLY | O_CREAT | O_EXCL, mode);
    }
    const descriptor = this.#target.open(file.folder, name, O_WRONLY);
    try {
      const stats = fs.fstatSync(descriptor);
      if (!isPlainFile(stats) || stats.size < file.kept)
        throw new Error('its partial file changed');
      fs.ftruncateSync(descriptor, file.kept);
      // The umask has had its say on who may read, and those may execute.
      const wanted = (stats.mode | ((stats.mode & 0o444) >> 2)) & mode;
      if (wanted !== (stats.mode & 0o777)) bestEffort(() => fs.fchmodSync(descriptor, wanted));
      return descriptor;
    } catch (error) {
      fs.closeSync(descriptor);
      throw error;
    }
  }

  remove(file: PlannedFile): void {
    fs.unlinkSync(this.#target.at(file.folder, this.nameFor(file)));
    file.kept = undefined;
  }

  // Whoever owns a file can change it after it has been checked. Some file systems give every file
  // the same owner, which is then the folder's too.
  #isOurs({ uid }: fs.Stats): boolean {
    return uid === (process.geteuid?.() ?? uid) || uid === fs.statSync(this.#target.root).uid;
  }
}

/** For what not every system has, such as times and permissions. */
export function bestEffort(work: () => void): void {
  try {
    work();
  } catch {
    // The content is what matters.
  }
}

/** With a second name, which may be outside the target, writing to it would change that file. */
function isPlainFile(stats: fs.Stats): boolean {
  return stats.isFile() && stats.nlink <= 1;
}

function isAbandoned(name: string, { ctimeMs }: fs.Stats): boolean {
  const { pid, attempt } = parsePartialName(name)!;
  if (pid === process.pid) return !running.has(attempt);
  // Numbers of processes are used again, above all after a restart.
  return Date.now() - ctimeMs > Math.min(MAX_PARTIAL_IDLE_TIME, 1000 * uptime()) || !isRunning(pid);
}

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
  } catch (error) {
    return systemCodeOf(error) === 'EPERM';
  }
  let status = `Tgid: ${pid}`;
  bestEffort(() => (status = fs.readFileSync(`/proc/${pid}/status`, 'utf8')));
  // Linux also answers for a thread, and for a killed process until its parent has asked after it.
  return Number(/^Tgid:\s+(\d+)/m.exec(status)?.[1]) === pid && !/^State:\s+Z/m.test(status);
}
