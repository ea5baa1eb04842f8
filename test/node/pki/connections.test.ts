import { sign } from 'node:crypto';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { describe, expect, test, vi } from 'vitest';
import { skipVerify } from '../../../src/dangerous.ts';
import { allOf, generateIdentity, loadIdentity, memorySessionStore } from '../../../src/index.ts';
import { pinnedVerifier, trustOnFirstUse } from '../../../src/index.ts';
import {
  newEchKey,
  SECRET_NAME,
  secretIdentity,
  startSite,
  TRANSPORTS,
} from '../../support/ech.ts';
import { createCa, daysFromNow, scratchFile } from '../../support/identities.ts';

const root = createCa();
const ca = root.intermediate();
const names = [SECRET_NAME];
const leaf = ca.issue({ names, extensions: { extendedKeyUsage: 'serverAuth' } });
const mustStaple = ca.issue({ names, extensions: { tlsfeature: 'status_request' } });
const [identity, expired, alice] = await Promise.all([
  leaf.identity(),
  ca.issue({ names, notAfter: daysFromNow(-0.5) }).identity(),
  ca.issue({ names: ['email:alice@example.test'] }).identity(),
]);
const verifier = root.verifier();

/** A promise that the test settles. */
function gate() {
  let open;
  return { passed: new Promise((resolve) => (open = resolve)), open };
}

describe.each(TRANSPORTS)('over %s', (transport) => {
  /** A site, and `failure`: the first error that its listener reports. */
  async function start(options = {}) {
    const failure = gate();
    const site = await startSite(transport, { identity, onError: failure.open, ...options });
    const visit = (more) => site.visit({ verifier, ...more });
    return { ...site, visit, failure: failure.passed };
  }

  test('a verifier gets the chain, the name and the staples', async () => {
    const staples = {
      ocspResponse: ca.ocsp(mustStaple),
      scts: [Uint8Array.of(1, 2), Uint8Array.of(3)],
    };
    const site = await start({ identity: await mustStaple.identity(staples) });
    const spy = vi.fn(verifier);
    const info = await site.visit({ verifier: spy });
    const [[peer]] = spy.mock.calls;
    expect(peer).toMatchObject({
      role: 'server',
      serverName: SECRET_NAME,
      port: site.port,
      echRejected: false,
    });
    expect([peer.ocspResponse, ...peer.scts].map((bytes) => Buffer.from(bytes))).toEqual(
      [staples.ocspResponse, ...staples.scts].map((bytes) => Buffer.from(bytes)),
    );
    expect(info.peerCertificates.map((each) => each.toPem())).toEqual([mustStaple.cert, ca.cert]);
  });

  test.each([
    [
      'a wrong pin',
      'PIN_MISMATCH',
      'bad_certificate',
      () => identity,
      { verifier: pinnedVerifier(alice.fingerprint) },
    ],
    [
      'a wrong name',
      'NAME_MISMATCH',
      'bad_certificate',
      () => identity,
      { serverName: 'other.test' },
    ],
    ['an expired certificate', 'EXPIRED', 'certificate_expired', () => expired, {}],
    ['an unknown root', 'UNKNOWN_ISSUER', 'unknown_ca', () => identity, { verifier: undefined }],
    [
      'a missing staple',
      'OCSP_REQUIRED',
      'bad_certificate_status_response',
      () => mustStaple.identity(),
      {},
    ],
    [
      'a revoked certificate',
      'REVOKED',
      'certificate_revoked',
      () => leaf.identity({ ocspResponse: ca.ocsp(leaf, { status: 'revoked' }) }),
      {},
    ],
  ])('a client refuses %s, and tells the server', async (_, code, alert, served, options) => {
    const site = await start({ identity: await served() });
    await expect(site.visit(options)).rejects.toMatchObject({
      code: `ERR_CERT_${code}`,
      side: 'local',
      alert,
    });
    expect(await site.failure).toMatchObject({ side: 'peer', alert });
    expect(site.accepted).toEqual([]);
  });

  const cause = new Error('not today');
  describe.each([
    [
      'throws',
      () => {
        throw cause;
      },
      cause,
    ],
    ['rejects', () => Promise.reject(cause), cause],
    ['returns nothing', () => {}, undefined],
    ['returns false', () => false, undefined],
    ['resolves to something that is only truthy', async () => 'yes', undefined],
  ])('a verifier that %s', (_, refusing, expectedCause) => {
    test('refuses a server', async () => {
      const site = await start();
      const error = await site.visit({ verifier: refusing }).catch((thrown) => thrown);
      expect([error.code, error.cause, site.received]).toEqual([
        'ERR_CERT_REJECTED',
        expectedCause,
        [],
      ]);
    });

    test('refuses a client', async () => {
      const site = await start({ clientVerifier: refusing });
      await expect(site.visit({ identity: alice })).rejects.toMatchObject({
        side: 'peer',
        alert: 'certificate_unknown',
      });
      const error = await site.failure;
      expect([error.code, error.cause, site.accepted]).toEqual([
        'ERR_CERT_REJECTED',
        expectedCause,
        [],
      ]);
    });
  });

  test.each(['verifier', 'clientVerifier'])(
    'a slow %s holds up no other connection',
    async (option) => {
      const [asked, verdict] = [gate(), gate()];
      const slowOnce = vi
        .fn(() => true)
        .mockImplementationOnce(() => (asked.open(), verdict.passed));
      const site = await start(option === 'clientVerifier' ? { clientVerifier: slowOnce } : {});
      const options = option === 'verifier' ? { verifier: slowOnce } : { identity: alice };
      const slow = site.visit(options);
      await asked.passed;
      await site.visit(options);
      expect(site.accepted).toHaveLength(1);
      verdict.open(true);
      await slow;
      expect(site.accepted).toHaveLength(2);
    },
  );

  test('a verifier that never answers can be given up on', async () => {
    const controller = new AbortController();
    const hang = () => (controller.abort(), gate().passed);
    const attempt = (await start()).visit({ verifier: hang, signal: controller.signal });
    await expect(attempt).rejects.toMatchObject({ name: 'AbortError' });
  });

  test('a required client certificate must be there', async () => {
    const site = await start({ clientVerifier: verifier });
    await expect(site.visit()).rejects.toMatchObject({
      side: 'peer',
      alert: 'certificate_required',
    });
    await site.visit({ identity: alice });
    expect(site.accepted.map((info) => info.peerCertificates[0].emails)).toEqual([
      ['alice@example.test'],
    ]);
  });

  test('an optional client certificate may be absent, but not bad', async () => {
    const site = await start({ clientVerifier: verifier, clientCertificate: 'optional' });
    await site.visit();
    await site.visit({ identity: alice });
    await expect(site.visit({ identity })).rejects.toMatchObject({ side: 'peer' });
    expect((await site.failure).code).toBe('ERR_CERT_EXTENDED_KEY_USAGE');
    expect(site.accepted.map((info) => info.peerFingerprint)).toEqual([
      undefined,
      alice.fingerprint,
    ]);
  });

  test('a session made under skipVerify does not resume under a verifier that refuses', async () => {
    const site = await start({ identity: expired });
    const sessionStore = memorySessionStore();
    const careless = { sessionStore, verifier: skipVerify({ warn: false }) };
    await site.visit(careless);
    expect((await site.visit(careless)).resumed).toBe(true);
    await expect(site.visit({ sessionStore })).rejects.toMatchObject({ code: 'ERR_CERT_EXPIRED' });
    expect(site.accepted).toHaveLength(2);
  });

  test('first use keeps the key of a server, and notices a change', async () => {
    const site = await start();
    const options = { verifier: trustOnFirstUse({ file: scratchFile('known_hosts') }) };
    await site.visit(options);
    site.listener.update({ identity: secretIdentity });
    await expect(site.visit(options)).rejects.toMatchObject({ code: 'ERR_CERT_KEY_CHANGED' });
  });

  test('a key removed from known hosts is not learned again from a stored session', async () => {
    const site = await startSite(transport, { identity });
    const [file, sessionStore] = [scratchFile('known_hosts'), memorySessionStore()];
    const visit = () => site.visit({ verifier: trustOnFirstUse({ file }), sessionStore });
    await visit();
    expect((await visit()).resumed).toBe(true);
    site.listener.update({ identity: secretIdentity });
    rmSync(file);
    expect((await visit()).peerFingerprint).toBe(secretIdentity.fingerprint);
    expect(readFileSync(file, 'utf8')).not.toContain(identity.fingerprint);
  });

  test('first use keeps no key from a connection on which ECH was rejected', async () => {
    const [current, stale] = await Promise.all([newEchKey(), newEchKey()]);
    const site = await startSite(transport, { echKeys: [current] });
    const file = scratchFile('known_hosts');
    const visit = ({ configList }) =>
      site.visit({ verifier: trustOnFirstUse({ file }), echConfigs: configList });
    await expect(visit(stale)).rejects.toMatchObject({ code: 'ERR_CERT_UNKNOWN_HOST' });
    expect(existsSync(file)).toBe(false);
    expect((await visit(current)).ech).toBe('accepted');
    expect(readFileSync(file, 'utf8').split('\n').slice(1)).toEqual([
      `${SECRET_NAME}:${site.port} ${secretIdentity.fingerprint}`,
      '',
    ]);
  });

  test('raw public keys pass by their pins on both sides, and never by the web PKI', async () => {
    const [server, client] = await Promise.all(
      ['Ed25519', 'P-256'].map((keyType) => generateIdentity({ rawPublicKey: true, keyType })),
    );
    const clientVerifier = pinnedVerifier(client.fingerprint);
    const site = await start({ identity: server, clientVerifier, rawPublicKeys: true });
    const options = { identity: client, rawPublicKeys: true };
    const pinned = pinnedVerifier(server.fingerprint);
    expect(await site.visit({ ...options, verifier: pinned })).toMatchObject({
      peerCertificates: [],
      peerFingerprint: server.fingerprint,
    });
    const both = allOf(pinned, verifier);
    await expect(site.visit({ ...options, verifier: both })).rejects.toMatchObject({
      code: 'ERR_CERT_MISSING',
    });
  });

  test('a signer that fails costs only its own connection', async () => {
    const signer = { sign: vi.fn(async (_, message) => sign('sha256', message, leaf.key)) };
    const site = await start({ identity: await loadIdentity({ cert: leaf.chain, signer }) });
    signer.sign.mockRejectedValueOnce(cause);
    await expect(site.visit()).rejects.toMatchObject({ side: 'peer', alert: 'internal_error' });
    expect((await site.failure).cause).toBe(cause);
    expect((await site.visit()).peerFingerprint).toBe(identity.fingerprint);
  });
});
