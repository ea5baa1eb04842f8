import { mkdirSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { platformRoots } from '../../../src/node/pki/platform-roots.ts';
import { webPkiVerifier } from '../../../src/node/pki/web-pki.ts';
import { createCa, outcomeOf, peerWith, scratchFile } from '../../support/identities.ts';

vi.mock('node:fs/promises', async (original) => {
  const actual = await original();
  return { ...actual, open: vi.fn(actual.open) };
});

const ca = createCa();
const peer = peerWith([ca.issue()]);
const outcome = (options) => outcomeOf(webPkiVerifier(options), peer);

beforeEach(() => {
  for (const name of ['SSL_CERT_FILE', 'SSL_CERT_DIR', 'NODE_EXTRA_CA_CERTS']) vi.stubEnv(name, '');
});
afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
  open.mockReset();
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

test('a missing folder in SSL_CERT_DIR is an error only if no root is found', async () => {
  const folder = scratchFile('certs');
  vi.stubEnv('SSL_CERT_DIR', [scratchFile('missing'), folder].join(delimiter));
  await expect(platformRoots()).rejects.toThrow(/SSL_CERT_DIR folder .*missing/);
  mkdirSync(folder);
  writeFileSync(join(folder, 'ca.pem'), ca.cert);
  expect(await outcome()).toBe('accepted');
});

test.each(['the system', 'SSL_CERT_DIR', 'NODE_EXTRA_CA_CERTS'])(
  'a lack of descriptors while the roots of %s are read is an error, and is not remembered',
  async (source) => {
    const folder = scratchFile('certs');
    mkdirSync(folder);
    writeFileSync(join(folder, 'ca.pem'), ca.cert);
    const file =
      source === 'the system' ? '/etc/ssl/certs/ca-certificates.crt' : join(folder, 'ca.pem');
    if (source === 'SSL_CERT_DIR') vi.stubEnv(source, folder);
    if (source === 'NODE_EXTRA_CA_CERTS') vi.stubEnv(source, file);
    vi.spyOn(process, 'platform', 'get').mockReturnValue('linux');
    const actual = await vi.importActual('node:fs/promises');
    const exhausted = Object.assign(new Error('too many open files'), { code: 'EMFILE' });
    open.mockImplementation((path) =>
      path === file ? Promise.reject(exhausted) : actual.open(path),
    );
    await expect(platformRoots()).rejects.toThrow(/too many open files/);
    open.mockImplementation((path) => actual.open(path === file ? ca.certFile : path));
    expect(await outcome()).toBe('accepted');
  },
);
