/** The chunks of one call to `_write` or `_writev`, handed out in batches. */
export class PendingWrite {
  readonly callback: (error?: Error) => void;
  readonly #chunks: Uint8Array[];
  #index = 0;

  constructor(chunks: Uint8Array[], callback: (error?: Error) => void) {
    this.#chunks = chunks;
    this.callback = callback;
  }

  /** Whether every chunk has been handed out. */
  get exhausted(): boolean {
    return this.#index === this.#chunks.length;
  }

  /** The next chunks, which hold up to `limit` bytes. */
  take(limit: number): Uint8Array[] {
    const batch: Uint8Array[] = [];
    for (let room = limit; room > 0 && !this.exhausted;) {
      const chunk = this.#chunks[this.#index]!;
      if (chunk.length > room) {
        batch.push(chunk.subarray(0, room));
        this.#chunks[this.#index] = chunk.subarray(room);
        break;
      }
      batch.push(chunk);
      room -= chunk.length;
      this.#index++;
    }
    return batch;
  }
}
