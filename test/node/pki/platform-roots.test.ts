import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { platformRoots } from '../../../src/node/pki/platform-roots.ts';
import { webPkiVerifier } from '../../../src/node/pki/web-pki.ts';
import { createCa, outcomeOf, peerWith, scratchFile } from '../../support/identities.ts';

const ca = createCa();
const peer = peerWith([ca.issue()]);
const outcome = (options) => outcomeOf(webPkiVerifier(options), peer);

beforeEach(() => {
  for (const name of ['SSL_CERT_FILE', 'SSL_CERT_DIR', 'NODE_EXTRA_CA_CERTS']) vi.stubEnv(name, '');
});
afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

test('the platform has public roots, and NODE_TLS_REJECT_UNAUTHORIZED changes nothing', async () => {
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
  expect((await platformRoots()).length).toBeGreaterThan(50);
  expect(await outcome()).toBe('ERR_CERT_UNKNOWN_ISSUER');
});

test("Node's own roots serve where the system has no bundle", async () => {
  vi.spyOn(process, 'platform', 'get').mockReturnValue('win32');
  vi.stubEnv('SSL_CERT_DIR', undefined);
  expect((await platformRoots()).length).toBeGreaterThan(50);
});

test('extraRoots and NODE_EXTRA_CA_CERTS add to them, but not to roots that are given', async () => {
  expect(await outcome({ extraRoots: ca.cert })).toBe('accepted');
  const { length } = await platformRoots();
  vi.stubEnv('NODE_EXTRA_CA_CERTS', ca.certFile);
  expect(await outcome()).toBe('accepted');
  expect((await platformRoots()).length).toBe(length + 1);
  expect(await outcome({ roots: createCa().cert })).toBe('ERR_CERT_UNKNOWN_ISSUER');
});

test.each(['SSL_CERT_FILE', 'SSL_CERT_DIR'])('%s replaces them', async (name) => {
  const folder = scratchFile('certs');
  mkdirSync(folder);
  writeFileSync(join(folder, 'README'), 'not a certificate');
  writeFileSync(join(folder, '0a1b2c3d.0'), ca.cert);
  vi.stubEnv(name, name === 'SSL_CERT_DIR' ? folder : ca.certFile);
  expect(await outcome()).toBe('accepted');
  expect((await platformRoots()).length).toBe(1);
});

test('a missing SSL_CERT_FILE is an error, where a missing extra file is a warning', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  vi.stubEnv('NODE_EXTRA_CA_CERTS', 'missing.pem');
  expect(await outcome()).toBe('ERR_CERT_UNKNOWN_ISSUER');
  expect(warn).toHaveBeenCalledWith(expect.stringContaining('missing.pem'));
  vi.stubEnv('NODE_EXTRA_CA_CERTS', '');
  vi.stubEnv('SSL_CERT_FILE', 'missing.pem');
  await expect(webPkiVerifier()(peer)).rejects.toThrow(/SSL_CERT_FILE file missing.pem/);
});
