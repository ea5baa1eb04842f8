// The work that the stacks on Node share, so that none has a better load generator than another.
import { askBulk } from '../../peers/bulk.js';
import { HANDSHAKES_AT_ONCE, REQUESTS_AT_ONCE, RESPONSE_BODY } from '../settings.js';

/**
 * Bulk and handshakes, for a stack whose `dial(lane)` resolves to `{ openStream, close }`. A lane
 * is a number for one of the handshakes that are under way at once.
 */
export function connectionWork(dial) {
  return {
    async bulk(size) {
      const connection = await dial(0);
      const result = await timed(async () => download(await connection.openStream(), size));
      await connection.close();
      return result;
    },
    async handshakes(count) {
      // Some stacks sit out a draining period in `close`, which must not hold up their lane.
      const closing = [];
      const result = await inLanes(HANDSHAKES_AT_ONCE, count, async (lane) => {
        const connection = await dial(lane);
        await download(await connection.openStream(), 1);
        closing.push(connection.close());
      });
      await Promise.all(closing);
      return result;
    },
  };
}

/** Small requests, for a function that fetches one. */
export function requestWork(get) {
  async function request() {
    const response = await get();
    expect('status', response.status, 200);
    expect('body', await response.text(), RESPONSE_BODY);
  }
  return { requests: (count) => inLanes(REQUESTS_AT_ONCE, count, request) };
}

export async function download(stream, size) {
  expect('length', await askBulk(stream, { download: size }), size);
}

/** Times `count` tasks, of which `lanes` run at once. */
export function inLanes(lanes, count, task) {
  let begun = 0;
  async function runLane(_, lane) {
    while (begun++ < count) await task(lane);
  }
  return timed(() => Promise.all(Array.from({ length: lanes }, runLane)));
}

export async function timed(task) {
  const start = performance.now();
  await task();
  return { seconds: (performance.now() - start) / 1000 };
}

export function expect(what, actual, expected) {
  if (actual !== expected) throw new Error(`The ${what} is ${actual}, not ${expected}`);
}
