import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { StreamFiles } from '../../src/cli/decrypt-files.ts';
import { encodeClientHello, encodeServerName } from '../../src/tls/messages/client-hello.ts';
import { runCli } from '../support/cli.ts';
import { scratchFile } from '../support/identities.ts';
import { plainRecord } from '../support/records.ts';
import { pcap, pcapng, tcpPackets } from './captures.ts';
import { only, pingPong } from './traffic.ts';

const { sent, lines } = await pingPong();
const HOSTILE = '../\x1b[2J\x9b\n';
const hello = encodeClientHello({
  legacyVersion: 0x0303,
  random: new Uint8Array(32),
  sessionId: new Uint8Array(0),
  cipherSuites: [0x1301],
  compressionMethods: Uint8Array.of(0),
  extensions: new Map([[0, encodeServerName(HOSTILE)]]),
});
const hostile = tcpPackets([{ from: 'client', data: plainRecord(22, hello) }], {
  client: { host: '192.0.2.2', port: 2 },
});
const bytes = pcap([...tcpPackets(sent), ...hostile]);
const capture = scratchFile('trace.pcap', bytes);
const keys = ['--keylog', scratchFile('keys.log', lines.join(''))];
const newFolder = () => `${scratchFile('out', '')}.d`;
const contents = (folder) =>
  Object.fromEntries(
    readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]),
  );

test('it prints a timeline for each connection with wire text escaped, and writes the streams', async () => {
  const out = newFolder();
  const { status, stdout, stderr } = await runCli(['decrypt', capture, ...keys, '--out', out]);
  expect([status, stderr]).toEqual([0, expect.stringContaining('2 connections')]);
  expect(stdout).toMatch(
    /^Connection 1: TLS over TCP, 192.0.2.1:50000 → 198.51.100.1:443.*ClientHello +name localhost.*server +Data +4 bytes: "pong".*\nConnection 2/s,
  );
  expect(stdout).toContain(String.raw`name "../\u001b[2J\u{9b}\n"`);
  expect(contents(out)).toEqual({ '1-client.bin': 'ping', '1-server.bin': 'pong' });
  expect(statSync(join(out, '1-client.bin')).mode & 0o777).toBe(0o600);
});

test('--json gives a line of ASCII for each event, from standard input too', async () => {
  const { stdout } = await runCli(['decrypt', '-', ...keys, '--json'], { input: bytes });
  expect(stdout).toMatch(/^[ -~\n]+$/);
  const events = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(only(events, 'data').map(({ data }) => atob(data))).toEqual(['ping', 'pong']);
  expect(only(events, { type: 'handshake', connection: 2 })[0].details.serverName).toBe(HOSTILE);
});

test('with no key log it shows what an observer sees', async () => {
  const { status, stdout } = await runCli(['decrypt', capture]);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/ServerHello.*server +Encrypted +\d+ bytes in \d+ record/s),
  ]);
  expect(stdout).not.toMatch(/pong|PROBLEM/);
});

test('--out follows no link, and replaces one only with --overwrite', async () => {
  const [out, victim] = [newFolder(), scratchFile('victim', 'mine')];
  mkdirSync(out);
  symlinkSync(victim, join(out, '1-client.bin'));
  const call = ['decrypt', capture, ...keys, '--out', out];
  expect(await runCli(call)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('ERR_FILE_EXISTS'),
  });
  expect(await runCli([...call, '--overwrite'])).toMatchObject({ status: 0 });
  expect([readFileSync(victim, 'utf8'), contents(out)['1-client.bin']]).toEqual(['mine', 'ping']);
});

test('a file that is no capture fails in one line', async () => {
  expect(await runCli(['decrypt', keys[1]])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^hushwire: .*ERR_CAPTURE_FORMAT\)\n$/),
  });
});

function written(...events) {
  const files = new StreamFiles(newFolder(), false);
  for (const event of [{ type: 'connection' }, ...events, { type: 'connection-end' }])
    files.add({ connection: 1, ...event });
  return contents(files.folder);
}

const data = (text, fields) => ({
  type: 'data',
  from: 'client',
  data: Buffer.from(text),
  early: false,
  ...fields,
});

test('rejected 0-RTT is kept apart from its stream', () => {
  const early = { early: true };
  expect(
    written(
      data('a', early),
      { type: 'early-data', accepted: false },
      data('b', early),
      data('abc'),
    ),
  ).toEqual({
    '1-client-rejected.bin': 'ab',
    '1-client.bin': 'abc',
  });
});

test('more streams than there are open files are all written whole', () => {
  const round = (text) => Array.from({ length: 100 }, (_, streamId) => data(text, { streamId }));
  expect(Object.values(written(...round('a'), ...round('b')))).toEqual(Array(100).fill('ab'));
});

test('the late end of rejected 0-RTT does not end its stream', () => {
  const stream = { streamId: 0 };
  expect(
    written(
      { type: 'early-data', accepted: false },
      data('a', stream),
      data('ab', { ...stream, early: true }),
      { type: 'end', from: 'client', ...stream },
      data('b', stream),
    ),
  ).toEqual({ '1-stream-0-client-rejected.bin': 'ab', '1-stream-0-client.bin': 'ab' });
});

test('a secret does not keep all of its block in memory', async () => {
  const section = (_, index) => {
    const line = `CLIENT_RANDOM ${`${index}`.padStart(64, '0')} ${'0'.repeat(96)}\n`;
    return pcapng([], { before: line.padEnd(500_000, '#') });
  };
  const input = Buffer.concat(Array.from({ length: 100 }, section));
  const env = { NODE_OPTIONS: '--max-old-space-size=32' };
  expect(await runCli(['decrypt', '-'], { input, env })).toMatchObject({ status: 0 });
});
