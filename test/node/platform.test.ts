import { expect, test } from 'vitest';
import { nodePlatform } from '../../src/node/platform.ts';

test.each(nodePlatform.compressors)('compressor $id gives no more than it is told to', (codec) => {
  const data = Buffer.alloc(100_000, 'certificate');
  const compressed = codec.compress(data);
  expect(data.equals(codec.decompress(compressed, data.length))).toBe(true);
  expect(() => codec.decompress(compressed, data.length - 1)).toThrow();
});
