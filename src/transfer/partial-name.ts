import { hash } from 'node:crypto';

/** What the name of a partial file says. */
export interface PartialName {
  /** Stands for the real name, which may be too long to build on. */
  readonly key: string;
  /** The process that writes it. */
  readonly pid: number;
  /** Tells apart the attempts of one process. */
  readonly attempt: string;
}

/** The name under which a file is written, beside the place where it will end up. */
export function formatPartialName({ key, pid, attempt }: PartialName): string {
  return `.hushwire-1-${key}-${pid}-${attempt}.part`;
}

/** The inverse of {@link formatPartialName}. */
export function parsePartialName(name: string): PartialName | undefined {
  const match = /^\.hushwire-1-([\da-f]{24})-([1-9]\d{0,9})-([\da-f]{8})\.part$/.exec(name);
  return match ? { key: match[1]!, pid: Number(match[2]), attempt: match[3]! } : undefined;
}

/** The `key` for a file's real name. */
export function partialKey(name: string): string {
  return hash('sha256', name).slice(0, 24);
}

/** Whether any version of Hushwire, on any file system, could take `name` for a partial file. */
export function isKeptForPartials(name: string): boolean {
  return /^\.hushwire-\d+-.*\.part$/isu.test(name);
}
