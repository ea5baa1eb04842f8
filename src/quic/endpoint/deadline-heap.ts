/** Finds the earliest of many deadlines, each of which may move at any time, in O(log n). */
export class DeadlineHeap<Owner> {
  readonly #heap: Entry<Owner>[] = [];
  readonly #entries = new Map<Owner, Entry<Owner>>();

  /** The earliest deadline, or `Infinity`. */
  get earliest(): number {
    return this.#heap[0]?.deadline ?? Infinity;
  }

  /** Sets or moves a deadline. */
  set(owner: Owner, deadline: number): void {
    let entry = this.#entries.get(owner);
    if (!entry) {
      entry = { owner, deadline, index: this.#heap.length };
      this.#entries.set(owner, entry);
      this.#heap.push(entry);
    }
    entry.deadline = deadline;
    this.#settle(entry);
  }

  delete(owner: Owner): void {
    const entry = this.#entries.get(owner);
    if (!entry) return;
    this.#entries.delete(owner);
    const last = this.#heap.pop()!;
    if (last === entry) return;
    last.index = entry.index;
    this.#heap[last.index] = last;
    this.#settle(last);
  }

  /** The owners whose deadline has come. Each is left with none. */
  takeDue(now: number): Owner[] {
    const due: Owner[] = [];
    while (this.earliest <= now) {
      const { owner } = this.#heap[0]!;
      due.push(owner);
      this.set(owner, Infinity);
    }
    return due;
  }

  #settle(entry: Entry<Owner>): void {
    for (;;) {
      const parent = entry.index > 0 ? this.#heap[(entry.index - 1) >> 1] : undefined;
      const left = this.#heap[2 * entry.index + 1];
      const right = this.#heap[2 * entry.index + 2];
      const child = left && right && right.deadline < left.deadline ? right : left;
      if (parent && entry.deadline < parent.deadline) this.#swap(entry, parent);
      else if (child && child.deadline < entry.deadline) this.#swap(entry, child);
      else return;
    }
  }

  #swap(a: Entry<Owner>, b: Entry<Owner>): void {
    [a.index, b.index] = [b.index, a.index];
    this.#heap[a.index] = a;
    this.#heap[b.index] = b;
  }
}

interface Entry<Owner> {
  readonly owner: Owner;
  deadline: number;
  index: number;
}
