// Other stacks talk to each other while tcpdump listens. It needs the right to capture on loopback.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createSocket } from 'node:dgram';
import { mkdirSync, readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { generateEchKey } from '../../src/index.ts';
import { only } from '../../test/inspect/traffic.ts';
import { runCli } from '../../test/support/cli.ts';
import { createCa, scratchFile } from '../../test/support/identities.ts';
import { pattern } from '../peers/bulk.js';
import { buildPeer, runPeerClient } from '../peers/index.js';
import { Program } from '../peers/program.js';
import { HOST } from './support/ours.ts';
import { opensslClient, opensslServer, peerServer, showing } from './support/peers.ts';

const run = promisify(execFile);
const ca = createCa();
const leaf = ca.issue({ names: ['localhost', 'public.example'] });

beforeAll(() => Promise.all([buildPeer('go'), buildPeer('rust')]));

describe('openssl with openssl', () => {
  test.each([
    ['1.3 with a HelloRetryRequest and a KeyUpdate', ['-groups', 'X25519:P-384'], 'K\n'],
    ['1.2 with AES-GCM and a renegotiation', ['-tls1_2'], 'R\n'],
    ['1.2 with ChaCha20', ['-tls1_2', '-cipher', 'CHACHA20'], undefined],
  ])('TLS %s', async (_, args, command) => {
    const keyLog = scratchFile('keys.log', '');
    const server = await opensslServer(leaf, '-groups', 'P-384:P-256', '-client_renegotiation');
    const stop = await startCapture(server.port);
    const client = opensslClient(server, ca, '-keylogfile', keyLog, ...args);
    const sent = { client: '', server: '' };
    async function say(from, speaker, hearer) {
      const line = `- ${randomBytes(20).toString('hex')}\n`;
      sent[from] += line;
      speaker.input.write(line);
      await hearer.printed(line);
    }
    await say('client', client, server);
    if (command) {
      client.input.write(command);
      await client.printed(/KEYUPDATE|RENEGOTIATING/);
    }
    await say('client', client, server);
    await say('server', server, client);
    client.input.end();
    await client.exited;

    const capture = await stop();
    const { events, file } = await decrypt(capture, '--keylog', keyLog);
    expect({ client: String(file('1-client')), server: String(file('1-server')) }).toEqual(sent);
    expect(only(events, 'alert')[0]).toMatchObject({ from: 'client', alert: 'close_notify' });
    expect(typesOf(events)).toEqual(await typesByTshark(capture, keyLog, server.port));
  });
});

describe('QUIC', () => {
  test('quic-go with quic-go, after a Retry, in datagrams that offload has joined', async () => {
    const keyLog = scratchFile('keys.log', '');
    const [common, upload, download] = [{ transport: 'quic', app: 'bulk' }, 300_000, 500_000];
    const server = await peerServer('go', { ...common, ...showing(leaf), keyLog, retry: true });
    const capture = await captureClient('go', server, { ...common, upload, download });
    const { events, file } = await decrypt(capture, '--keylog', keyLog);
    expect(
      file('1-stream-0-client')
        .subarray(8)
        .equals(Buffer.concat([...pattern(upload)])),
    ).toBe(true);
    expect(file('1-stream-0-server').equals(Buffer.concat([...pattern(download)]))).toBe(true);
    expect(only(events, { packetType: 'retry' })).not.toEqual([]);
    const { stdout } = await run('tcpdump', ['-n', '-r', capture, 'greater', '3000']);
    expect(stdout).toContain('UDP');
  });

  test('quinn with quinn, with a key update, on a Linux cooked link', async () => {
    const [keyLog, content] = [scratchFile('keys.log', ''), randomBytes(3_000_000)];
    const [served, downloads] = [scratchFile('file', content), `${keyLog}.d`];
    mkdirSync(downloads);
    const common = { transport: 'quic', app: 'hq' };
    const server = await peerServer('rust', { ...common, ...showing(leaf), www: dirname(served) });
    const flags = { ...common, keyUpdate: true, downloads, paths: [`/${basename(served)}`] };
    const capture = await captureClient('rust', server, flags, { SSLKEYLOGFILE: keyLog }, [
      '-i',
      'any',
    ]);
    const { events, file } = await decrypt(capture, '--keylog', keyLog);
    expect(file('1-stream-0-server').equals(content)).toBe(true);
    expect(only(events, 'key-update')).not.toEqual([]);
  });

  test("quic-go's messages are those that tshark sees, also from a pcapng with the secrets in it", async () => {
    const { capture, keyLog, port } = await echo('quic');
    const merged = `${capture}ng`;
    await run('editcap', ['-F', 'pcapng', '--inject-secrets', `tls,${keyLog}`, capture, merged]);
    const { events, file } = await decrypt(merged);
    expect(String(file('1-stream-0-server'))).toBe('hello');
    expect(typesOf(events)).toEqual(await typesByTshark(capture, keyLog, port));
  });
});

test.each(['tcp', 'quic'])('Go with Go, with ECH over %s', async (transport) => {
  const key = await generateEchKey({ publicName: 'public.example' });
  const keyFile = scratchFile('ech.pem', key.toPem());
  const echConfigs = Buffer.from(key.configList).toString('base64');
  const { capture, keyLog, port } = await echo(
    transport,
    { echKeys: keyFile },
    { echConfigs, connections: 2 },
  );
  const names = (events, message) =>
    only(events, { message }).map(({ details }) => details.serverName);

  // Go logs no ECH secret, and logs the others under the inner random.
  const blind = await decrypt(capture, '--keylog', keyLog);
  const opened = await decrypt(capture, '--keylog', keyLog, '--ech-key', keyFile);
  for (const { events, file } of [blind, opened]) {
    const stream = transport === 'quic' ? '-stream-0' : '';
    for (const name of [`1${stream}-client`, `2${stream}-server`])
      expect(String(file(name))).toBe('hello');
    expect(names(events, 'client_hello')).toEqual(['public.example', 'public.example']);
    expect(only(events, 'ech')).toMatchObject([{ accepted: true }, { accepted: true }]);
  }
  expect(names(opened.events, 'client_hello_inner')).toEqual(['localhost', 'localhost']);

  // tshark looks secrets up by the outer random alone, so it gets a log that has them there.
  const randoms = (message) =>
    only(opened.events, { message }).map(({ details }) => details.random);
  const relabelled = randoms('client_hello_inner').reduce(
    (text, inner, index) => text.replaceAll(inner, randoms('client_hello')[index]),
    readFileSync(keyLog, 'utf8'),
  );
  expect(typesOf(blind.events)).toEqual(
    await typesByTshark(capture, scratchFile('outer.log', relabelled), port),
  );
});

/** Captures Go's client as it has `hello` echoed by Go's server. */
async function echo(transport, serverFlags, clientFlags) {
  const keyLog = scratchFile('keys.log', '');
  const server = await peerServer('go', { transport, ...showing(leaf), ...serverFlags });
  // tshark cannot take joined datagrams apart.
  const env = { QUIC_GO_DISABLE_GSO: 'true' };
  const capture = await captureClient('go', server, { transport, keyLog, ...clientFlags }, env);
  return { capture, keyLog, port: server.port };
}

async function captureClient(peer, { port }, flags, env = {}, tcpdumpArgs = []) {
  const stop = await startCapture(port, ...tcpdumpArgs);
  const result = await runPeerClient(
    peer,
    { address: `${HOST}:${port}`, ca: ca.certFile, ...flags },
    { env },
  );
  expect(result.exitCode, result.output).toBe(0);
  return stop();
}

/** Starts tcpdump on one loopback port, and gives the function that stops it and names its file. */
async function startCapture(port, ...args) {
  const path = scratchFile('trace.pcap', '');
  // Once a datagram that this socket sends to itself is in the file, so is all that came before.
  const marker = createSocket('udp4').bind(0, HOST);
  await once(marker, 'listening');
  const filter = `host ${HOST} and (port ${port} or udp port ${marker.address().port})`;
  const options = ['-i', 'lo', '-B', '65536', '-U', '-Z', userInfo().username];
  const tcpdump = new Program('tcpdump', [...options, ...args, '-w', path, filter]);
  onTestFinished(async () => void (await Promise.all([tcpdump.close(), marker.close()])));
  await tcpdump.printed(/listening on/);
  return async () => {
    const mark = randomBytes(16);
    marker.send(mark, marker.address().port, HOST);
    for (let tries = 0; !readFileSync(path).includes(mark); tries++) {
      if (tries > 600) throw new Error(`tcpdump has stopped writing: ${tcpdump.output}`);
      await sleep(50);
    }
    await tcpdump.close();
    return path;
  };
}

async function decrypt(capture, ...flags) {
  const out = `${scratchFile('out', '')}.d`;
  const { status, stdout, stderr } = await runCli([
    'decrypt',
    capture,
    '--json',
    '--out',
    out,
    ...flags,
  ]);
  expect(status, stderr).toBe(0);
  const events = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(only(events, 'problem')).toEqual([]);
  return { events, file: (name) => readFileSync(join(out, `${name}.bin`)) };
}

/** The numbers of the handshake messages on the wire, from the client and from the server. */
function typesOf(events) {
  return ['client', 'server'].map((from) =>
    only(events, { type: 'handshake', from }).map(({ raw }) => Buffer.from(raw, 'base64')[0]),
  );
}

async function typesByTshark(capture, keyLog, port) {
  const fields = ['tcp.srcport', 'udp.srcport', 'tls.handshake.type'].flatMap((field) => [
    '-e',
    field,
  ]);
  const protocols = ['-d', `tcp.port==${port},tls`, '-d', `udp.port==${port},quic`];
  const { stdout } = await run('tshark', [
    '-n',
    '-r',
    capture,
    '-o',
    `tls.keylog_file:${keyLog}`,
    ...protocols,
    '-T',
    'fields',
    ...fields,
  ]);
  const types = [[], []];
  for (const [tcpPort, udpPort, list] of stdout.split('\n').map((line) => line.split('\t'))) {
    if (list)
      types[Number(Number(tcpPort || udpPort) === port)].push(...list.split(',').map(Number));
  }
  return types;
}
