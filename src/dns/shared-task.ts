/** Work that several callers wait for. Each can give up alone, and the last to do so aborts it. */
export class SharedTask<Value> {
  readonly #controller = new AbortController();
  readonly #result: Promise<Value>;
  #waiters = 0;
  #over = false;

  constructor(run: (signal: AbortSignal) => Promise<Value>) {
    this.#result = run(this.#controller.signal).finally(() => (this.#over = true));
    // With every waiter gone, nobody is left to hear of the failure that the abort causes.
    this.#result.catch(() => {});
  }

  /** Whether it has ended or been aborted, so that a new caller should start afresh. */
  get over(): boolean {
    return this.#over;
  }

  /** The result, or a rejection with the reason of `signal`, which must not have fired yet. */
  wait(signal: AbortSignal | undefined): Promise<Value> {
    this.#waiters++;
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        reject(signal!.reason as Error);
        if (--this.#waiters > 0 || this.#over) return;
        this.#over = true;
        this.#controller.abort(signal!.reason);
      };
      signal?.addEventListener('abort', giveUp, { once: true });
      void this.#result
        .then(resolve, reject)
        .finally(() => signal?.removeEventListener('abort', giveUp));
    });
  }
}
