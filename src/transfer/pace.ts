import { setImmediate } from 'node:timers/promises';
import { MAX_BLOCKING_TIME } from './limits.ts';

let lastTurn = 0;

/** Await it in each round of a loop of blocking calls. Now and then it gives the event loop a turn. */
export function pace(signal?: AbortSignal): Promise<void> | undefined {
  signal?.throwIfAborted();
  if (performance.now() - lastTurn < MAX_BLOCKING_TIME) return undefined;
  return setImmediate().then(() => void (lastTurn = performance.now()));
}
