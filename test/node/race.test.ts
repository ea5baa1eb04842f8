import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { ATTEMPT_DELAY } from '../../src/node/limits.ts';
import { raceAddresses } from '../../src/node/race.ts';
import { peerAlertError } from '../../src/tls/errors.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function start() {
  const lanes = [];
  const discard = vi.fn();
  const outcome = raceAddresses({
    addresses: ['a', 'b', 'c'],
    run: (_, lane) => new Promise((resolve, reject) => lanes.push({ ...lane, resolve, reject })),
    discard,
    signal: undefined,
    timeout: 5000,
    timeoutError: () => new Error('timeout'),
  }).catch((error) => error.message);
  const aborted = () => lanes.map(({ signal }) => signal.aborted);
  return { lanes, discard, outcome, aborted };
}

test('a slow address is joined by the next, and a late success is discarded', async () => {
  const { lanes, discard, outcome, aborted } = start();
  await vi.advanceTimersByTimeAsync(ATTEMPT_DELAY - 1);
  expect(lanes).toHaveLength(1);
  await vi.advanceTimersByTimeAsync(1);
  lanes[1].resolve('second');
  lanes[0].resolve('first');
  expect([await outcome, aborted(), discard.mock.calls]).toEqual([
    'second',
    [true, false],
    [['first']],
  ]);
  expect(vi.getTimerCount()).toBe(0);
});

test('a failure starts the next at once, and the first failure is reported', async () => {
  const { lanes, outcome } = start();
  for (const index of [0, 1, 2]) {
    lanes[index].reject(new Error(`failure ${index}`));
    await vi.advanceTimersByTimeAsync(0);
  }
  expect(await outcome).toBe('failure 0');
});

test('the address that is reached decides the outcome', async () => {
  const { lanes, outcome, aborted } = start();
  await vi.advanceTimersByTimeAsync(ATTEMPT_DELAY);
  lanes[1].reached();
  lanes[1].reject(new Error('reset'));
  expect([await outcome, aborted()]).toEqual(['reset', [true, false]]);
});

test('an alert ends the race', async () => {
  const { lanes, outcome } = start();
  lanes[0].reject(peerAlertError(40));
  expect([await outcome, lanes.length]).toEqual([expect.stringContaining('handshake_failure'), 1]);
});

test('the timeout stops every attempt', async () => {
  const { outcome, aborted } = start();
  await vi.advanceTimersByTimeAsync(5000);
  expect([await outcome, aborted()]).toEqual(['timeout', [true, true, true]]);
});
