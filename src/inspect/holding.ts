import type { Sender } from './events.ts';
import { BOOKKEEPING_COST, MAX_HELD } from './limits.ts';
import type { Settings } from './options.ts';
import type { Reporter } from './reporter.ts';

/** Counts the records or packets from one side that wait to be decrypted. */
export class Holding {
  readonly #from: Sender;
  readonly #reporter: Reporter;
  #room: number;

  constructor(from: Sender, { waitForKeys }: Settings, reporter: Reporter) {
    this.#from = from;
    this.#reporter = reporter;
    this.#room = waitForKeys ? MAX_HELD.forKeys : MAX_HELD.forHello;
  }

  /** Whether there is room for `bytes`. Once there has not been, nothing waits again. */
  admit(bytes: Uint8Array): boolean {
    this.#room -= bytes.length + BOOKKEEPING_COST;
    if (this.#room >= 0) return true;
    this.#room = -Infinity;
    this.#reporter.problem(
      this.#from,
      'ERR_INSPECT_LIMIT',
      'Too much has come before its keys, and is no longer held',
    );
    return false;
  }

  release(bytes: Uint8Array): void {
    this.#room += bytes.length + BOOKKEEPING_COST;
  }
}
