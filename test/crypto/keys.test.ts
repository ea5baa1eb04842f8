import { createHash } from 'node:crypto';
import { ml_kem768 } from '@noble/post-quantum/ml-kem.js';
import { describe, expect, test } from 'vitest';
import { concatBytes, EMPTY, fromHex, toHex } from '../../src/codec/bytes.ts';
import { SCALAR_LENGTH } from '../../src/crypto/checks.ts';
import { portableProvider } from '../../src/crypto/portable/provider.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { providers, seededProvider } from '../support/providers.ts';

const invalid = expect.objectContaining({ code: 'ERR_INVALID_KEY' });
const CURVES = ['X25519', 'P-256', 'P-384', 'P-521'];

// The accelerated provider differs from the plain one only in its ciphers.
describe.each(providers.slice(0, 2))('$name', ({ provider }) => {
  const other = provider === portableProvider ? nodeProvider : portableProvider;

  test('random bytes never repeat, and share memory with nothing', () => {
    const draws = Array.from({ length: 300 }, () => provider.randomBytes(30));
    expect(new Set(draws.map(toHex)).size).toBe(300);
    expect(draws.every((draw) => draw.buffer.byteLength === 30)).toBe(true);
    expect(provider.randomBytes(70_000).slice(-32)).not.toEqual(new Uint8Array(32));
  });

  test.each(['sha1', 'sha256', 'sha384', 'sha512'])('%s agrees with OpenSSL', (name) => {
    for (const data of [EMPTY, provider.randomBytes(300).subarray(7)]) {
      expect(provider.hash(name, data)).toEqual(
        new Uint8Array(createHash(name).update(data).digest()),
      );
      expect(provider.hmac(name, data, data)).toEqual(other.hmac(name, data, data));
    }
  });

  test('X25519 gives the values of RFC 7748 §6.1', () => {
    const secret = fromHex('77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a');
    const peer = fromHex('de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f');
    const key = provider.createAgreementKey('X25519', secret);
    expect(toHex(key.publicKey)).toBe(
      '8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a',
    );
    expect(toHex(key.agree(peer))).toBe(
      '4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742',
    );
    expect(key.exportPrivateKey()).toEqual(secret);
  });

  test.each(CURVES)('a new %s key agrees with the other provider, and moves to it', (curve) => {
    const [ours, theirs] = [provider, other].map((p) => p.createAgreementKey(curve));
    expect(ours.agree(theirs.publicKey)).toEqual(theirs.agree(ours.publicKey));
    expect(other.createAgreementKey(curve, ours.exportPrivateKey()).publicKey).toEqual(
      ours.publicKey,
    );
  });

  test('X25519 refuses keys of small order or of the wrong size', () => {
    const key = provider.createAgreementKey('X25519');
    for (const peer of ['00'.repeat(32), '01' + '00'.repeat(31), '09'.repeat(31), '']) {
      expect(() => key.agree(fromHex(peer))).toThrow(invalid);
    }
    expect(() => provider.createAgreementKey('X25519', new Uint8Array(31))).toThrow(invalid);
  });

  test.each(CURVES.slice(1))('%s takes only uncompressed points on the curve', (curve) => {
    const key = provider.createAgreementKey(curve);
    const point = key.publicKey;
    const parity = point.at(-1) & 1;
    for (const peer of [
      concatBytes([2 + parity], point.subarray(1, 1 + SCALAR_LENGTH[curve])),
      concatBytes([6 + parity], point.subarray(1)),
      point.with(-1, point.at(-1) ^ 1),
      Uint8Array.of(0),
    ]) {
      expect(() => key.agree(peer)).toThrow(invalid);
    }
  });

  test.each(CURVES.slice(1))('%s keeps a scalar at full width, and checks its range', (curve) => {
    const zero = new Uint8Array(SCALAR_LENGTH[curve]);
    const small = zero.with(-1, 5);
    expect(provider.createAgreementKey(curve, small).exportPrivateKey()).toEqual(small);
    for (const scalar of [zero, zero.map(() => 0xff), small.subarray(1)]) {
      expect(() => provider.createAgreementKey(curve, scalar)).toThrow(invalid);
    }
  });

  test('ML-KEM-768 agrees with noble in both roles', () => {
    const ours = provider.createMlKemKey();
    const toUs = ml_kem768.encapsulate(ours.publicKey);
    expect(ours.decapsulate(toUs.cipherText)).toEqual(toUs.sharedSecret);
    const theirs = ml_kem768.keygen();
    const toThem = provider.mlKemEncapsulate(theirs.publicKey);
    expect(ml_kem768.decapsulate(toThem.ciphertext, theirs.secretKey)).toEqual(toThem.secret);
  });

  test('ML-KEM-768 refuses wrong sizes, and a coefficient that is not reduced', () => {
    const key = provider.createMlKemKey();
    expect(() => key.decapsulate(new Uint8Array(1087))).toThrow(invalid);
    expect(() => provider.mlKemEncapsulate(key.publicKey.subarray(1))).toThrow(invalid);
    expect(() => provider.mlKemEncapsulate(key.publicKey.slice().fill(0xff, 0, 2))).toThrow(
      invalid,
    );
  });
});

test('a seeded provider repeats for its seed alone', () => {
  const draw = (seed) => {
    const provider = seededProvider(seed);
    const { publicKey } = provider.createMlKemKey();
    const keys = CURVES.map((curve) => provider.createAgreementKey(curve).publicKey);
    const { ciphertext } = provider.mlKemEncapsulate(publicKey);
    return [provider.randomBytes(9), publicKey, ciphertext, ...keys].map(toHex);
  };
  expect(draw(1)).toEqual(draw(1));
  expect(new Set([...draw(1), ...draw(2)]).size).toBe(14);
});
