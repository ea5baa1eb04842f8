/** A set of integers, kept as sorted half-open ranges that neither overlap nor touch. */
export class RangeSet {
  // Starts and ends alternate, so that a range costs no object.
  readonly #bounds: number[] = [];

  /** How many ranges there are. */
  get size(): number {
    return this.#bounds.length >> 1;
  }

  /** The first integer of a range. Range 0 is the lowest. */
  start(index: number): number {
    return this.#bounds[2 * index]!;
  }

  /** One more than the last integer of a range. */
  end(index: number): number {
    return this.#bounds[2 * index + 1]!;
  }

  has(value: number): boolean {
    return this.#boundsBelow(value + 1) % 2 === 1;
  }

  /** Adds the integers from `start` up to but not including `end`. */
  add(start: number, end: number): void {
    if (start >= end) return;
    const bounds = this.#bounds;
    if (bounds.length > 0 && bounds[bounds.length - 1] === start) {
      bounds[bounds.length - 1] = end;
      return;
    }
    // An odd count of bounds below a value puts it inside a range, whose own bound then serves.
    const from = this.#boundsBelow(start);
    const to = this.#boundsBelow(end + 1);
    const added = from % 2 === 0 ? [start] : [];
    if (to % 2 === 0) added.push(end);
    bounds.splice(from, to - from, ...added);
  }

  /** Removes every integer less than `value`. */
  removeBelow(value: number): void {
    const count = this.#boundsBelow(value + 1);
    if (count % 2 === 1) this.#bounds[count - 1] = value;
    if (count > 1) this.#bounds.splice(0, count - (count % 2));
  }

  clear(): void {
    this.#bounds.length = 0;
  }

  #boundsBelow(value: number): number {
    const bounds = this.#bounds;
    let low = 0;
    let high = bounds.length;
    if (high === 0 || bounds[high - 1]! < value) return high;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (bounds[middle]! < value) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
