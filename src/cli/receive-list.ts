import { printable } from '../codec/bytes.ts';
import type { Offer, OfferEntry } from '../transfer/options.ts';
import { say } from './exit.ts';
import { formatBytes } from './progress.ts';

/** Such as `3 files, 1.2 MB`. */
export function describeOffer({ files, totalBytes }: Pick<Offer, 'files' | 'totalBytes'>): string {
  if (totalBytes === undefined) return 'a stream of unknown length';
  return `${counted(files, 'file')}, ${formatBytes(totalBytes)}`;
}

/** Such as `20,000 files`. */
export function counted(count: number, noun: string): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${noun}${count === 1 ? '' : 's'}`;
}

/**
 * Prints every file and empty folder if they fit in `limit` lines, and says whether they did. If
 * not it sums up each folder, so that a long one cannot push another name out of sight.
 */
export function listOffer({ entries }: Offer, limit: number): boolean {
  const parents = new Set(entries.map(({ path }) => path.slice(0, path.lastIndexOf('/') + 1)));
  const leaves = entries.filter(({ path }) => !parents.has(`${path}/`));
  if (fitting(leaves, limit).length === leaves.length) {
    for (const entry of leaves) sayRow(entry, entry.size, entry.type === 'folder' ? 0 : undefined);
    return true;
  }
  const tops = entries.filter(({ path }) => !path.includes('/'));
  const rows = new Map(
    fitting(tops, limit).map((entry) => [entry.path, { entry, bytes: 0, files: 0 }]),
  );
  for (const { type, path, size } of entries) {
    const row = rows.get(path.split('/', 1)[0]!);
    if (!row || type === 'folder') continue;
    row.bytes += size;
    row.files++;
  }
  for (const { entry, bytes, files } of rows.values()) {
    sayRow(entry, bytes, entry.type === 'folder' ? files : undefined);
  }
  const others = tops.length - rows.size;
  if (others > 0) say(`${' '.repeat(SIZE_WIDTH)}  and ${counted(others, 'other')}`);
  return false;
}

const SIZE_WIDTH = 10;

/** The first entries that fit in `limit` lines, and at least one. Long names wrap on a terminal. */
function fitting(entries: readonly OfferEntry[], limit: number): readonly OfferEntry[] {
  let lines = 0;
  const end = entries.findIndex(({ path }) => {
    // No character has more columns than bytes.
    const width = SIZE_WIDTH + 2 + Buffer.byteLength(printable(path));
    lines += process.stderr.columns ? Math.ceil(width / process.stderr.columns) : 1;
    return lines > limit;
  });
  return end < 0 ? entries : entries.slice(0, Math.max(1, end));
}

function sayRow({ type, path }: OfferEntry, bytes: number, files: number | undefined): void {
  const size = type === 'stream' || files === 0 ? '' : formatBytes(bytes);
  const content = files === undefined ? '' : `/${files > 0 ? `  (${counted(files, 'file')})` : ''}`;
  say(`${size.padStart(SIZE_WIDTH)}  ${printable(path)}${content}`);
}
