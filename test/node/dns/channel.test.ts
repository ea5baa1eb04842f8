import { PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import { readResponse } from '../../../src/node/dns/channel.ts';

test('a body is read though its stream counts as closed, as a whole HTTP/2 stream does', async () => {
  const body = Object.defineProperty(new PassThrough(), 'closed', { value: true });
  const response = readResponse(200, {}, body);
  setImmediate(() => body.end(Buffer.of(1, 2)));
  expect([...(await response).body]).toEqual([1, 2]);
});

test('a body that is cut off is refused', async () => {
  const body = new PassThrough();
  const response = readResponse(200, {}, body);
  body.write(Buffer.of(1));
  body.destroy();
  await expect(response).rejects.toThrow('cut off');
});
