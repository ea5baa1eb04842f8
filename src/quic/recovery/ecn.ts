import type { EcnCounts } from '../frames/frame.ts';

/** Finds out whether a path and its peer carry ECN marks faithfully (RFC 9000 §13.4.2). */
export class EcnValidator {
  #state: 'testing' | 'capable' | 'failed';
  #tested = 0;

  constructor(supported: boolean) {
    this.#state = supported ? 'testing' : 'failed';
  }

  /** Whether to mark datagrams. A path may drop marked ones, so only a few are risked at first. */
  get marking(): boolean {
    return this.#state === 'testing' ? this.#tested < TESTING_PACKETS : this.capable;
  }

  get capable(): boolean {
    return this.#state === 'capable';
  }

  onMarkedPacketSent(): void {
    this.#tested++;
  }

  /**
   * Checks the counts of an ACK frame against those before it (RFC 9000 §13.4.2.1), and says
   * whether they report congestion.
   */
  onCounts(
    counts: EcnCounts | undefined,
    previous: EcnCounts,
    marked: { readonly newlyAcknowledged: number; readonly sent: number },
  ): boolean {
    if (this.#state === 'failed' || (!counts && marked.newlyAcknowledged === 0)) return false;
    if (!counts) return this.#fail();
    const intact = counts.ect0 - previous.ect0;
    const congested = counts.ce - previous.ce;
    if (intact < 0 || congested < 0 || intact + congested < marked.newlyAcknowledged) {
      return this.#fail();
    }
    if (counts.ect1 > 0 || counts.ect0 + counts.ce > marked.sent) return this.#fail();
    // A path that turns every mark into CE never becomes capable.
    if (intact > 0 && marked.newlyAcknowledged > 0) this.#state = 'capable';
    return this.capable && congested > 0;
  }

  #fail(): false {
    this.#state = 'failed';
    return false;
  }
}

// RFC 9000 §13.4.2
const TESTING_PACKETS = 10;
