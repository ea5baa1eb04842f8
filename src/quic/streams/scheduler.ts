/**
 * Picks the stream that sends next (RFC 9000 §2.3): the highest priority first, and those of one
 * priority in turns. Nothing here costs more when there are more streams.
 */
export class Scheduler<Item> {
  /** The priorities that have anything waiting, lowest first. */
  readonly #levels: Level<Item>[] = [];

  /** Whose turn it is. */
  get current(): Item | undefined {
    return this.#levels.at(-1)?.current.item;
  }

  /** Puts an item last among those of its priority. */
  add(item: Item, priority: number): Place<Item> {
    const place = new Place(item, priority);
    const index = this.#levelAt(priority);
    const level = this.#levels[index];
    if (level?.current.priority === priority) {
      place.next = level.current;
      place.previous = level.current.previous;
      place.previous.next = place.next.previous = place;
    } else {
      this.#levels.splice(index, 0, { current: place, used: 0 });
    }
    return place;
  }

  remove(place: Place<Item>): void {
    const index = this.#levelAt(place.priority);
    const level = this.#levels[index]!;
    if (place.next === place) this.#levels.splice(index, 1);
    else if (level.current === place) nextTurn(level);
    place.previous.next = place.next;
    place.next.previous = place.previous;
  }

  /** Counts bytes against the current turn. */
  charge(bytes: number): void {
    const level = this.#levels[this.#levels.length - 1]!;
    level.used += bytes;
    if (level.used >= TURN_BYTES) nextTurn(level);
  }

  #levelAt(priority: number): number {
    let low = 0;
    let high = this.#levels.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#levels[middle]!.current.priority < priority) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** An item's place in the ring of its priority. */
export class Place<Item> {
  readonly item: Item;
  readonly priority: number;
  next: Place<Item> = this;
  previous: Place<Item> = this;

  constructor(item: Item, priority: number) {
    this.item = item;
    this.priority = priority;
  }
}

interface Level<Item> {
  current: Place<Item>;
  used: number;
}

// Turns of one packet would hand the peer's readers tiny chunks, and spread each loss over more streams.
const TURN_BYTES = 16 * 1024;

function nextTurn<Item>(level: Level<Item>): void {
  level.current = level.current.next;
  level.used = 0;
}
