import { expect, test } from 'vitest';
import { decodeCapture } from '../../src/inspect/index.ts';

test.each([
  ['a URL', new URL('file:///trace.pcap')],
  ['nothing', undefined],
  ['bytes outside a list', new Uint8Array(24)],
])('decodeCapture says what it takes when given %s', async (_, source) => {
  await expect(decodeCapture(source).next()).rejects.toMatchObject({
    code: 'ERR_INVALID_OPTION',
    message: expect.stringContaining('[bytes]'),
  });
});
