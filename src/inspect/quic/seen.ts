import { RangeSet } from '../../quic/recovery/range-set.ts';
import { MAX_RANGES } from '../limits.ts';

/** The numbers of packets or streams that are done with, in bounded memory. */
export class Seen {
  readonly #ranges = new RangeSet();

  has(value: number): boolean {
    return this.#ranges.has(value);
  }

  add(value: number): void {
    const ranges = this.#ranges;
    ranges.add(value, value + 1);
    if (ranges.size > MAX_RANGES) ranges.add(ranges.end(0), ranges.start(1));
  }
}
