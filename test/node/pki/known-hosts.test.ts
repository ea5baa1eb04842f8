import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { trustOnFirstUse } from '../../../src/node/pki/known-hosts.ts';
import { startProcess } from '../../support/cli.ts';
import { outcomeOf, peerWith, scratchFile } from '../../support/identities.ts';

const HEADER = 'hushwire-known-hosts 1\n';
const pin = (number) => `sha256//${Buffer.alloc(32, number).toString('base64')}`;
/** Each visit has a verifier of its own, as another process would. */
const visit = (file, key, peer = {}, confirm = undefined) =>
  outcomeOf(trustOnFirstUse({ file, confirm }), peerWith([], { fingerprint: pin(key), ...peer }));

test('remembers the first key of each host and port, and refuses another', async () => {
  const file = join(scratchFile('folder'), 'known_hosts');
  expect(await visit(file, 1)).toBe('accepted');
  expect(await visit(file, 2, { serverName: 'LOCALHOST.' })).toBe('ERR_CERT_KEY_CHANGED');
  expect(await visit(file, 2, { serverName: '::1', port: 8443 })).toBe('accepted');
  expect(await visit(file, 1)).toBe('accepted');
  expect(readFileSync(file, 'utf8')).toBe(
    `${HEADER}localhost:443 ${pin(1)}\n[::1]:8443 ${pin(2)}\n`,
  );
});

test('of writers that race for one host, exactly one wins, and no other host is lost', async () => {
  const file = scratchFile('known_hosts');
  const keys = [1, 2, 3, 4, 5, 6];
  const race = keys.map((key) => visit(file, key));
  await Promise.all(keys.map((key) => visit(file, key, { port: key })));
  const outcomes = await Promise.all(race);
  expect(outcomes.filter((outcome) => outcome === 'accepted')).toHaveLength(1);
  expect(await Promise.all(keys.map((key) => visit(file, key)))).toEqual(outcomes);
  for (const port of keys) expect(await visit(file, 9, { port })).toBe('ERR_CERT_KEY_CHANGED');
});

test('of two processes that race for each of many hosts, exactly one wins each', async () => {
  const file = scratchFile('known_hosts');
  const ports = Array.from({ length: 40 }, (_, i) => i + 1);
  const module = new URL('../../../dist/node/pki/known-hosts.js', import.meta.url);
  const script = `
    const { trustOnFirstUse } = await import(${JSON.stringify(module)});
    const [, file, fingerprint] = process.argv;
    const verifier = trustOnFirstUse({ file });
    console.error('ready');
    await process.stdin.toArray();
    const outcomes = ${JSON.stringify(ports)}.map((port) =>
      verifier({ serverName: 'localhost', port, fingerprint }).then(() => 'accepted', (e) => e.code),
    );
    console.log(JSON.stringify(await Promise.all(outcomes)));
  `;
  const writers = [1, 2].map((key) =>
    startProcess(process.execPath, ['--input-type=module', '-e', script, file, pin(key)]),
  );
  await Promise.all(writers.map(({ waitFor }) => waitFor(/ready/)));
  for (const { child } of writers) child.stdin.end();
  const [first, second] = await Promise.all(
    writers.map(async ({ exited }) => JSON.parse((await exited).stdout)),
  );
  expect(ports.map((_, i) => [first[i], second[i]].sort())).toEqual(
    ports.map(() => ['ERR_CERT_KEY_CHANGED', 'accepted']),
  );
  expect(await Promise.all(ports.map((port) => visit(file, 1, { port })))).toEqual(first);
});

test.each([
  `${HEADER}localhost:443 ${pin(1).slice(0, -1)}\0\0`,
  'hushwire-kn',
  `${HEADER}localho`,
  `${HEADER}localhost:443 sha256//AQEB`,
  `${HEADER}\0\0\0`,
])('recovers from the cut-short write %j', async (content) => {
  const file = scratchFile('known_hosts', content);
  expect(await visit(file, 2)).toBe('accepted');
  expect(await visit(file, 3)).toBe('ERR_CERT_KEY_CHANGED');
});

test.each(['utf8', 'utf16le'])(
  'reads and extends a file that an editor saved as %s',
  async (encoding) => {
    const text = `\ufeff# mine\r\nhushwire-known-hosts 1\r\n\r\n  LocalHost:443\t${pin(1)} # desk`;
    const file = scratchFile('known_hosts', Buffer.from(text, encoding));
    expect(await visit(file, 2, { port: 1 })).toBe('accepted');
    expect(await visit(file, 3, { port: 1 })).toBe('ERR_CERT_KEY_CHANGED');
    expect(await visit(file, 2)).toBe('ERR_CERT_KEY_CHANGED');
  },
);

test.each([
  ['a newer version', 'hushwire-known-hosts 2\n', /line 1 is not "hushwire-known-hosts 1"/],
  ['other content', 'token', /line 1/],
  [
    'a damaged line',
    `${HEADER}localhost:443 sha256//AQEB\n`,
    /line 2 is not a host and a fingerprint/,
  ],
])('refuses a file with %s, and leaves it alone', async (_, content, message) => {
  const file = scratchFile('known_hosts', content);
  await expect(trustOnFirstUse({ file })(peerWith([], { fingerprint: pin(1) }))).rejects.toThrow(
    message,
  );
  expect(readFileSync(file, 'utf8')).toBe(content);
});

test('after rejected ECH, trusts only a key that it already knows', async () => {
  const file = scratchFile('known_hosts');
  expect(await visit(file, 1, { echRejected: true })).toBe('ERR_CERT_UNKNOWN_HOST');
  expect(existsSync(file)).toBe(false);
  await visit(file, 1);
  expect(await visit(file, 1, { echRejected: true })).toBe('accepted');
});

test('does not learn a key again from a stored session, once its line is removed', async () => {
  const file = scratchFile('known_hosts', HEADER);
  expect(await visit(file, 1, { resuming: true })).toBe('ERR_CERT_UNKNOWN_HOST');
  expect(await visit(file, 2)).toBe('accepted');
  expect(await visit(file, 2, { resuming: true })).toBe('accepted');
});

test('asks confirm about a first key only, and stores none that it refuses', async () => {
  const file = scratchFile('known_hosts');
  expect(await visit(file, 1, {}, () => 'yes')).toBe('ERR_CERT_REJECTED');
  expect(await visit(file, 2, {}, () => true)).toBe('accepted');
  expect(await visit(file, 2, {}, () => false)).toBe('accepted');
});

test('refuses a client, and a key that it cannot store', async () => {
  const client = { role: 'client', serverName: undefined };
  expect(await visit(scratchFile('known_hosts'), 1, client)).toBe('ERR_CERT_UNKNOWN_HOST');
  expect(await visit(join(scratchFile('file', ''), 'known_hosts'), 1)).toBe('ERR_CERT_REJECTED');
});
