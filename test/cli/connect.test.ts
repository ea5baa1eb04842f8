import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { describe, expect, test } from 'vitest';
import { generateEchKey } from '../../src/node/ech.ts';
import { runCli, startCli, startServe } from '../support/cli.ts';
import { scratchFile } from '../support/identities.ts';
import * as tcp from '../support/tcp.ts';
import { identity } from '../support/tls.ts';

const trust = ['--cacert', tcp.certFile];
const serverIdentity = ['--cert', tcp.certFile, '--key', tcp.keyFile];
const connect = (port, args, options) => runCli(['connect', `localhost:${port}`, ...args], options);
const readReport = (file) => JSON.parse(readFileSync(file, 'utf8'));

describe.each([
  ['tcp', []],
  ['quic', ['--quic']],
])('over %s', (transport, flags) => {
  test('serve --echo prints a pin that connect takes, resumes, and stops at Ctrl-C', async () => {
    const server = await startServe(['--echo']);
    const input = randomBytes(1 << 20);
    const [report, sessions, keys, qlog] = ['report', 'sessions', 'keys', 'qlog'].map((name) =>
      scratchFile(name),
    );
    const args = [
      ...flags,
      '--pinnedpubkey',
      server.pin,
      '--report',
      report,
      '--session-file',
      sessions,
    ];
    const first = await connect(server.port, args, { input });
    expect([first.status, first.stderr, first.stdoutBytes.equals(input)]).toEqual([0, '', true]);
    expect(readReport(report)).toMatchObject({ transport, ech: 'grease', resumed: false });

    await connect(server.port, args, { env: { SSLKEYLOGFILE: keys, QLOGDIR: qlog } });
    expect(readReport(report).resumed).toBe(true);
    expect(readFileSync(keys, 'utf8')).toMatch(/^CLIENT_TRAFFIC_SECRET_0 \w{64} \w+$/m);
    if (transport === 'quic') expect(readdirSync(qlog)).toHaveLength(1);
    expect((await server.stop('SIGINT')).status).toBe(0);
  });

  test('serve --forward keeps half-close, behind ECH and a client certificate', async () => {
    const backend = createServer({ allowHalfOpen: true }, async (socket) =>
      socket.end(`got ${await tcp.readAll(socket)}`),
    );
    const key = await generateEchKey({ publicName: 'public.example' });
    const { port } = await startServe([
      ...['--forward', `${tcp.HOST}:${await tcp.started(backend)}`, ...serverIdentity],
      ...['--ech-key', scratchFile('ech.pem', key.toPem()), '--client-ca', tcp.certFile],
    ]);
    const args = [
      ...['connect', `secret.example:${port}`, ...flags, ...trust, '-v'],
      ...['--resolve', `secret.example:${port}:${tcp.HOST}`],
      ...['--ech-config', `@${scratchFile('configs', key.configList)}`],
    ];
    const { status, stdout, stderr } = await runCli([...args, ...serverIdentity], { input: 'all' });
    expect([status, stdout], stderr).toEqual([0, 'got all']);
    expect(stderr).toContain('outer name public.example, inner name secret.example');
    expect(await runCli(args, { input: 'all' })).toMatchObject({ status: 1, stdout: '' });
  });

  test('serve --forward passes on a backend that is down as a failure', async () => {
    const server = await startServe(['--forward', `${tcp.HOST}:${await tcp.closedPort()}`]);
    const { status } = await connect(server.port, [...flags, '--pinnedpubkey', server.pin], {
      input: 'x',
    });
    expect(status).toBe(1);
    await server.waitFor(/Cannot forward .*ECONNREFUSED/);
  });
});

describe('connect', () => {
  const otherPin = `sha256//${Buffer.alloc(32).toString('base64')}`;

  test.each([
    ['an unknown root', []],
    ['a wrong name', [...trust, '--servername', 'other.example']],
    ['a wrong pin under a good root', [...trust, '--pinnedpubkey', otherPin]],
    ['a wrong pin under --insecure', ['--insecure', '--pinnedpubkey', otherPin]],
  ])('refuses %s in a line or two, and sends nothing', async (_, args) => {
    let connected = false;
    const port = await tcp.nodeServer(() => (connected = true));
    const { status, stderr } = await connect(port, args, { input: 'secret' });
    expect([status, connected]).toEqual([1, false]);
    expect(stderr).toMatch(/^hushwire: .+ \(ERR_CERT_\w+\)\n(.+--cacert.+\n)?$/);
  });

  test('prints what came before a cut, and exits 1', async () => {
    const port = await tcp.nodeServer((socket, raw) => socket.write('part', () => raw.end()));
    const client = startCli([
      'connect',
      `localhost:${port}`,
      '--pinnedpubkey',
      identity.fingerprint,
    ]);
    const { status, stdout, stderr } = await client.exited;
    expect([status, stdout]).toEqual([1, 'part']);
    expect(stderr).toContain('ERR_TLS_TRUNCATED');
  });

  test('ends quietly when its reader goes away', async () => {
    const port = await tcp.nodeServer((socket) => socket.end(Buffer.alloc(16 << 20)));
    const client = startCli(['connect', `localhost:${port}`, ...trust], { input: '' });
    await once(client.child.stdout, 'data');
    client.child.stdout.destroy();
    expect(await client.exited).toMatchObject({ status: 0, stderr: '' });
  });
});
