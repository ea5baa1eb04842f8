import { createHash, X509Certificate } from 'node:crypto';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { readCertificates } from '../../src/node/pki/certificates.ts';
import { parseCertificate } from '../../src/pki/certificate.ts';
import { CertificateError } from '../../src/pki/errors.ts';
import { certificateCoversName, normalizeServerName } from '../../src/pki/names.ts';
import { createCa, peerWith, selfSigned } from '../support/identities.ts';

const root = createCa();
const ca = root.intermediate({
  extensions: {
    nameConstraints: 'permitted;URI:a.test,permitted;email:a.test,excluded;IP:10.0.0.0/255.0.0.0',
    certificatePolicies: '1.2.3',
  },
});
const names = ['Example.test', '*.wild.test', '*.test', 'p*.part.test', 'xn--bcher-kva.test'];
const leaf = ca.issue({
  subject: '/O=Müller, Inc/CN=common.test',
  names: [
    ...names,
    '_srv.a_b.test',
    'DNS:192.0.2.9',
    '192.0.2.1',
    '2001:db8::1',
    'URI:spiffe://a.test/b',
    'email:me@a.test',
  ],
});
const [certificate] = readCertificates(leaf.cert);

test('a certificate shows what OpenSSL shows', () => {
  const reference = new X509Certificate(leaf.cert);
  const spki = reference.publicKey.export({ type: 'spki', format: 'der' });
  expect(JSON.parse(JSON.stringify(certificate))).toEqual({
    subject: 'CN=common.test,O=Müller\\, Inc',
    issuer: reference.issuer,
    names: [...names, '_srv.a_b.test', '192.0.2.9', '192.0.2.1', '2001:db8::1'],
    notBefore: new Date(reference.validFrom).toISOString(),
    notAfter: new Date(reference.validTo).toISOString(),
    serialNumber: reference.serialNumber.toLowerCase(),
    fingerprint: `sha256//${createHash('sha256').update(spki).digest('base64')}`,
    pem: leaf.cert,
  });
  expect(certificate.commonName).toBe('common.test');
  expect([certificate.uris, certificate.emails]).toEqual([['spiffe://a.test/b'], ['me@a.test']]);
  expect(inspect(certificate)).toContain('CN=common.test');
});

test('control characters in a subject are shown as escapes', () => {
  const [odd] = readCertificates(selfSigned({ subject: '/CN=a\x1b[2Jb' }).cert);
  expect(odd.subject).toBe('CN=a\\u{1b}[2Jb');
});

test('a malformed extension fails only whoever needs it, and is parsed only once', () => {
  const [odd] = readCertificates(
    selfSigned({ extensions: { basicConstraints: 'DER:05:00' } }).cert,
  );
  expect(certificateCoversName(odd, 'localhost')).toBe(true);
  const failure = () => {
    try {
      return odd.fields.extensions;
    } catch (error) {
      return error;
    }
  };
  expect(failure().code).toBe('ERR_DECODE');
  expect(failure()).toBe(failure());
});

test('a changed byte gives a typed refusal, never another error or an acceptance', async () => {
  const verifier = root.verifier();
  const peer = peerWith([leaf, ca], { serverName: 'example.test' });
  expect(await verifier(peer)).toBe(true);
  const change = fc.tuple(fc.nat(1), fc.nat(), fc.integer({ min: 1, max: 255 }));
  const property = fc.asyncProperty(fc.noBias(change), async ([which, offset, flip]) => {
    const der = peer.chain[which].raw.slice();
    der[offset % der.length] ^= flip;
    const attempt = async () => {
      const changed = parseCertificate(der, nodeProvider);
      JSON.stringify([changed, changed.commonName]);
      await verifier({ ...peer, chain: peer.chain.with(which, changed) });
    };
    await expect(attempt()).rejects.toBeInstanceOf(CertificateError);
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

describe('names', () => {
  test.each([
    'example.test',
    'EXAMPLE.test.',
    'a.wild.test',
    'Bücher.test',
    '_srv.a_b.test',
    '192.0.2.1',
    '2001:db8::1',
    '[2001:DB8:0:0:0:0:0:1]',
  ])('the certificate covers %s', (name) => {
    expect(certificateCoversName(certificate, name)).toBe(true);
  });

  test.each([
    ['the common name', 'common.test'],
    ['a subdomain of a plain name', 'www.example.test'],
    ['the parent of a wildcard', 'wild.test'],
    ['two labels for a wildcard', 'a.b.wild.test'],
    ['an empty label for a wildcard', '.wild.test'],
    ['a wildcard asked for by name', '*.wild.test'],
    ['a wildcard over a top-level domain', 'any.test'],
    ['a partial wildcard', 'pa.part.test'],
    ['an address written as a DNS name', '192.0.2.9'],
    ['an IPv4 address mapped into IPv6', '::ffff:192.0.2.1'],
    ['a name with a zero byte', 'example.test\0.other.test'],
  ])('it does not cover %s', (_, name) => {
    expect(certificateCoversName(certificate, name)).toBe(false);
  });

  test.each([
    ['Example.COM.', 'example.com'],
    ['faß.de', 'xn--fa-hia.de'],
    ['例え。テスト', 'xn--r8jz45g.xn--zckzah'],
    ['my_host', 'my_host'],
    ['[0::1]', '::1'],
    ['fe80::1%eth0', 'fe80::1'],
  ])('%s is normalized to %s', (name, normalized) => {
    expect(normalizeServerName(name)).toBe(normalized);
  });

  test.each(['', '.', 'a..b', 'a b', 'a:443', 'https://a', 'ü@a', '127.1', 'a'.repeat(64), 5])(
    '%j is not a server name',
    (name) => expect(() => normalizeServerName(name)).toThrow(/"serverName" must be a DNS name/),
  );
});
