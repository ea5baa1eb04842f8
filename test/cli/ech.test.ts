import { readFileSync, statSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { loadEchKey } from '../../src/index.ts';
import { runCli } from '../support/cli.ts';
import { https } from '../support/dns.ts';
import { dohIdentity, newEchKey, PUBLIC_NAME, startDoh } from '../support/ech.ts';
import { scratchFile } from '../support/identities.ts';

const key = await newEchKey();
const BASE64 = Buffer.from(key.configList).toString('base64');

describe('ech keygen', () => {
  const keygen = (out, ...more) =>
    runCli(['ech', 'keygen', '--public-name', PUBLIC_NAME, '--out', out, ...more]);

  it('writes a private file, and prints the list and then the record', async () => {
    const out = scratchFile('ech.pem');
    const { status, stdout } = await keygen(out, '--name', 'a.example:8443', '--config-id', 7);
    const { configList, configs } = await loadEchKey(out);
    const list = Buffer.from(configList).toString('base64');
    expect(status).toBe(0);
    expect(stdout).toBe(
      `${list}\n_8443._https.a.example. 300 IN HTTPS 1 a.example. alpn=h3,h2 ech=${list}\n`,
    );
    expect(configs).toMatchObject([{ configId: 7, publicName: PUBLIC_NAME }]);
    expect(statSync(out).mode & 0o077).toBe(0);
  });

  it('replaces a file only with --overwrite', async () => {
    const out = scratchFile('ech.pem', 'old');
    expect(await keygen(out)).toMatchObject({ status: 1, stdout: '' });
    expect(readFileSync(out, 'utf8')).toBe('old');
    expect(await keygen(out, '--overwrite')).toMatchObject({ status: 0 });
    expect(readFileSync(out, 'utf8')).toContain('ECHCONFIG');
  });

  it('refuses an address as the public name', async () => {
    const result = await keygen(scratchFile('ech.pem'), '--public-name', '192.0.2.1');
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining('host name') });
  });
});

describe('ech show', () => {
  it('explains base64 and a key file alike, and never shows the private key', async () => {
    const file = scratchFile('ech.pem', key.toPem());
    const [first, ...others] = await Promise.all([
      runCli(['ech', 'show', BASE64]),
      runCli(['ech', 'show', `@${file}`]),
      runCli(['ech', 'show', '-'], { input: key.configList }),
    ]);
    expect(first.stdout).toMatch(/public name +public\.example\n[^]+X25519[^]+usable +yes/);
    expect(others.map(({ stdout }) => stdout)).toEqual([first.stdout, first.stdout]);
  });

  it.each([
    ['base64 cut short', BASE64.slice(0, -8), /cut short.*ERR_ECH_CONFIG_INVALID/],
    ['a missing file', 'missing.pem', /missing\.pem: no such file/],
  ])('says in one line what is wrong with %s', async (_, config, reason) => {
    const { status, stderr } = await runCli(['ech', 'show', config]);
    expect([status, stderr.split('\n')]).toEqual([1, [expect.stringMatching(reason), '']]);
  });
});

describe('ech lookup', () => {
  const cacert = ['--cacert', scratchFile('doh.pem', dohIdentity.toPem().cert)];
  const records = [https('_4444._https.a.example', { ech: key.configList })];

  it('prints the list, or writes it to a file', async () => {
    const { url } = await startDoh({ records });
    const lookup = ['ech', 'lookup', 'a.example:4444', ...cacert];
    const out = scratchFile('configs');
    const [printed, written] = await Promise.all([
      runCli([...lookup, '--doh-url', url]),
      runCli([...lookup, '-o', out, '-v'], { env: { HUSHWIRE_DOH_URL: url } }),
    ]);
    expect(printed).toMatchObject({ status: 0, stdout: `${BASE64}\n`, stderr: '' });
    expect(written).toMatchObject({ status: 0, stdout: '' });
    expect(written.stderr).toContain(`_4444._https.a.example. HTTPS 1 . ech=${BASE64}`);
    expect(readFileSync(out, 'utf8')).toBe(`${BASE64}\n`);
  });

  it('fails when the host publishes none', async () => {
    const { url } = await startDoh({ records });
    expect(await runCli(['ech', 'lookup', 'a.example', '--doh-url', url, ...cacert])).toMatchObject(
      {
        status: 1,
        stderr: expect.stringContaining('a.example:443 has no HTTPS record'),
      },
    );
  });

  it('asks nobody unless a DoH server is named', async () => {
    expect(await runCli(['ech', 'lookup', 'a.example'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--doh-url'),
    });
  });
});
