import { HushwireError } from '../errors.ts';
import { onAbort } from './abort.ts';
import { ATTEMPT_DELAY } from './limits.ts';

/** One try at one address. */
export interface Lane {
  /** Aborts when the try should stop. It never does once the try has won. */
  readonly signal: AbortSignal;
  /** Says that the server answered: the other tries stop, and this one decides the outcome. */
  readonly reached: () => void;
}

/** What to race, and for how long. */
export interface Race<Result> {
  readonly addresses: readonly string[];
  readonly run: (address: string, lane: Lane) => Promise<Result>;
  /** Closes the result of a try that finished after the race was decided. */
  readonly discard: (result: Result) => void;
  readonly signal: AbortSignal | undefined;
  readonly timeout: number;
  readonly timeoutError: () => Error;
}

/**
 * Tries addresses in order, starting the next when one fails or is slow (RFC 8305 §5). If all
 * fail, the first failure is the error. A refusal by TLS ends the race, since a server did answer.
 */
export function raceAddresses<Result>(race: Race<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    race.signal?.throwIfAborted();
    const waiting = [...race.addresses];
    const running = new Set<AbortController>();
    let firstError: Error | undefined;
    let stagger: NodeJS.Timeout | undefined;
    const deadline = setTimeout(() => fail(race.timeoutError()), race.timeout);
    const release = onAbort(race.signal, fail);
    startNext();

    function startNext(): void {
      clearTimeout(stagger);
      const address = waiting.shift();
      if (address === undefined) return;
      if (waiting.length > 0) stagger = setTimeout(startNext, ATTEMPT_DELAY);
      const lane = new AbortController();
      running.add(lane);
      const reached = (): void => {
        if (!running.has(lane)) return;
        firstError = undefined;
        stopLanes(lane);
      };
      race.run(address, { signal: lane.signal, reached }).then(
        (result) => won(lane, result),
        (error: Error) => lost(lane, error),
      );
    }

    function won(lane: AbortController, result: Result): void {
      if (!running.delete(lane)) return race.discard(result);
      finish();
      resolve(result);
    }

    function lost(lane: AbortController, error: Error): void {
      if (!running.delete(lane)) return;
      if (isRefusal(error)) return fail(error);
      firstError ??= error;
      startNext();
      if (running.size === 0) fail(firstError);
    }

    function fail(error: Error): void {
      finish(error);
      reject(error);
    }

    function finish(reason?: Error): void {
      clearTimeout(deadline);
      release();
      stopLanes(undefined, reason);
    }

    function stopLanes(spared: AbortController | undefined, reason?: Error): void {
      clearTimeout(stagger);
      waiting.length = 0;
      for (const lane of running) {
        if (lane === spared) continue;
        running.delete(lane);
        lane.abort(reason);
      }
    }
  });
}

/** Whether TLS ended the attempt, as against the network. Trying elsewhere would only hide that. */
export function isRefusal(error: unknown): boolean {
  return (
    error instanceof HushwireError &&
    (error.alert !== undefined || error.code === 'ERR_ECH_REJECTED')
  );
}
