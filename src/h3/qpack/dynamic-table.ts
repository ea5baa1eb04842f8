import { DecodeError } from '../../codec/reader.ts';
import { type Field, fieldSize } from '../field.ts';

/** The decoder's copy of the dynamic table (RFC 9204 §3.2). */
export class DynamicTable {
  readonly #maxCapacity: number;
  /** Oldest first. */
  readonly #entries: Field[] = [];
  #evicted = 0;
  #capacity = 0;
  #size = 0;

  constructor(maxCapacity: number) {
    this.#maxCapacity = maxCapacity;
  }

  /** How many entries were ever inserted. */
  get insertCount(): number {
    return this.#evicted + this.#entries.length;
  }

  /** The entry with this absolute index. */
  at(index: number): Field {
    const field = this.#entries[index - this.#evicted];
    if (!field) throw new DecodeError(`The dynamic table has no entry ${index}`);
    return field;
  }

  /** Changes the capacity, and evicts what no longer fits. */
  setCapacity(capacity: number): void {
    if (capacity > this.#maxCapacity) {
      throw new DecodeError(`A table capacity of ${capacity} is above the maximum`);
    }
    this.#capacity = capacity;
    this.#evict();
  }

  /** Adds an entry, and evicts what no longer fits. */
  insert(field: Field): void {
    const size = fieldSize(field);
    if (size > this.#capacity) throw new DecodeError('An entry is larger than the dynamic table');
    this.#entries.push(field);
    this.#size += size;
    this.#evict();
  }

  #evict(): void {
    for (; this.#size > this.#capacity; this.#evicted++) {
      this.#size -= fieldSize(this.#entries.shift()!);
    }
  }
}
