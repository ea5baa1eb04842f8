import { inspect } from 'node:util';
import * as core from '@hpke/core';
import { describe, expect, test } from 'vitest';
import { EMPTY, fromHex, toHex } from '../../src/codec/bytes.ts';
import { hpkeKemCurve, setupHpkeRecipient, setupHpkeSender } from '../../src/crypto/hpke.ts';
import { supportsHpkeSuite } from '../../src/crypto/hpke.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { providers, seededProvider } from '../support/providers.ts';
import vectors from './rfc9180-vectors.json' with { type: 'json' };

const SUITE = { kemId: 0x20, kdfId: 1, aeadId: 1 };
const text = Uint8Array.of(1, 2, 3);

describe.each(providers)('$name', ({ provider }) => {
  test.each(vectors)('both sides match RFC 9180 $section', async (vector) => {
    const { suite } = vector;
    const keyOf = (hex) => provider.createAgreementKey(hpkeKemCurve(suite.kemId), fromHex(hex));
    const fixed = { ...provider, createAgreementKey: () => keyOf(vector.skEm) };
    const info = fromHex(vector.info);
    const sender = await setupHpkeSender(fixed, suite, fromHex(vector.pkRm), info);
    const key = keyOf(vector.skRm);
    const recipient = await setupHpkeRecipient(provider, suite, key, fromHex(vector.enc), info);
    expect(toHex(sender.enc)).toBe(vector.enc);
    expect(toHex(sender.sharedSecret)).toBe(vector.shared_secret);
    expect(toHex(recipient.sharedSecret)).toBe(vector.shared_secret);
    for (const { aad, ct } of vector.messages) {
      expect(toHex(await sender.seal(fromHex(aad), fromHex(vector.pt)))).toBe(ct);
      expect(toHex(await recipient.open(fromHex(aad), fromHex(ct)))).toBe(vector.pt);
    }
  });

  test('a message that fails to open does not use up its sequence number', async () => {
    const key = provider.createAgreementKey('X25519');
    const sender = await setupHpkeSender(provider, SUITE, key.publicKey, EMPTY);
    const recipient = await setupHpkeRecipient(provider, SUITE, key, sender.enc, EMPTY);
    const sealed = await sender.seal(EMPTY, text);
    expect(await recipient.open(text, sealed)).toBeUndefined();
    expect(await recipient.open(EMPTY, sealed.subarray(0, 5))).toBeUndefined();
    expect(await recipient.open(EMPTY, sealed)).toEqual(text);
    expect(await recipient.open(EMPTY, sealed)).toBeUndefined();
  });

  test.each([0, 31, 32, 33])('%d zero bytes are no key on either side', async (length) => {
    const [key, bad] = [provider.createAgreementKey('X25519'), new Uint8Array(length)];
    expect(await setupHpkeRecipient(provider, SUITE, key, bad, EMPTY)).toBeUndefined();
    await expect(setupHpkeSender(provider, SUITE, bad, EMPTY)).rejects.toMatchObject({
      code: 'ERR_INVALID_KEY',
    });
  });
});

test('P-384 with HKDF-SHA384, which has no vector, agrees with hpke-js on WebCrypto', async () => {
  const peer = new core.CipherSuite({
    kem: new core.DhkemP384HkdfSha384(),
    kdf: new core.HkdfSha384(),
    aead: new core.Aes256Gcm(),
  });
  const key = nodeProvider.createAgreementKey('P-384');
  const recipientPublicKey = await peer.kem.deserializePublicKey(key.publicKey);
  const { enc, ct } = await peer.seal({ recipientPublicKey }, text);
  const suite = { kemId: 0x11, kdfId: 2, aeadId: 2 };
  const recipient = await setupHpkeRecipient(nodeProvider, suite, key, new Uint8Array(enc), EMPTY);
  expect(await recipient.open(EMPTY, new Uint8Array(ct))).toEqual(text);
});

test('set-ups that overlap each keep their own secret, and inspection shows none', async () => {
  const key = nodeProvider.createAgreementKey('X25519');
  const senders = await Promise.all(
    [1, 2, 3].map(() => setupHpkeSender(nodeProvider, SUITE, key.publicKey, EMPTY)),
  );
  const recipients = await Promise.all(
    senders.map(({ enc }) => setupHpkeRecipient(nodeProvider, SUITE, key, enc, EMPTY)),
  );
  const secrets = senders.map(({ sharedSecret }) => toHex(sharedSecret));
  expect(recipients.map(({ sharedSecret }) => toHex(sharedSecret))).toEqual(secrets);
  expect(new Set(secrets).size).toBe(3);
  for (const side of [senders[0], recipients[0]]) {
    expect(inspect(side)).toContain('sharedSecret: [Getter]');
  }
});

test('all randomness comes from the provider', async () => {
  const { publicKey } = nodeProvider.createAgreementKey('X25519');
  const encOf = async (seed) =>
    (await setupHpkeSender(seededProvider(seed), SUITE, publicKey, EMPTY)).enc;
  expect(await encOf(1)).toEqual(await encOf(1));
  expect(await encOf(1)).not.toEqual(await encOf(2));
});

test.each([{ kemId: 0x21 }, { kdfId: 4 }, { aeadId: 0xffff }])('%j is refused', async (part) => {
  const suite = { ...SUITE, ...part };
  expect([supportsHpkeSuite(SUITE), supportsHpkeSuite(suite)]).toEqual([true, false]);
  await expect(setupHpkeSender(nodeProvider, suite, text, EMPTY)).rejects.toMatchObject({
    code: 'ERR_CRYPTO_UNAVAILABLE',
  });
});
