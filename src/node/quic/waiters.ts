import { onAbort } from '../abort.ts';

/** Callers that wait, in order, for something that is made only when one of them can take it. */
export class Waiters<Request, Value> {
  readonly #waiting = new Set<Waiter<Request, Value>>();

  get size(): number {
    return this.#waiting.size;
  }

  wait(request: Request, signal: AbortSignal | undefined): Promise<Value> {
    return new Promise((resolve, reject) => {
      const waiter = { request, resolve, reject, release: (): void => {} };
      this.#waiting.add(waiter);
      waiter.release = onAbort(signal, (reason) => {
        this.#waiting.delete(waiter);
        reject(reason);
      });
    });
  }

  /** Serves one after another, for as long as `make` has something. */
  serve(make: (request: Request) => Value | undefined): void {
    for (const waiter of this.#waiting) {
      const value = make(waiter.request);
      if (value === undefined) return;
      this.#waiting.delete(waiter);
      waiter.release();
      waiter.resolve(value);
    }
  }

  rejectAll(error: Error): void {
    for (const waiter of this.#waiting) {
      waiter.release();
      waiter.reject(error);
    }
    this.#waiting.clear();
  }
}

interface Waiter<Request, Value> {
  readonly request: Request;
  readonly resolve: (value: Value) => void;
  readonly reject: (error: Error) => void;
  release: () => void;
}
