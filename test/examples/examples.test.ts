import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startProcess } from '../support/cli.ts';

/** What each example prints. */
const OUTPUT = {
  'custom-verifier.js':
    'Welcome\nERR_CERT_REJECTED: The verifier refused the server: the key of localhost was stolen\n',
  'ech-fetch.js': 'Hello from secret.example\nECH accepted: an observer saw public.example\n',
  'https-agent.js': 'secret.example saw ECH accepted\n',
  'mutual-tls.js':
    'Hello, alice.example\nThe server refused a client: ERR_CERT_UNKNOWN_ISSUER\nThe client was told: unknown_ca\n',
  'quic-echo.js': 'Hello over QUIC\n',
  'remote-signer.js': 'Signed in another process, with ecdsa_secp256r1_sha256\n',
  'sans-io.js': 'Hello to secret.example: ECH accepted, X25519MLKEM768\n',
  'undici-connector.js': 'secret.example saw ECH accepted\n',
};

/** The examples that need arguments or a server, and the test that gives them those. */
const RUN_BY = {
  'demo.js': 'test/examples/demo.test.ts',
  'redis-fleet.js': 'interop/suites/redis.test.ts',
  'transfer.js': 'test/transfer/command.test.ts',
};

const run = (name, env) => startProcess(process.execPath, [`examples/${name}`], { env }).exited;

test('every example is run by a test', () => {
  const examples = readdirSync('examples').filter((name) => name.endsWith('.js'));
  expect(examples.sort()).toEqual(Object.keys({ ...OUTPUT, ...RUN_BY }).sort());
  for (const [name, file] of Object.entries(RUN_BY)) {
    expect(readFileSync(file, 'utf8')).toContain(`examples/${name}`);
  }
});

test.each(Object.entries(OUTPUT))('%s runs to its end', async (name, stdout) => {
  expect(await run(name)).toMatchObject({ status: 0, stdout, stderr: '' });
});

test('quic-echo.js also ends on the plain path', async () => {
  const result = await run('quic-echo.js', { HUSHWIRE_ACCEL: '0' });
  expect(result).toMatchObject({ status: 0, stdout: OUTPUT['quic-echo.js'], stderr: '' });
});
