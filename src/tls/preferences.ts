import { invalidOption } from '../errors.ts';

/** Something that an option can name: a cipher suite or a group. */
interface Choice {
  readonly id: number;
  readonly name: string;
  readonly aliases: readonly string[];
}

/**
 * Turns a list of names and numbers into choices, best first. An entry that starts with `!` leaves
 * its choice out, and a list of only those starts from `all`.
 */
export function resolvePreferences<Item extends Choice>(
  option: string,
  entries: readonly (string | number)[] | undefined,
  all: readonly Item[],
): readonly Item[] {
  if (entries === undefined) return all;
  if (!Array.isArray(entries) || entries.length === 0) {
    throw invalidOption(option, 'must be an array with at least one name or number');
  }
  const preferred = new Set<Item>();
  const suppressed = new Set<Item>();
  for (const entry of entries.map(String)) {
    const negated = entry.startsWith('!');
    (negated ? suppressed : preferred).add(find(option, entry.slice(negated ? 1 : 0), all));
  }
  const chosen = [...(preferred.size > 0 ? preferred : all)].filter(
    (item) => !suppressed.has(item),
  );
  if (chosen.length === 0) throw invalidOption(option, 'leaves nothing to choose from');
  return chosen;
}

/** The choices that both sides have, in the order of the side whose preference wins. */
export function inCommon<Item extends { readonly id: number }>(
  ours: readonly Item[],
  theirs: readonly number[],
  preference: 'server' | 'client' = 'server',
): Item[] {
  const common = ours.filter((item) => theirs.includes(item.id));
  if (preference === 'client') common.sort((a, b) => theirs.indexOf(a.id) - theirs.indexOf(b.id));
  return common;
}

function find<Item extends Choice>(option: string, entry: string, all: readonly Item[]): Item {
  const isNamed = (name: string): boolean => name.toLowerCase() === entry.toLowerCase();
  const item = all.find(
    ({ id, name, aliases }) => id === Number(entry) || [name, ...aliases].some(isNamed),
  );
  if (item) return item;
  const known = all.map(({ name }) => name).join(', ');
  throw invalidOption(option, `names "${entry}", which Hushwire does not have. It has: ${known}`);
}
