import { createPrivateKey, createPublicKey, sign, verify, X509Certificate } from 'node:crypto';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { portableProvider } from '../../../src/crypto/portable/provider.ts';
import { readCertificates } from '../../../src/node/pki/certificates.ts';
import { generateIdentity, loadIdentity } from '../../../src/node/pki/identity.ts';
import { readPins } from '../../../src/node/pki/pins.ts';
import * as portable from '../../../src/pki/keys/load.ts';
import { createCa, openssl, scratchFile, selfSigned } from '../../support/identities.ts';
import { TEXT_FORMS } from '../../support/text-forms.ts';

const root = createCa();
const ca = root.intermediate();
const ec = ca.issue();
const rsa = ca.issue({ keyType: 'RSA-2048' });
const message = Buffer.from('message');
const DER = ['-outform', 'DER'];
const PASS = ['-passout', 'pass:sésame'];

/** What an identity amounts to: its chain, and its key as OpenSSL reads it back. */
async function loaded(options) {
  const { cert, key } = (await loadIdentity(options)).toPem();
  return { cert, key: createPrivateKey(key).export({ format: 'jwk' }) };
}
const clean = ({ chain, key }) => ({
  cert: chain,
  key: createPrivateKey(key).export({ format: 'jwk' }),
});

describe('loadIdentity gives the same identity from', () => {
  test.each([
    ['PKCS #8 in DER', ec, ['pkcs8', '-topk8', '-nocrypt', ...DER]],
    ['SEC 1', ec, ['ec']],
    ['SEC 1 in DER', ec, ['ec', ...DER]],
    ['SEC 1 with no public key', ec, ['ec', '-no_public']],
    ['SEC 1 with a compressed public key', ec, ['ec', '-conv_form', 'compressed']],
    ['PKCS #1', rsa, ['rsa', '-traditional']],
    ['PKCS #1 in DER', rsa, ['rsa', '-traditional', ...DER]],
    ['encrypted PKCS #8', rsa, ['pkcs8', '-topk8', ...PASS]],
    ['encrypted PKCS #8 in DER', ec, ['pkcs8', '-topk8', ...PASS, ...DER]],
    ['PKCS #8 under scrypt', ec, ['pkcs8', '-topk8', '-scrypt', ...PASS]],
    ['PKCS #8 under triple DES', ec, ['pkcs8', '-topk8', '-v1', 'PBE-SHA1-3DES', ...PASS]],
    ["OpenSSL's old encryption", ec, ['ec', '-aes128', ...PASS]],
  ])('%s', async (_, leaf, command) => {
    const key = openssl(command, '-in', leaf.keyFile);
    expect(await loaded({ cert: leaf.chain, key, passphrase: 'sésame' })).toEqual(clean(leaf));
  });

  const sec1 = openssl('ec', '-in', ec.keyFile).toString();
  const der = (each) => new X509Certificate(each.cert).raw;
  const pkcs7 = (...more) => openssl('crl2pkcs7', '-nocrl', '-certfile', ec.chainFile, more);
  test.each([
    [
      'SEC 1 after EC PARAMETERS',
      () => ({ key: openssl('ecparam', '-name', 'prime256v1') + sec1 }),
    ],
    ['a key under the wrong label', () => ({ key: ec.key.replaceAll('PRIVATE', 'RSA PRIVATE') })],
    ['base64 of a whole PEM file', () => ({ key: btoa(ec.key) })],
    ['base64 with no armour', () => ({ key: ec.key.replace(/-.*-/g, '') })],
    ['a list of DER certificates', () => ({ cert: [der(ca), der(ec)] })],
    [
      'DER certificates end to end',
      () => ({ cert: Buffer.concat([der(ec), der(ca), Buffer.from('\r\n')]) }),
    ],
    ['PKCS #7', () => ({ cert: pkcs7() })],
    ['PKCS #7 in DER', () => ({ cert: pkcs7(...DER) })],
    ['a chain that repeats the leaf', () => ({ cert: ec.cert + ec.chain })],
    [
      'one file in any order, as the certificate',
      () => ({ cert: ca.cert + ec.key + ec.cert, key: undefined }),
    ],
    ['one file, as the key', () => ({ cert: undefined, key: ec.chain + ec.key })],
    [
      'paths',
      () => ({ cert: undefined, key: undefined, certFile: ec.chainFile, keyFile: ec.keyFile }),
    ],
  ])('%s', async (_, make) => {
    expect(await loaded({ cert: ec.chain, key: ec.key, ...make() })).toEqual(clean(ec));
  });

  test.each(Object.entries(TEXT_FORMS))('files with %s', async (_, change) => {
    expect(await loaded({ cert: change(ec.chain), key: change(ec.key) })).toEqual(clean(ec));
  });
});

test('a chain is put in order from the leaf up', async () => {
  const { cert } = await loaded({ cert: root.cert + ca.cert + ec.cert, key: ec.key });
  expect(cert).toBe(ec.cert + ca.cert + root.cert);
});

test('a key restricted to RSA-PSS signs for its certificate', async () => {
  const leaf = selfSigned({ keyType: 'RSA-PSS' });
  const signature = await (await leaf.identity()).signer.sign('rsa_pss_pss_sha256', message);
  expect(verify('sha256', message, { key: leaf.cert, saltLength: 32 }, signature)).toBe(true);
});

describe('loadIdentity refuses', () => {
  const encrypted = openssl('pkcs8', '-topk8', '-in', ec.keyFile, PASS);
  const pkcs12 = () => openssl('pkcs12', '-export', '-in', ec.certFile, '-inkey', ec.keyFile, PASS);
  const openSsh = '-----BEGIN OPENSSH PRIVATE KEY-----\nAAAA\n-----END OPENSSH PRIVATE KEY-----';
  const explicit = () => openssl('ec', '-in', ec.keyFile, '-param_enc', 'explicit');
  test.each([
    [
      'the key of another certificate',
      () => ({ key: ca.key }),
      'ERR_KEY_MISMATCH',
      /"CN=localhost"/,
    ],
    ['a key of another kind', () => ({ key: rsa.key }), 'ERR_KEY_MISMATCH', /does not match/],
    ['two keys', () => ({ key: ec.key + rsa.key }), 'ERR_KEY_AMBIGUOUS', /2 private keys/],
    ['no passphrase', () => ({ key: encrypted }), 'ERR_KEY_PASSPHRASE', /Give its passphrase/],
    [
      'a wrong passphrase',
      () => ({ key: encrypted, passphrase: 'x' }),
      'ERR_KEY_PASSPHRASE',
      /not decrypt/,
    ],
    ['PKCS #12', () => ({ key: pkcs12() }), 'ERR_UNSUPPORTED_FORMAT', /openssl pkcs12 -in/],
    ['an OpenSSH key', () => ({ key: openSsh }), 'ERR_UNSUPPORTED_FORMAT', /ssh-keygen -p/],
    [
      'explicit curve parameters',
      () => ({ key: explicit() }),
      'ERR_KEY_UNSUPPORTED',
      /named_curve/,
    ],
    [
      'Ed448',
      () => ({ key: openssl('genpkey', '-algorithm', 'ed448') }),
      'ERR_KEY_UNSUPPORTED',
      /Ed448/,
    ],
    [
      'a small RSA key',
      () => ({ key: openssl('genrsa', '1024') }),
      'ERR_CERT_WEAK_KEY',
      /1024 bits/,
    ],
    [
      'a key that lacks a line',
      () => ({ key: ec.key.replace(/\n.{64}/, '') }),
      'ERR_KEY_MALFORMED',
      /damaged/,
    ],
    [
      'a certificate that lacks a line',
      () => ({ cert: ec.cert.replace(/\n.{64}/, '') }),
      'ERR_CERT_MALFORMED',
      /1 of 1/,
    ],
    [
      'swapped files',
      () => ({ cert: ec.key, key: ec.cert }),
      'ERR_NOT_IN_INPUT',
      /only CERTIFICATE/,
    ],
    ['an empty key', () => ({ key: '' }), 'ERR_NOT_IN_INPUT', /empty/],
    [
      'a path in place of content',
      () => ({ key: 'key.pem' }),
      'ERR_NOT_IN_INPUT',
      /name of a file/,
    ],
    [
      'a missing file',
      () => ({ key: undefined, keyFile: 'no.pem' }),
      'ERR_FILE_READ',
      /key file no.pem/,
    ],
    ['a misspelt option', () => ({ password: 'x' }), 'ERR_UNKNOWN_OPTION', /"password"/],
  ])('%s', async (_, make, code, pattern) => {
    const error = await loadIdentity({ cert: ec.cert, key: ec.key, ...make() }).catch((e) => e);
    expect(error).toMatchObject({ code, message: expect.stringMatching(pattern) });
  });

  test('a key given as a path, without repeating it', async () => {
    const error = await loadIdentity({ certFile: ec.certFile, keyFile: ec.key }).catch((e) => e);
    expect(error.code).toBe('ERR_FILE_READ');
    expect(inspect(error)).not.toContain(ec.key.split('\n')[2]);
  });

  test('with the names of the files', async () => {
    await expect(loadIdentity({ certFile: ec.certFile, keyFile: ca.keyFile })).rejects.toThrow(
      `${ec.certFile} and ${ca.keyFile}: The private key does not match`,
    );
  });
});

describe('an identity with a signer', () => {
  const signerOf = ({ key }) => ({ sign: async (_, data) => sign('sha256', data, key) });

  test('finds its leaf in any order', async () => {
    const identity = await loadIdentity({ cert: ca.cert + ec.cert, signer: signerOf(ec) });
    expect(identity.chain.map((each) => each.toPem())).toEqual([ec.cert, ca.cert]);
  });

  test('can be a raw public key', async () => {
    const cert = createPublicKey(ec.key).export({ type: 'spki', format: 'pem' });
    const identity = await loadIdentity({ cert, signer: signerOf(ec), rawPublicKey: true });
    expect(identity).toMatchObject({
      chain: [],
      fingerprint: readCertificates(ec.cert)[0].fingerprint,
    });
  });

  test('fails at load if the signer holds another key', async () => {
    const attempt = loadIdentity({ cert: ec.cert, signer: signerOf(ca) });
    await expect(attempt).rejects.toMatchObject({ code: 'ERR_KEY_MISMATCH' });
  });
});

test('the portable form loads a plain key', async () => {
  const identity = await portable.loadIdentity(
    { cert: ec.chain, key: ec.key },
    { provider: portableProvider },
  );
  const signature = await identity.signer.sign('ecdsa_secp256r1_sha256', message);
  expect(verify('sha256', message, ec.cert, signature)).toBe(true);
});

describe('generateIdentity', () => {
  test.each(['P-256', 'P-384', 'P-521', 'Ed25519', 'RSA-2048'])(
    'makes a %s certificate that OpenSSL trusts',
    async (keyType) => {
      const identity = await generateIdentity({
        names: ['Bücher.test', '*.a.test', '::1'],
        keyType,
      });
      const { cert, key } = identity.toPem();
      const file = scratchFile('cert.pem', cert);
      const checks = [
        '-x509_strict',
        '-check_ss_sig',
        '-purpose',
        'sslserver',
        '-verify_ip',
        '::1',
      ];
      expect(openssl('verify', checks, '-CAfile', file, file).toString()).toMatch(/OK\s*$/);
      expect(new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))).toBe(true);
      expect(identity.chain[0].names).toEqual(['xn--bcher-kva.test', '*.a.test', '::1']);
    },
  );

  test('makes a raw public key that can be saved, loaded and pinned', async () => {
    const identity = await generateIdentity({ rawPublicKey: true });
    const { cert, key } = identity.toPem();
    const again = await loadIdentity({ key, rawPublicKey: true });
    expect(again).toMatchObject({ chain: [], fingerprint: identity.fingerprint });
    expect(await readPins(scratchFile('public.pem', cert))).toBe(identity.fingerprint);
  });

  test('keeps the key out of util.inspect and JSON', async () => {
    const identity = await generateIdentity({ names: ['localhost'] });
    const secret = Buffer.from(
      createPrivateKey(identity.toPem().key).export({ format: 'jwk' }).d,
      'base64url',
    );
    const options = {
      depth: null,
      showHidden: true,
      getters: true,
      maxArrayLength: null,
      customInspect: false,
    };
    const shown = (inspect(identity, options) + JSON.stringify(identity)).replace(/\s/g, '');
    for (const form of ['PRIVATE', secret.join(), secret.toString('hex')])
      expect(shown).not.toContain(form);
  });

  test.each([
    {},
    { names: [] },
    { names: ['a b'] },
    { names: ['*.com'] },
    { names: ['a'], days: 0 },
    { names: ['a'], keyType: 'DSA' },
  ])('refuses %j', (options) =>
    expect(generateIdentity(options)).rejects.toMatchObject({ code: 'ERR_INVALID_OPTION' }),
  );
});
