import * as crypto from 'node:crypto';
import { p256 } from '@noble/curves/nist.js';
import { describe, expect, test } from 'vitest';
import { concatBytes, EMPTY, fromHex, toHex } from '../../src/codec/bytes.ts';
import { jwkBytes } from '../../src/crypto/jwk.ts';
import { HASH_LENGTH } from '../../src/crypto/provider.ts';
import { providers } from '../support/providers.ts';

const message = Uint8Array.of(0x72);
const HASHES = ['sha256', 'sha384', 'sha512'];

/** A key from OpenSSL, and the same key in our form. */
function generate(type, options = {}) {
  const { privateKey: pkcs8 } = crypto.generateKeyPairSync(type, {
    ...options,
    privateKeyEncoding: { format: 'der', type: 'pkcs8' },
  });
  const native = crypto.createPrivateKey({ key: pkcs8, format: 'der', type: 'pkcs8' });
  const { d, crv } = native.export({ format: 'jwk' });
  const forms = {
    ec: { curve: crv, scalar: jwkBytes(d) },
    ed25519: { seed: jwkBytes(d) },
    rsa: { pkcs8 },
  };
  return { native, pkcs8, ours: { type, ...forms[type] } };
}

const KEYS = {
  'P-256': generate('ec', { namedCurve: 'P-256' }),
  'P-384': generate('ec', { namedCurve: 'P-384' }),
  'P-521': generate('ec', { namedCurve: 'P-521' }),
  Ed25519: generate('ed25519'),
  RSA: generate('rsa', { modulusLength: 2048 }),
};
const CASES = [
  ['Ed25519', { type: 'ed25519' }],
  ...HASHES.flatMap((hash) => [
    ...['P-256', 'P-384', 'P-521'].map((curve) => [curve, { type: 'ecdsa', hash }]),
    ['RSA', { type: 'rsa-pkcs1', hash }],
    ['RSA', { type: 'rsa-pss', hash, saltLength: HASH_LENGTH[hash] }],
  ]),
];

function opensslKey(name, { type, saltLength }) {
  const padding = type === 'rsa-pss' ? crypto.constants.RSA_PKCS1_PSS_PADDING : undefined;
  return { key: KEYS[name].native, padding, saltLength };
}

const opensslSign = (name, algorithm) =>
  new Uint8Array(crypto.sign(algorithm.hash, message, opensslKey(name, algorithm)));

describe.each(providers.slice(0, 2))('$name', ({ provider }) => {
  const load = async (name) => provider.importSigningKey(KEYS[name].ours);
  const holds = (key, algorithm, signature) => provider.verify(key, algorithm, message, signature);

  test.each(CASES)('%s with %j works both ways with OpenSSL', async (name, algorithm) => {
    const { publicKey, sign } = await load(name);
    const ours = await sign(algorithm, message);
    expect(crypto.verify(algorithm.hash, message, opensslKey(name, algorithm), ours)).toBe(true);
    const theirs = opensslSign(name, algorithm);
    expect(await holds(publicKey, algorithm, theirs)).toBe(true);
    expect(await provider.verify(publicKey, algorithm, EMPTY, theirs)).toBe(false);
    for (const malformed of [EMPTY, theirs.subarray(1), concatBytes(theirs, [0])]) {
      expect(await holds(publicKey, algorithm, malformed)).toBe(false);
    }
  });

  test('Ed25519 gives test 2 of RFC 8032 §7.1', async () => {
    const seed = fromHex('4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb');
    const key = await provider.importSigningKey({ type: 'ed25519', seed });
    expect(toHex(await key.sign({ type: 'ed25519' }, message))).toBe(
      '92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da' +
        '085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00',
    );
  });

  test('ECDSA holds with a high S and with a low one', async () => {
    const algorithm = { type: 'ecdsa', hash: 'sha256' };
    const { publicKey } = await load('P-256');
    const { r, s } = p256.Signature.fromBytes(opensslSign('P-256', algorithm), 'der');
    for (const twin of [s, p256.Point.Fn.ORDER - s]) {
      expect(await holds(publicKey, algorithm, new p256.Signature(r, twin).toBytes('der'))).toBe(
        true,
      );
    }
  });

  test('a good signature fails under a key that is malformed or of another kind', async () => {
    const algorithm = { type: 'ecdsa', hash: 'sha256' };
    const { publicKey } = await load('P-256');
    const { point } = publicKey;
    const signature = opensslSign('P-256', algorithm);
    for (const key of [
      { ...publicKey, point: point.with(-1, point.at(-1) ^ 1) },
      { ...publicKey, point: p256.Point.fromBytes(point).toBytes(true) },
      { ...publicKey, curve: 'P-384' },
      (await load('Ed25519')).publicKey,
    ]) {
      expect(await holds(key, algorithm, signature)).toBe(false);
    }
    expect(await holds(publicKey, { type: 'rsa-pkcs1', hash: 'sha256' }, signature)).toBe(false);
  });

  test.each([
    ['P-256', 'ecdsa'],
    ['RSA', 'rsa-pkcs1'],
  ])('%s with SHA-1 never holds', async (name, type) => {
    const algorithm = { type, hash: 'sha1' };
    expect(await holds((await load(name)).publicKey, algorithm, opensslSign(name, algorithm))).toBe(
      false,
    );
  });

  test('a key restricted to PSS takes PSS alone, with the exact salt length', async () => {
    const key = { ...(await load('RSA')).publicKey, type: 'rsa-pss' };
    const pss = { type: 'rsa-pss', hash: 'sha256', saltLength: 32 };
    const pkcs1 = { type: 'rsa-pkcs1', hash: 'sha256' };
    expect(await holds(key, pss, opensslSign('RSA', pss))).toBe(true);
    expect(await holds(key, pss, opensslSign('RSA', { ...pss, saltLength: 20 }))).toBe(false);
    expect(await holds(key, { ...pss, saltLength: -2 }, opensslSign('RSA', pss))).toBe(false);
    expect(await holds(key, pkcs1, opensslSign('RSA', pkcs1))).toBe(false);
  });

  test('an RSA exponent of 1, under which the padded hash signs itself, is refused', async () => {
    const algorithm = { type: 'rsa-pkcs1', hash: 'sha256' };
    const padded = crypto.publicDecrypt(
      { key: KEYS.RSA.native, padding: crypto.constants.RSA_NO_PADDING },
      opensslSign('RSA', algorithm),
    );
    const key = { ...(await load('RSA')).publicKey, exponent: Uint8Array.of(1) };
    expect(await holds(key, algorithm, padded)).toBe(false);
  });

  test('a bad private key, or an algorithm that does not fit it, is an error', async () => {
    for (const misuse of [
      async () =>
        provider.importSigningKey({ type: 'ec', curve: 'P-256', scalar: new Uint8Array(32) }),
      async () => provider.importSigningKey({ type: 'ed25519', seed: new Uint8Array(31) }),
      async () => provider.importSigningKey({ type: 'rsa', pkcs8: message }),
      async () => provider.importSigningKey({ type: 'rsa', pkcs8: KEYS['P-256'].pkcs8 }),
      async () => (await load('P-256')).sign({ type: 'ed25519' }, message),
      async () => (await load('RSA')).sign({ type: 'ecdsa', hash: 'sha256' }, message),
    ]) {
      await expect(misuse()).rejects.toMatchObject({ code: 'ERR_INVALID_KEY' });
    }
  });
});
