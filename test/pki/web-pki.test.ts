import { describe, expect, test, vi } from 'vitest';
import { portableProvider } from '../../src/crypto/portable/provider.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { webPkiVerifier } from '../../src/pki/verifiers/web-pki.ts';
import { createCa, daysFromNow, openssl, outcomeOf, peerWith } from '../support/identities.ts';
import { scratchFile, selfSigned } from '../support/identities.ts';

const root = createCa();
const ca = root.intermediate();
const leaf = ca.issue();
const otherRoot = createCa();
const PAST = { notBefore: daysFromNow(-20), notAfter: daysFromNow(-10) };

const judge = (chain, peer = {}, roots = [root]) =>
  outcomeOf(webPkiVerifier({ roots: roots.map((each) => each.cert) }), peerWith(chain, peer));
/** The same CA, by name and key, certified again. */
const recertify = (issuer, { subject, key }, options = {}) =>
  issuer.intermediate({ subject, key, ...options });

describe('a leaf', () => {
  test('is refused for another name, with the names that it has', async () => {
    await expect(
      root.verifier()(peerWith([leaf, ca], { serverName: 'a.test' })),
    ).rejects.toMatchObject({
      code: 'ERR_CERT_NAME_MISMATCH',
      message: expect.stringContaining('is for localhost, 127.0.0.1, ::1, not for a.test'),
    });
  });

  test('is valid from its first second to the end of its last', async () => {
    const dated = root.issue({ notBefore: daysFromNow(1), notAfter: daysFromNow(2) });
    const [{ notBefore, notAfter }] = peerWith([dated]).chain;
    const times = [+notBefore - 1, +notBefore, +notAfter + 999, +notAfter + 1000];
    expect(
      await Promise.all(times.map((time) => judge([dated], { time: new Date(time) }))),
    ).toEqual(['ERR_CERT_NOT_YET_VALID', 'accepted', 'accepted', 'ERR_CERT_EXPIRED']);
  });

  test.each([
    ['ERR_CERT_EXTENDED_KEY_USAGE', { extensions: { extendedKeyUsage: 'clientAuth' } }],
    ['ERR_CERT_EXTENDED_KEY_USAGE', { extensions: { extendedKeyUsage: 'anyExtendedKeyUsage' } }],
    ['accepted', { extensions: { extendedKeyUsage: undefined, keyUsage: undefined } }],
    ['ERR_CERT_KEY_USAGE', { extensions: { keyUsage: 'keyAgreement' } }],
    ['ERR_CERT_CRITICAL_EXTENSION', { extensions: { '1.2.3.4': 'critical,DER:05:00' } }],
    ['accepted', { extensions: { '1.2.3.4': 'DER:05:00' } }],
    ['ERR_CERT_MALFORMED', { extensions: { basicConstraints: 'DER:05:00' } }],
    ['ERR_CERT_WEAK_SIGNATURE', { digest: 'sha1' }],
    ['ERR_CERT_UNSUPPORTED_SIGNATURE', { digest: 'sha224' }],
    ['ERR_CERT_WEAK_KEY', { keyType: 'RSA-1024' }],
    ['ERR_CERT_UNSUPPORTED_KEY', { keyType: 'secp256k1' }],
  ])('gives %s with %j', async (outcome, options) => {
    expect(await judge([root.issue(options)])).toBe(outcome);
  });

  test('of a client needs clientAuth and no name', async () => {
    const client = { role: 'client', serverName: undefined };
    const issue = (extendedKeyUsage) => [
      root.issue({ names: [], extensions: { extendedKeyUsage } }),
    ];
    expect(await judge(issue('clientAuth'), client)).toBe('accepted');
    expect(await judge(issue('serverAuth'), client)).toBe('ERR_CERT_EXTENDED_KEY_USAGE');
  });

  test('of a server is never accepted without a name, a time or a certificate', async () => {
    expect(await judge([leaf, ca], { serverName: undefined })).toBe('ERR_CERT_REJECTED');
    expect(await judge([leaf, ca], { time: new Date(NaN) })).toBe('ERR_CERT_REJECTED');
    expect(await judge([])).toBe('ERR_CERT_MISSING');
  });
});

describe('a certificate from `openssl req -x509` that is itself trusted', () => {
  const request = (...more) => {
    const args = ['req', '-x509', '-key', leaf.keyFile, '-subj', '/CN=localhost', '-days', '2'];
    return {
      cert: openssl(args, ['-addext', 'keyUsage=digitalSignature,keyCertSign'], more).toString(),
    };
  };
  const own = request('-addext', 'subjectAltName=DNS:localhost');

  test('is accepted although it is a CA, and only when trusted', async () => {
    expect(await judge([own], {}, [own])).toBe('accepted');
    expect(await judge([own])).toBe('ERR_CERT_UNKNOWN_ISSUER');
  });

  test('still has its name and dates checked', async () => {
    expect(await judge([own], { serverName: 'a.test' }, [own])).toBe('ERR_CERT_NAME_MISMATCH');
    expect(await judge([own], { time: daysFromNow(3) }, [own])).toBe('ERR_CERT_EXPIRED');
  });

  test('may have an empty subject, but then issues nothing', async () => {
    const nameless = request('-subj', '/', '-addext', 'subjectAltName=critical,DNS:localhost');
    expect(peerWith([nameless]).chain[0].subject).toBe('');
    expect(await judge([nameless], {}, [nameless])).toBe('accepted');
    const other = request('-subj', '/', '-addext', 'subjectAltName=DNS:localhost');
    expect(await judge([other], {}, [nameless])).toBe('ERR_CERT_UNKNOWN_ISSUER');
  });

  test('is told that it lacks a subjectAltName', async () => {
    const bare = request();
    await expect(webPkiVerifier({ roots: bare.cert })(peerWith([bare]))).rejects.toThrow(
      /a common name does not count. Have it issued with a subjectAltName for localhost/,
    );
  });
});

describe('an issuer', () => {
  test.each([
    ['ERR_CERT_EXPIRED', PAST],
    ['ERR_CERT_NOT_A_CA', { extensions: { basicConstraints: 'CA:FALSE' } }],
    ['ERR_CERT_NOT_A_CA', { extensions: { basicConstraints: undefined } }],
    ['ERR_CERT_KEY_USAGE', { extensions: { keyUsage: 'cRLSign' } }],
    ['ERR_CERT_EXTENDED_KEY_USAGE', { extensions: { extendedKeyUsage: 'emailProtection' } }],
    ['ERR_CERT_POLICY', { extensions: { policyConstraints: 'requireExplicitPolicy:0' } }],
    ['ERR_CERT_WEAK_SIGNATURE', { digest: 'sha1' }],
    ['accepted', { extensions: { basicConstraints: 'CA:TRUE,pathlen:0' } }],
  ])('gives %s with %j', async (outcome, options) => {
    expect(await judge([leaf, recertify(root, ca, options)])).toBe(outcome);
  });

  test.each([
    ['accepted', { digest: 'sha1' }],
    ['ERR_CERT_EXPIRED', PAST],
    ['ERR_CERT_PATH_LENGTH', { extensions: { basicConstraints: 'CA:TRUE,pathlen:0' } }],
    ['ERR_CERT_NAME_CONSTRAINT', { extensions: { nameConstraints: 'permitted;DNS:a.test' } }],
  ])('as the root gives %s with %j', async (outcome, options) => {
    const variant = createCa({ subject: root.subject, key: root.key, ...options });
    expect(await judge([leaf, ca], {}, [variant])).toBe(outcome);
  });

  test('cannot be a leaf, even a trusted one', async () => {
    const trusted = selfSigned({ subject: '/CN=device' });
    expect(await judge([trusted.issue()], {}, [trusted])).toBe('ERR_CERT_NOT_A_CA');
    expect(await judge([leaf.issue({ subject: '/CN=b' }), leaf, ca])).toBe('ERR_CERT_NOT_A_CA');
  });

  test('cannot have a weak key, even as the root', async () => {
    const weak = createCa({ keyType: 'RSA-1024' });
    expect(await judge([weak.issue()], {}, [weak])).toBe('ERR_CERT_WEAK_KEY');
  });

  test('may sign with RSA, RSA-PSS, Ed25519 or P-521 under either provider, but not MD5', async () => {
    const rsa = createCa({ keyType: 'RSA-2048' });
    const pss = rsa.intermediate({ keyType: 'Ed25519', signOptions: ['rsa_padding_mode:pss'] });
    const p521 = pss.intermediate({ keyType: 'P-521' });
    const chains = [
      [p521.issue({ digest: 'sha512' }), p521, pss],
      [rsa.issue({ digest: 'sha384' })],
    ];
    for (const provider of [nodeProvider, portableProvider]) {
      for (const chain of chains) expect(await judge(chain, { provider }, [rsa])).toBe('accepted');
    }
    expect(await judge([rsa.issue({ digest: 'md5' })], {}, [rsa])).toBe('ERR_CERT_WEAK_SIGNATURE');
  });
});

describe('name constraints', () => {
  const nameConstraints = [
    'permitted;DNS:a.test,excluded;DNS:secret.a.test',
    'permitted;IP:192.0.2.0/255.255.255.0,permitted;URI:.a.test,permitted;email:a.test',
    'excluded;otherName:1.2.3;UTF8:x',
  ].join(',');
  const bound = root.intermediate({ extensions: { nameConstraints } });
  const outcome = (...names) =>
    judge([bound.issue({ names: ['a.test', ...names] }), bound], { serverName: 'a.test' });

  test('allow names beneath what is permitted', async () => {
    const names = ['*.b.A.test', '192.0.2.7', 'URI:https://b.a.test:1/c', 'email:me@a.test'];
    expect(await outcome(...names)).toBe('accepted');
  });

  test.each([
    'nota.test',
    'x.SECRET.a.test',
    'secret.a.test.',
    '*.a.test',
    '192.0.3.1',
    '::1',
    'URI:https://b.a.test@other.test/',
    'URI:urn:no-host',
    'email:me@b.a.test',
    'otherName:1.2.3;UTF8:y',
  ])('refuse a leaf that also has %s', async (name) => {
    expect(await outcome(name)).toBe('ERR_CERT_NAME_CONSTRAINT');
  });

  test.each([
    ['DNS:*.a.test', 'b.a.test'],
    ['URI:https://a.test', 'URI:https://a.test/'],
    ['email:@a.test', 'email:me@a.test'],
  ])('that exclude the malformed %s refuse %s', async (base, name) => {
    const sloppy = root.intermediate({ extensions: { nameConstraints: `excluded;${base}` } });
    const chain = [sloppy.issue({ names: ['localhost', name] }), sloppy];
    expect(await judge(chain)).toBe('ERR_CERT_NAME_CONSTRAINT');
  });

  test('cost more of the budget the longer they are', async () => {
    const nameConstraints = `excluded;DNS:${'aA'.repeat(30_000)}`;
    const long = root.intermediate({ extensions: { nameConstraints } });
    const named = long.issue({ names: Array.from({ length: 1100 }, (_, i) => `${i}.a`) });
    expect(await judge([named, long], { serverName: '1.a' })).toBe('ERR_CERT_TOO_COMPLEX');
  });
});

describe('path building', () => {
  test('names the issuer that is missing', async () => {
    await expect(root.verifier()(peerWith([leaf]))).rejects.toThrow(`by "${ca.subject.slice(1)}"`);
    await expect(otherRoot.verifier()(peerWith([leaf, ca]))).rejects.toThrow(
      `by "${root.subject.slice(1)}"`,
    );
  });

  test('does not trust a root because the peer sent it, or because it has the right name', async () => {
    expect(await judge([leaf, ca, root], {}, [otherRoot])).toBe('ERR_CERT_UNKNOWN_ISSUER');
    const namesake = createCa({ subject: root.subject });
    expect(await judge([leaf, ca, root], {}, [namesake])).toBe('ERR_CERT_UNKNOWN_ISSUER');
    expect(await judge([leaf, ca], {}, [namesake, root])).toBe('accepted');
  });

  test('refuses a leaf that another key signed in the name of the issuer', async () => {
    const extensions = { authorityKeyIdentifier: 'none' };
    const forged = createCa({ subject: ca.subject }).issue({ extensions });
    expect(await judge([forged, ca])).toBe('ERR_CERT_BAD_SIGNATURE');
  });

  test('backs out of expired, malformed, looping and untrusted issuers', async () => {
    const surplus = [
      otherRoot,
      recertify(otherRoot, ca),
      recertify(root, ca, PAST),
      recertify(root, ca, { extensions: { keyUsage: 'DER:05:00' } }),
      recertify(ca, root),
      leaf,
    ];
    expect(await judge([leaf, ...surplus, ca])).toBe('accepted');
    expect(await judge([leaf, ...surplus])).toBe('ERR_CERT_EXPIRED');
  });

  test('reaches either root of a cross-signed chain, and may stop at an intermediate', async () => {
    const chain = [leaf, recertify(otherRoot, root), ca];
    for (const trusted of [root, otherRoot, ca]) {
      expect(await judge(chain, {}, [trusted])).toBe('accepted');
    }
  });

  test('gives up on too many certificates, paths or name comparisons', async () => {
    expect(await judge([leaf, ...Array(16).fill(ca)])).toBe('ERR_CERT_TOO_COMPLEX');

    const maze = Array.from({ length: 7 }, () => createCa({ subject: '/CN=maze' }));
    expect(await judge([maze[0].issue(), ...maze])).toBe('ERR_CERT_TOO_COMPLEX');

    const many = (make) => Array.from({ length: 510 }, (_, i) => make(i));
    const nameConstraints = many((i) => `excluded;DNS:${i}.b`).join(',');
    const wide = root.intermediate({ extensions: { nameConstraints } });
    const named = wide.issue({ names: many((i) => `${i}.a`) });
    expect(await judge([named, wide], { serverName: '1.a' })).toBe('ERR_CERT_TOO_COMPLEX');
  });
});

test.each([
  ['accepted', []],
  ['accepted', ['-addtrust', 'serverAuth', '-addreject', 'emailProtection']],
  ['accepted', ['-addtrust', 'anyExtendedKeyUsage']],
  ['ERR_CERT_UNKNOWN_ISSUER', ['-addtrust', 'emailProtection']],
  ['ERR_CERT_UNKNOWN_ISSUER', ['-addreject', 'serverAuth']],
  ['ERR_CERT_UNKNOWN_ISSUER', ['-addtrust', 'serverAuth', '-addreject', 'clientAuth']],
  ['ERR_CERT_UNKNOWN_ISSUER', ['-addreject', 'anyExtendedKeyUsage']],
])("a root gives %s with OpenSSL's trust settings %j", async (outcome, settings) => {
  const marked = openssl('x509', '-in', root.certFile, '-trustout', '-setalias', 'a', settings);
  expect(await judge([leaf, ca], {}, [{ cert: marked.toString() + otherRoot.cert }])).toBe(outcome);
});

test('a chain seen before costs no signature check, yet is judged anew', async () => {
  const verify = vi.fn(nodeProvider.verify);
  const verifier = root.verifier();
  const again = (peer) =>
    outcomeOf(verifier, peerWith([leaf, ca], { provider: { ...nodeProvider, verify }, ...peer }));
  expect([await again(), await again()]).toEqual(['accepted', 'accepted']);
  expect(await again({ serverName: 'a.test' })).toBe('ERR_CERT_NAME_MISMATCH');
  expect(await again({ time: daysFromNow(40) })).toBe('ERR_CERT_EXPIRED');
  expect(verify).toHaveBeenCalledTimes(2);
});

test.each([
  [{ root: '' }, /no option "root"/],
  [{ roots: [] }, /at least one certificate/],
  [{ roots: scratchFile('ca.pem') }, /name of a file/],
  [{ roots: root.key }, /only PRIVATE KEY/],
  [{ roots: root.cert, crls: root.cert }, /Found no CRL/],
  [{ roots: root.cert, crlCheck: 'leaf' }, /needs "crls"/],
  [{ roots: root.cert, ocsp: true }, /one of auto, required, off/],
])('wrong options fail when the verifier is made (%#)', (options, message) => {
  expect(() => webPkiVerifier(options)).toThrow(message);
});
