import { hkdfSync } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { EMPTY, fromHex, toHex } from '../../src/codec/bytes.ts';
import { hkdfExpand } from '../../src/crypto/hkdf.ts';
import { providers } from '../support/providers.ts';

const run = (first, length) => Uint8Array.from({ length }, (_, i) => first + i);

describe.each(providers)('$name', ({ provider }) => {
  const hkdf = (hash, secret, salt, info, length) =>
    toHex(hkdfExpand(provider, hash, provider.hmac(hash, salt, secret), info, length));

  test.each([
    [
      'A.1',
      [fromHex('0b'.repeat(22)), run(0, 13), run(0xf0, 10)],
      '3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf34007208d5b887185865',
    ],
    [
      'A.2',
      [run(0, 80), run(0x60, 80), run(0xb0, 80)],
      'b11e398dc80327a1c8e7f78c596a49344f012eda2d4efad8a050cc4c19afa97c59045a99cac7827271' +
        'cb41c65e590e09da3275600c2f09b8367793a9aca3db71cc30c58179ec3e87c14c01d5c1f3434f1d87',
    ],
    [
      'A.3',
      [fromHex('0b'.repeat(22)), EMPTY, EMPTY],
      '8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d9d201395faa4b61a96c8',
    ],
  ])('gives the output of RFC 5869 %s', (_, [secret, salt, info], output) => {
    expect(hkdf('sha256', secret, salt, info, output.length / 2)).toBe(output);
  });

  test('agrees with OpenSSL for any hash, input and length', () => {
    const hash = fc.constantFrom('sha256', 'sha384', 'sha512');
    const input = fc.uint8Array({ minLength: 1, maxLength: 200, size: 'max' });
    fc.assert(
      fc.property(hash, input, input, input, fc.integer({ min: 1, max: 200 }), (...values) => {
        expect(hkdf(...values)).toBe(toHex(new Uint8Array(hkdfSync(...values))));
      }),
      { seed: 1, numRuns: 50 },
    );
  });

  test('gives 255 blocks and no more', () => {
    const values = ['sha256', run(0, 32), EMPTY, EMPTY];
    expect(hkdf(...values, 8160)).toBe(toHex(new Uint8Array(hkdfSync(...values, 8160))));
    expect(() => hkdf(...values, 8161)).toThrow(RangeError);
  });
});
