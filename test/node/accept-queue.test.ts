import { expect, test } from 'vitest';
import { AcceptQueue } from '../../src/node/accept-queue.ts';

test('a full queue refuses, and closing gives back what nobody took', async () => {
  const queue = new AcceptQueue(2);
  expect([[1], [2], [3]].map((item) => queue.push(item))).toEqual([true, true, false]);
  expect([await queue.take(), queue.close(), queue.push([4])]).toEqual([[1], [[2]], false]);
});

test('closing with an error fails those who wait and those who come later', async () => {
  const queue = new AcceptQueue();
  const waiting = queue.take();
  queue.close(new Error('broken'));
  await expect(waiting).rejects.toThrow('broken');
  await expect(queue.take()).rejects.toThrow('broken');
});
