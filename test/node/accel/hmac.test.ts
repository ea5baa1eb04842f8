import { createHmac as nodeHmac, randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { acceleratedHmac, createHmac } from '../../../src/node/accel/hmac.ts';
import { requireKoffi } from '../../../src/node/accel/load.ts';

describe.runIf(acceleratedHmac().part)('the accelerated HMAC', () => {
  const hmac = acceleratedHmac().part;

  test.each(['sha1', 'sha256', 'sha384', 'sha512'])('agrees with node:crypto on %s', (hash) => {
    const lengths = [32, 0, 1, 64, 65, 128, 129, 511, 512, 513, 5000];
    for (const key of lengths.map((length) => randomBytes(length))) {
      for (const data of lengths.map((length) => randomBytes(length))) {
        const expected = nodeHmac(hash, key).update(data).digest();
        expect(hmac(hash, key, data)).toEqual(new Uint8Array(expected));
      }
    }
  });

  test('refuses what node:crypto refuses', () => {
    const bytes = new Uint8Array(32);
    expect(() => hmac('sha256', 4096, bytes)).toThrow(TypeError);
    expect(() => hmac('sha256', bytes, [1, 2, 3])).toThrow(TypeError);
    expect(() => hmac('no-such-hash', bytes, bytes)).toThrow(/digest/i);
  });

  test('leaves no key in its context once the work at hand is done', async () => {
    const koffi = requireKoffi();
    const node = koffi.load(null);
    const context = node.func('void *HMAC_CTX_new()')();
    const func = (name) => (name.includes('HMAC_CTX_new') ? () => context : node.func(name));
    const own = createHmac({ address: koffi.address, load: () => ({ func }) });
    // With no key and no hash, OpenSSL goes on with the last ones, if it has them.
    const init = node.func('int HMAC_Init_ex(void *, void *, int, void *, void *)');
    const holdsKey = () => init(context, null, 0, null, null) === 1;
    for (const key of [randomBytes(32), randomBytes(32)]) {
      const expected = nodeHmac('sha256', key).update(key).digest();
      expect([own('sha256', key, key), holdsKey()]).toEqual([new Uint8Array(expected), true]);
      await nextTurn();
      expect(holdsKey()).toBe(false);
    }
  });

  test.each([
    ['leaves out the data', 1, 'known-answer'],
    ['reports a failure', 0, 'HUSHWIRE_ACCEL=0'],
  ])('is not used on an OpenSSL that %s', (_, status, message) => {
    const koffi = requireKoffi();
    const node = koffi.load(null);
    const func = (name) => (name.includes('HMAC_Update') ? () => status : node.func(name));
    expect(() => createHmac({ address: koffi.address, load: () => ({ func }) })).toThrow(message);
  });
});
