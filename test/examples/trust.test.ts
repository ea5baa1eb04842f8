import { expect, test } from 'vitest';
import { startProcess } from '../support/cli.ts';

test.each([
  [
    'custom-verifier',
    'Welcome\nERR_CERT_REJECTED: The verifier refused the server: the key of localhost was stolen\n',
  ],
  [
    'mutual-tls',
    'Hello, alice.example\nThe server refused a client: ERR_CERT_UNKNOWN_ISSUER\nThe client was told: unknown_ca\n',
  ],
  ['remote-signer', 'Signed in another process, with ecdsa_secp256r1_sha256\n'],
])('the %s example runs to its end', async (name, stdout) => {
  const { exited } = startProcess(process.execPath, [`examples/${name}.js`]);
  expect(await exited).toMatchObject({ status: 0, stdout, stderr: '' });
});
