import { mkdirSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { connectTls, listenTls } from '../../src/index.ts';
import { runCli } from '../support/cli.ts';
import { a } from '../support/dns.ts';
import { dohIdentity, startDoh } from '../support/ech.ts';
import { scratchFile } from '../support/identities.ts';
import * as tcp from '../support/tcp.ts';

const { certFile, keyFile } = tcp;

async function expectAdvice(args, status, advice) {
  const result = await runCli(args);
  expect(result).toMatchObject({ status, stderr: expect.stringContaining(advice) });
  expect(result.stderr).toMatch(/^hushwire: .+\n(.+\n)?$/);
}

test.each([
  ['swapped files', ['serve', '--echo', '--cert', keyFile, '--key', certFile], 1, 'are swapped'],
  ['no key', ['serve', '--echo', '--cert', certFile], 1, 'Give the key as well'],
  ['no config', ['connect', 'localhost:1', '--ech', 'required'], 1, '--ech-config'],
  ['a file without its @', ['connect', 'localhost:1', '--ech-config', certFile], 2, '-config @'],
  ['a missing flag', ['ech', 'keygen'], 2, 'See hushwire ech keygen --help'],
])('the command says what to do about %s', (_, ...call) => expectAdvice(...call));

test.each([
  'cert localhost --out-cert cert.pem --out-key -',
  'cert localhost --out-cert - --out-key key.pem',
  'ech keygen --public-name a.example --out -',
])('%s makes no file named "-"', async (line) => {
  const cwd = scratchFile('folder');
  mkdirSync(cwd);
  const { status, stderr } = await runCli(line.split(' '), { cwd });
  expect([status, stderr, readdirSync(cwd)]).toEqual([
    2,
    expect.stringContaining('Name a file'),
    [],
  ]);
});

test('the command says what to do about a self-signed server, and about a wrong port', async () => {
  const { listener, port } = await tcp.listen();
  await expectAdvice(['connect', `${tcp.HOST}:${port}`], 1, '--cacert FILE');
  await listener.close();
  await expectAdvice(['connect', `${tcp.HOST}:${port}`], 1, 'check the port');
});

test.each([
  ['connect', ['--ech', 'required'], 'DNS has no usable ECH config for a.example:1'],
  ['fetch', ['--ech', 'required'], 'DNS has no usable ECH config for a.example:1'],
  ['ech lookup', [], 'a.example:1 has no HTTPS record'],
])('%s does not ask for the DoH server that it was given', async (command, flags, reason) => {
  const { url } = await startDoh({ records: [a('a.example', tcp.HOST)] });
  const doh = ['--doh-url', url, '--cacert', scratchFile('doh.pem', dohIdentity.toPem().cert)];
  const { status, stderr } = await runCli([...command.split(' '), 'a.example:1', ...doh, ...flags]);
  expect([status, stderr]).toEqual([1, expect.stringContaining(reason)]);
  expect(stderr).not.toContain('doh');
});

test.each([
  ['servername', 'serverName', connectTls],
  ['rejectUnauthorized', 'verifier', connectTls],
  ['cert', 'identity', listenTls],
])('the option %s of node:tls is answered with %s', async (theirs, ours, call) => {
  await expect(call({ host: tcp.HOST, [theirs]: false })).rejects.toThrow(`Use "${ours}"`);
});
