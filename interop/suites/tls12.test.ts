import { beforeAll, describe, expect, test } from 'vitest';
import { memorySessionStore } from '../../src/index.ts';
import { createCa, scratchFile } from '../../test/support/identities.ts';
import { buildPeer } from '../peers/index.js';
import { KEY_TYPES } from './support/algorithms.ts';
import { connect, listen } from './support/ours.ts';
import {
  converse,
  meetGo,
  opensslClient,
  opensslServer,
  opensslShowing,
  showing,
} from './support/peers.ts';

const ca = createCa();
const verifier = ca.verifier();
const rsa = KEY_TYPES.map(([keyType]) => keyType).find((keyType) => /rsa/i.test(keyType));
const leaves = { ECDSA: ca.issue(), RSA: ca.issue({ keyType: rsa }) };
const CIPHERS = ['AES128-GCM-SHA256', 'AES256-GCM-SHA384', 'CHACHA20-POLY1305'];

beforeAll(() => buildPeer('go'));

describe.each(Object.entries(leaves))('TLS 1.2 with %s', (kind, leaf) => {
  const suites = CIPHERS.map((cipher) => `ECDHE-${kind}-${cipher}`);

  test.each(suites)('as a client with a certificate, speaks %s to openssl', async (suite) => {
    const openssl = await opensslServer(
      leaf,
      '-tls1_2',
      '-Verify',
      '1',
      '-verify_return_error',
      '-CAfile',
      ca.certFile,
    );
    const socket = await connect('tcp', openssl, {
      verifier,
      identity: await leaf.identity(),
      cipherSuites: [suite],
    });
    await converse(socket, openssl);
    expect(socket.info.tlsVersion).toBe('1.2');
    expect(openssl.output).toContain(`CIPHER is ${suite}`);
  });

  test.each(suites)('as a server that checks its client, speaks %s to openssl', async (suite) => {
    const identity = await leaf.identity();
    const listener = await listen('tcp', { identity, clientVerifier: verifier });
    const label = ['-keymatexport', 'EXPERIMENTAL test', '-keymatexportlen', '40'];
    const openssl = opensslClient(
      listener,
      ca,
      '-tls1_2',
      '-cipher',
      suite,
      ...label,
      ...opensslShowing(leaf),
    );
    const socket = await listener.accept();
    await converse(socket, openssl);
    expect(socket.info).toMatchObject({ tlsVersion: '1.2', peerFingerprint: identity.fingerprint });
    expect(openssl.output).toContain('Extended master secret: yes');
    const exported = Buffer.from(socket.exportKeyingMaterial(40, 'EXPERIMENTAL test'));
    expect(openssl.output).toContain(exported.toString('hex').toUpperCase());
  });

  test.each(['client', 'server'])(
    'as a %s, authenticates both sides and resumes with Go',
    async (role) => {
      const common = { 'max-version': '1.2', resume: true };
      const settings =
        role === 'client'
          ? {
              options: { identity: await leaf.identity(), sessionStore: memorySessionStore() },
              flags: { ...common, ca: ca.certFile },
            }
          : { options: { clientVerifier: verifier }, flags: { ...common, ...showing(leaf) } };
      const results = await meetGo(role, 'tcp', { ca, leaf, connections: 3, ...settings });
      for (const [index, { info, saw }] of results.entries()) {
        for (const side of [info, saw])
          expect(side).toMatchObject({ tlsVersion: '1.2', resumed: index > 0 });
        expect(info.cipherSuite).toBe(saw.cipherSuite);
        expect(info.peerCertificates).not.toHaveLength(0);
      }
    },
  );
});

describe('TLS 1.2 against openssl', () => {
  const leaf = leaves.ECDSA;

  test('a client resumes by session ID when the server sends no ticket', async () => {
    const openssl = await opensslServer(leaf, '-tls1_2', '-no_ticket');
    const options = { verifier, sessionStore: memorySessionStore() };
    const resumed = [];
    for (let i = 0; i < 3; i++) {
      const socket = await connect('tcp', openssl, options);
      await converse(socket, openssl);
      resumed.push(socket.info.resumed);
      await socket.close();
    }
    expect(resumed).toEqual([false, true, true]);
  });

  test('a client refuses a stapled revocation', async () => {
    const staple = scratchFile('staple.der', ca.ocsp(leaf, { status: 'revoked' }));
    const openssl = await opensslServer(leaf, '-tls1_2', '-status_file', staple);
    await expect(connect('tcp', openssl, { verifier })).rejects.toMatchObject({
      code: 'ERR_CERT_REVOKED',
    });
  });

  test('a server staples', async () => {
    const listener = await listen('tcp', {
      identity: { ...(await leaf.identity()), ocspResponse: ca.ocsp(leaf) },
    });
    const openssl = opensslClient(listener, ca, '-tls1_2', '-status');
    await converse(await listener.accept(), openssl);
    expect(openssl.output).toContain('Cert Status: good');
  });
});
