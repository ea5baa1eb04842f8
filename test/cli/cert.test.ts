import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { loadIdentity } from '../../src/node/pki/identity.ts';
import { runCli } from '../support/cli.ts';
import { scratchFile } from '../support/identities.ts';

const cert = (certFile, keyFile, ...more) =>
  runCli(['cert', 'localhost', '::1', '--out-cert', certFile, '--out-key', keyFile, ...more]);

test('writes an identity with a private key file, and prints its fingerprint', async () => {
  const [certFile, keyFile] = [scratchFile('cert.pem'), scratchFile('key.pem')];
  const { status, stdout } = await cert(certFile, keyFile);
  const identity = await loadIdentity({ certFile, keyFile });
  expect([status, stdout]).toEqual([0, `${identity.fingerprint}\n`]);
  expect(identity.chain[0].names).toEqual(['localhost', '::1']);
  expect(statSync(keyFile).mode & 0o777).toBe(0o600);
});

test('leaves an existing key alone, and no certificate behind', async () => {
  const [certFile, keyFile] = [scratchFile('cert.pem'), scratchFile('key.pem', 'precious')];
  const { status, stderr } = await cert(certFile, keyFile);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/already exists.*--overwrite/)]);
  expect([readFileSync(keyFile, 'utf8'), existsSync(certFile)]).toEqual(['precious', false]);
});

test('with --overwrite replaces a readable file by a private one, which may hold both', async () => {
  const file = scratchFile('both.pem', 'old');
  const { stdout } = await cert(file, file, '--overwrite', '--key-type', 'Ed25519');
  expect(stdout).toBe(`${(await loadIdentity({ certFile: file })).fingerprint}\n`);
  expect(statSync(file).mode & 0o777).toBe(0o600);
});

test('with --overwrite keeps the old certificate if the key cannot be written', async () => {
  const certFile = scratchFile('cert.pem', 'precious');
  const { status } = await cert(certFile, join(scratchFile('missing'), 'key.pem'), '--overwrite');
  expect([status, readFileSync(certFile, 'utf8')]).toEqual([1, 'precious']);
  expect(readdirSync(dirname(certFile)).filter((name) => name.endsWith('.tmp'))).toEqual([]);
});
