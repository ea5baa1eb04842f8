/** A setup that the target chose, and the records, datagrams or files to feed it in order. */
export interface Input {
  variant: number;
  parts: Uint8Array[];
}

const MAX_PARTS = 64;
const MAX_PART_LENGTH = 20_000;

const EDGES = ['00', '01', '3f', '40', '7f', '80', 'ff', '0000', 'ffff', '7fff', '4000', '0303']
  .concat('0304', 'fe0d', 'ffffff', '7fffffff', 'bfffffff', 'ffffffff', '00000000', '84ffffffff')
  .concat('c01fffffffffffff', 'c020000000000000', 'd000000000000000', 'ffffffffffffffff')
  .map((hex) => Buffer.from(hex, 'hex'));

/** `input` with a few random changes, some of which borrow from `other`. */
export function mutate(input: Input, other: Input, random: () => number): Input {
  const below = (bound) => Math.floor(random() * bound);
  const pick = (list) => list[below(list.length)];
  const parts = [...input.parts];
  for (let changes = pick([1, 1, 1, 2, 2, 4, 8]); changes > 0; changes--) {
    const at = below(parts.length);
    const donor = pick(other.parts);
    if (random() < 0.88) parts[at] = changeBytes(parts[at], donor, below, pick);
    else {
      pick([
        () => parts.length > 1 && parts.splice(at, 1),
        () => parts.splice(below(parts.length + 1), 0, donor),
        () => parts.splice(at, 1, donor),
        () => parts.splice(at, 0, ...Array(pick([1, 1, 4, 40])).fill(parts[at])),
        () => parts.splice(below(parts.length), 0, ...parts.splice(at, 1)),
      ])();
    }
  }
  return {
    variant: random() < 0.02 ? other.variant : input.variant,
    parts: parts.slice(0, MAX_PARTS).map((part) => part.subarray(0, MAX_PART_LENGTH)),
  };
}

function changeBytes(bytes: Uint8Array, donor: Uint8Array, below, pick) {
  // Padding would else draw most of the changes.
  const at = below(below(8) ? bytes.findLastIndex(Boolean) + 2 : bytes.length + 1);
  const size = 1 + below(pick([2, 8, 32, 256]));
  const slice = (source, start = below(source.length)) => source.subarray(start, start + size);
  const over = (added) => [added.length, added];
  const [removed, added] = pick([
    () => over([bytes[at] ^ (1 << below(8))]),
    () => over([bytes[at] + pick([-2, -1, 1, 2])]),
    () => over([below(256)]),
    () => over([below(64)]),
    () => over(pick(EDGES)),
    () => over(slice(donor)),
    () => over(slice(donor, at)),
    () => [1, pick(EDGES)],
    () => [size, []],
    () => [bytes.length, []],
    () => [0, slice(donor)],
    () => [0, Array.from({ length: size }, () => below(256))],
    () => [0, Buffer.concat(Array(pick([1, 1, 2, 50])).fill(slice(bytes, at)))],
  ])();
  const head = Buffer.from(bytes.subarray(0, at));
  const changed = Buffer.concat([head, Buffer.from(added), bytes.subarray(at + removed)]);
  if (changed.length !== bytes.length && below(4)) mendLengths(changed, at, bytes.length, below);
  return changed;
}

/**
 * After a change of size at `at`, corrects what look like the nested lengths around it, in TLS, DER
 * or QUIC. Otherwise the outermost length would refuse nearly every such change.
 */
function mendLengths(bytes: Buffer, at: number, oldLength: number, below) {
  const growth = bytes.length - oldLength;
  for (let offset = 0, limit = oldLength; offset < at; offset++) {
    const before = bytes[offset - 1];
    for (const width of [2, 1]) {
      if (offset + width > at) continue;
      const varint = width === 2 && bytes[offset] >> 6 === 1 ? 0x4000 : 0;
      const length = bytes.readUIntBE(offset, width) - varint;
      const end = offset + width + length;
      if (end < at || end > limit || length + growth < 0) continue;
      if (length + growth + varint >= 256 ** width) continue;
      const afterTag = before === 0x30 || before === 0x81 || before === 4 || before >> 4 === 0xa;
      if (end !== limit && below(width === 2 || afterTag ? 8 : 1.15) === 0) continue;
      bytes.writeUIntBE(length + growth + varint, offset, width);
      offset += width - 1;
      limit = end;
      break;
    }
  }
}
