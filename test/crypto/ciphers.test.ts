import { inspect } from 'node:util';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { concatBytes, EMPTY, fromHex, toHex } from '../../src/codec/bytes.ts';
import { KEY_LENGTH } from '../../src/crypto/provider.ts';
import { plainNodeProvider } from '../../src/node/crypto/provider.ts';
import { providers, seededProvider } from '../support/providers.ts';

const NAMES = Object.keys(KEY_LENGTH);
const nonce = new Uint8Array(12);
const destroyed = expect.objectContaining({ code: 'ERR_KEY_DESTROYED' });
const masksOf = (samples) => samples.filter((_, i) => i % 16 < 5);

describe.each(providers)('$name', ({ provider }) => {
  test('seals the packet of RFC 9001 A.5', () => {
    const key = fromHex('c6d98ff3441c3fe1b2182094f69caa2ed4b716b65488960a7a984979fb23e1c8');
    const data = fromHex('01' + '00'.repeat(16));
    provider
      .createAead('chacha20-poly1305', key)
      .seal(fromHex('e0459b3474bdd0e46d417eb0'), fromHex('4200bff4'), data);
    expect(toHex(data)).toBe('655e5cd55c41f69080575d7999c25a5bfb');
  });

  test.each([
    [
      'aes-128-gcm',
      '9f50449e04a0e810283a1e9933adedd2',
      'd1b1c98dd7689fb8ec11d242b123dc9b',
      '437b9aec36',
    ],
    [
      'chacha20-poly1305',
      '25a282b9e82f06f21f488917a4fc8f1b73573685608597d0efcb076b0ab7a7a4',
      '5e5cd55c41f69080575d7999c25a5bfb',
      'aefefe7d03',
    ],
  ])('makes the %s mask of RFC 9001 appendix A', (name, key, sample, mask) => {
    const samples = fromHex(sample.repeat(3));
    provider.createHeaderProtector(name, fromHex(key)).mask(samples);
    expect(toHex(masksOf(samples))).toBe(mask.repeat(3));
  });

  describe.each(NAMES)('%s', (name) => {
    const { randomBytes } = seededProvider(name);
    const key = randomBytes(KEY_LENGTH[name]);

    test('agrees with node:crypto at any size and offset, and writes nothing outside', () => {
      const [aead, reference] = [provider, plainNodeProvider].map((p) => p.createAead(name, key));
      const size = fc.oneof(fc.nat(70), fc.nat(1500), fc.nat(17_000));
      fc.assert(
        fc.property(size, fc.nat(130), fc.nat(17), (length, headerLength, offset) => {
          const [iv, header] = [randomBytes(12), randomBytes(headerLength)];
          const original = randomBytes(offset + length + 16 + 8);
          const [actual, expected] = [original.slice(), original.slice()];
          aead.seal(iv, header, actual.subarray(offset, -8));
          reference.seal(iv, header, expected.subarray(offset, -8));
          expect(Buffer.compare(actual, expected)).toBe(0);
          expect(aead.open(iv, header, actual.subarray(offset, -8))).toBe(true);
          expected.set(original.subarray(0, -24));
          expect(Buffer.compare(actual, expected)).toBe(0);
        }),
        {
          seed: 1,
          numRuns: 100,
          examples: [
            [0, 0, 0],
            [0, 64, 0],
            [1, 65, 1],
          ],
        },
      );
    });

    test('refuses a change to any byte, keeps the tag, and goes on working', () => {
      const aead = provider.createAead(name, key);
      const sealed = randomBytes(12 + 5 + 20 + 16);
      const parts = (all) => [all.subarray(0, 12), all.subarray(12, 17), all.subarray(17)];
      aead.seal(...parts(sealed));
      for (let i = 0; i < sealed.length; i++) {
        const changed = sealed.slice();
        changed[i] ^= 1;
        const tag = changed.slice(-16);
        expect(aead.open(...parts(changed))).toBe(false);
        expect(changed.slice(-16)).toEqual(tag);
      }
      expect(aead.open(nonce, EMPTY, new Uint8Array(15))).toBe(false);
      expect(aead.open(...parts(sealed))).toBe(true);
    });

    test('masks a batch as node:crypto does, whatever the block counter', () => {
      const batch = concatBytes(
        randomBytes(16 * 40),
        new Uint8Array(16).fill(0xff),
        new Uint8Array(16),
      );
      const [actual, expected] = [provider, plainNodeProvider].map((p) => {
        const samples = concatBytes(Uint8Array.of(0), batch).subarray(1);
        const protector = p.createHeaderProtector(name, key);
        protector.mask(EMPTY);
        protector.mask(samples);
        return toHex(masksOf(samples));
      });
      expect(actual).toBe(expected);
    });

    test('refuses a key, nonce, buffer or sample of the wrong size', () => {
      const aead = provider.createAead(name, key);
      for (const misuse of [
        () => provider.createAead(name, new Uint8Array(24)),
        () => provider.createHeaderProtector(name, EMPTY),
        () => aead.seal(new Uint8Array(11), EMPTY, new Uint8Array(16)),
        () => aead.open(new Uint8Array(13), EMPTY, new Uint8Array(16)),
        () => aead.seal(nonce, EMPTY, new Uint8Array(15)),
        () => provider.createHeaderProtector(name, key).mask(new Uint8Array(17)),
      ]) {
        expect(misuse).toThrow(RangeError);
      }
    });

    test('holds its own copy of the key, hidden from inspection, until it is destroyed', () => {
      const lent = key.slice();
      const aead = provider.createAead(name, lent);
      const protector = provider.createHeaderProtector(name, lent);
      lent.fill(0);
      const data = new Uint8Array(16);
      aead.seal(nonce, EMPTY, data);
      expect(plainNodeProvider.createAead(name, key).open(nonce, EMPTY, data)).toBe(true);
      expect(inspect([aead, protector], { depth: 9 })).not.toMatch(/Uint8Array|Buffer/);
      for (const held of [aead, protector, aead, protector]) held.destroy();
      expect(() => aead.seal(nonce, EMPTY, data)).toThrow(destroyed);
      expect(() => aead.open(nonce, EMPTY, data)).toThrow(destroyed);
      expect(() => protector.mask(data)).toThrow(destroyed);
    });
  });
});
