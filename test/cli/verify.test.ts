import { expect, test } from 'vitest';
import { runCli } from '../support/cli.ts';
import { createCa, daysFromNow, scratchFile } from '../support/identities.ts';

const root = createCa({ subject: '/CN=Root' });
const ca = root.intermediate({ subject: '/CN=Issuer' });
const leaf = ca.issue({ extensions: { extendedKeyUsage: 'serverAuth' } });
const verify = (...flags) =>
  runCli(['verify', leaf.certFile, ca.certFile, '--cacert', root.certFile, ...flags]);

test('prints the path of a good chain', async () => {
  const crl = scratchFile('crl.pem', ca.crl());
  const { status, stdout } = await verify('--name', '::1', '--crlfile', crl, '--crl-check', 'leaf');
  expect(stdout).toMatch(
    /^OK for ::1\nleaf .*\nissuer "CN=Issuer".*\nroot +"CN=Root".*\nkey +sha256/,
  );
  expect(status).toBe(0);
});

test.each([
  ['ERR_CERT_NAME_MISMATCH', () => ['--name', 'a.test']],
  ['ERR_CERT_EXTENDED_KEY_USAGE', () => ['--client']],
  ['ERR_CERT_EXPIRED', () => ['--at', daysFromNow(40).toISOString()]],
  ['ERR_CERT_REVOKED', () => ['--ocsp', scratchFile('ocsp', ca.ocsp(leaf, { status: 'revoked' }))]],
  ['ERR_NOT_IN_INPUT', () => ['--crlfile', leaf.certFile]],
])('fails with %s in one line', async (code, flags) => {
  const { status, stdout, stderr } = await verify(...flags());
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(new RegExp(`^hushwire: .*\\(${code}\\)\n$`));
});

test('takes a day that does not exist as a wrong call', async () => {
  expect((await verify('--at', '2030-02-30')).status).toBe(2);
});
