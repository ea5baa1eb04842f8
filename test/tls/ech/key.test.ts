import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';
import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { writePem } from '../../../src/codec/pem.ts';
import { buildEchConfig, encodeEchConfigList } from '../../../src/tls/ech/config.ts';
import { createEchKey, parseEchKey } from '../../../src/tls/ech/key.ts';
import { providers } from '../../support/providers.ts';

// RFC 9934, Figure 1.
const PRIVATE = `-----BEGIN PRIVATE KEY-----
MC4CAQAwBQYDK2VuBCIEICjd4yGRdsoP9gU7YT7My8DHx1Tjme8GYDXrOMCi8v1V
-----END PRIVATE KEY-----
`;
const PUBLIC = `-----BEGIN ECHCONFIG-----
AD7+DQA65wAgACA8wVN2BtscOl3vQheUzHeIkVmKIiydUhDCliA4iyQRCwAEAAEA
AQALZXhhbXBsZS5jb20AAA==
-----END ECHCONFIG-----
`;
const pkcs8 = ({ privateKey }, more = {}) =>
  privateKey.export({ type: 'pkcs8', format: 'pem', ...more });
const listPem = (...configs) => writePem('ECHCONFIG', encodeEchConfigList(configs));

describe.each(providers.slice(0, 2))('an ECH key, with the $name provider', ({ provider }) => {
  const [example] = parseEchKey(PRIVATE + PUBLIC, provider).configs;

  it('is read from the example of RFC 9934, and written back the same', () => {
    expect(example).toMatchObject({ configId: 0xe7, publicName: 'example.com' });
    expect(parseEchKey(PUBLIC + PRIVATE, provider).toPem()).toBe(PRIVATE + PUBLIC);
  });

  it('is written so that OpenSSL derives the public key in its config', () => {
    const key = createEchKey({ publicName: 'Public.Example.', configId: 9 }, provider);
    const { x } = createPublicKey(createPrivateKey(key.toPem())).export({ format: 'jwk' });
    expect(parseEchKey(key.toPem(), provider).configs).toMatchObject([
      {
        configId: 9,
        publicName: 'public.example',
        publicKey: new Uint8Array(Buffer.from(x, 'base64url')),
      },
    ]);
  });

  it.each([
    ['P-256', 0x10, 65],
    ['P-384', 0x11, 97],
    ['P-521', 0x12, 133],
  ])('may be on %s, in a list with the configs of other keys', (namedCurve, kemId, length) => {
    const pair = generateKeyPairSync('ec', { namedCurve });
    const publicKey = pair.publicKey.export({ type: 'spki', format: 'der' }).subarray(-length);
    const own = buildEchConfig({ ...example, kemId, publicKey });
    const key = parseEchKey(pkcs8(pair) + listPem(example, own), provider);
    expect(key.configs.map(({ raw }) => raw)).toEqual([own.raw]);
    expect(key.configList).toEqual(encodeEchConfigList([example, own]));
    expect(createPrivateKey(key.toPem()).equals(pair.privateKey)).toBe(true);
  });

  const other = generateKeyPairSync('x25519');
  const encrypted = pkcs8(other, { cipher: 'aes-128-cbc', passphrase: 'secret' });
  it.each([
    ['another private key', pkcs8(other) + PUBLIC, 'matches none'],
    ['no private key', PUBLIC, 'no private key'],
    ['no config', PRIVATE, 'no ECHCONFIG'],
    ['two private keys', PRIVATE + PUBLIC + pkcs8(other), 'several'],
    ['a signing key', pkcs8(generateKeyPairSync('ed25519')) + PUBLIC, 'must be X25519'],
    ['an encrypted key', encrypted + PUBLIC, 'unencrypted'],
    ['a damaged key', PRIVATE.replace('MC4C', 'MC8C') + PUBLIC, 'cannot be read'],
    [
      'an address as its public name',
      PRIVATE + listPem(buildEchConfig({ ...example, publicName: '192.0.2.1' })),
      'public name',
    ],
  ])('is refused with %s', (_, pem, reason) => {
    expect(() => parseEchKey(pem, provider)).toThrow(
      expect.objectContaining({
        code: 'ERR_ECH_KEY_INVALID',
        message: expect.stringContaining(reason),
      }),
    );
  });

  it.each([
    [{}, 'ERR_INVALID_OPTION'],
    [{ publicName: '127.0.0.1' }, 'ERR_INVALID_OPTION'],
    [{ publicName: 'a.example', configId: 256 }, 'ERR_INVALID_OPTION'],
    [{ publicName: 'a.example', maximumNameLength: -1 }, 'ERR_INVALID_OPTION'],
    [{ publicName: 'a.example', configID: 1 }, 'ERR_UNKNOWN_OPTION'],
  ])('is not made from %j', (options, code) => {
    expect(() => createEchKey(options, provider)).toThrow(expect.objectContaining({ code }));
  });

  it('shows nothing but its public parts to inspection', () => {
    const key = parseEchKey(PRIVATE + PUBLIC, provider);
    expect(Reflect.ownKeys(key)).toEqual(['configs', 'configList']);
    const secret = key.agreementKey.exportPrivateKey().subarray(1, 5).join(',');
    const shown = inspect(key, { depth: null, showHidden: true, getters: true });
    expect(shown.replace(/\s/g, '')).not.toContain(secret);
  });
});
