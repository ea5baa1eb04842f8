import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli, startCli, startServe } from '../support/cli.ts';
import { a, https } from '../support/dns.ts';
import { dohIdentity, newEchKey, SECRET_NAME, secretIdentity, startDoh } from '../support/ech.ts';
import { identity, manualStream, startHttp, startProxy, testFetch } from '../support/http.ts';
import { scratchFile } from '../support/identities.ts';

const pinned = ['--pinnedpubkey', identity.fingerprint];
const fetchCli = (args, options = {}) => runCli(['fetch', ...pinned, ...args], options);

function folder(files = {}) {
  const path = scratchFile('folder');
  mkdirSync(path);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(path, name), content);
  return path;
}

async function mirror(request) {
  if (request.url.endsWith('/moved'))
    return new Response('gone', { status: 307, headers: { location: '/' } });
  if (request.url.endsWith('/missing')) return new Response('no such page', { status: 404 });
  return Response.json({
    method: request.method,
    body: await request.text(),
    ...Object.fromEntries(request.headers),
  });
}

test('fetches a file from `serve DIR` over each version of HTTP', async () => {
  const content = randomBytes(600_000);
  const server = await startServe([folder({ file: content })]);
  const out = folder();
  for (const [flag, alpn] of [
    ['--http3-only', 'h3'],
    ['--http2', 'h2'],
    ['--http1.1', 'http/1.1'],
  ]) {
    const args = ['--pinnedpubkey', server.pin, '-o', 'copy', '--report', 'report'];
    const result = await runCli(['fetch', flag, `127.0.0.1:${server.port}/file`, ...args], {
      cwd: out,
    });
    expect(result).toMatchObject({ status: 0, stdout: '', stderr: '' });
    expect(content.equals(readFileSync(join(out, 'copy')))).toBe(true);
    expect(JSON.parse(readFileSync(join(out, 'report'))).alpn).toBe(alpn);
  }
  expect(readdirSync(out)).toEqual(['copy', 'report']);
  expect(await server.stop()).toMatchObject({ status: 0 });
});

test('`serve DIR` never serves its own keys or key log', async () => {
  const { cert, key } = identity.toPem();
  const cwd = folder({ cert, key, ech: (await newEchKey()).toPem() });
  const args = ['.', '--cert', 'cert', '--key', 'key', '--ech-key', 'ech'];
  const { port } = await startServe(args, { cwd, env: { SSLKEYLOGFILE: 'log' } });
  const fetch = testFetch();
  const status = async (name) => (await fetch(`https://127.0.0.1:${port}/${name}`)).status;
  expect(await Promise.all(['cert', 'key', 'ech', 'log'].map(status))).toEqual([
    200, 404, 404, 404,
  ]);
});

test('-X, -H, -d, -L and --proxy make the request that curl would', async () => {
  const { port } = await startHttp(mirror);
  const proxy = await startProxy();
  const args = [
    '-sL',
    '-X',
    'PUT',
    '-H',
    'X-A: 1',
    '-H',
    'X-B;',
    '-d',
    'a=1',
    '-d',
    '@-',
    '-x',
    `127.0.0.1:${proxy.port}`,
  ];
  const { stdout } = await fetchCli([...args, `https://me:p%40ss@127.0.0.1:${port}/moved`], {
    input: 'b=2\n',
  });
  expect(JSON.parse(stdout)).toMatchObject({
    method: 'PUT',
    body: 'a=1&b=2',
    'content-type': 'application/x-www-form-urlencoded',
    authorization: `Basic ${btoa('me:p@ss')}`,
    'x-a': '1',
    'x-b': '',
  });
  expect(proxy.sockets.size).toBe(1);
});

test('-i and -I show the head, and only -f makes a status a failure', async () => {
  const { url } = await startHttp(mirror);
  const [included, head, failed] = await Promise.all([
    fetchCli(['-i', `${url}/moved`]),
    fetchCli(['-I', `${url}/missing`]),
    fetchCli(['-f', `${url}/missing`]),
  ]);
  expect(included.stdout).toMatch(/^HTTP\/2 307\r\n.*location: \/\r\n\r\ngone$/s);
  expect(head).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^HTTP\/2 404\r\n.*\r\n\r\n$/s),
  });
  expect(failed).toMatchObject({
    status: 1,
    stdout: '',
    stderr: 'hushwire: The server answered HTTP/2 404 (ERR_HTTP_STATUS)\n',
  });
});

test.each([
  ['is cut off', 1, /cut off/, ({ server }) => server.close({ timeout: 0 })],
  ['is interrupted', 130, /^$/, ({ client }) => client.stop('SIGINT')],
])(
  'a download that %s fails, and leaves the file as it was',
  async (_, status, message, disturb) => {
    const source = manualStream();
    source.write('half');
    const { url, server } = await startHttp(() => new Response(source.stream));
    const cwd = folder({ out: 'before' });
    const client = startCli(['fetch', ...pinned, '-o', 'out', url], { cwd });
    const contents = () => readdirSync(cwd).map((name) => readFileSync(join(cwd, name), 'utf8'));
    await expect.poll(contents, { timeout: 30_000 }).toEqual(['before', 'half']);
    await disturb({ server, client });
    expect(await client.exited).toMatchObject({ status, stderr: expect.stringMatching(message) });
    expect(contents()).toEqual(['before']);
  },
);

test('--max-time ends a stalled download', async () => {
  const { url } = await startHttp(() => new Response(manualStream().stream));
  const stderr = expect.stringContaining('--max-time');
  expect(await fetchCli(['--max-time', '0.5', url])).toMatchObject({ status: 1, stderr });
});

test('-v tells of DNS, both names, the suite, the chain and the times, and hides credentials', async () => {
  const key = await newEchKey();
  const { port } = await startHttp(() => new Response('hi'), {
    identity: secretIdentity,
    echKeys: [key],
  });
  const record = https(`_${port}._https.${SECRET_NAME}`, {
    target: SECRET_NAME,
    ech: key.configList,
  });
  const doh = await startDoh({ records: [a(SECRET_NAME, '127.0.0.1'), record] });
  const roots = scratchFile('roots.pem', secretIdentity.toPem().cert + dohIdentity.toPem().cert);
  const args = ['-v', '--cacert', roots, '--doh-url', doh.url, '-H', 'Authorization: hunter2'];
  const { stdout, stderr } = await runCli(['fetch', ...args, `https://${SECRET_NAME}:${port}/`]);
  expect(stdout).toBe('hi');
  expect(stderr).toMatch(
    /DNS: .*HTTPS.*ech=.*TLS_AES.*ECH accepted: outer name public.example, inner name very-secret.*Certificate 0.*< HTTP\/2 200.*\d+ ms {2}Done: 2 bytes/s,
  );
  expect(stderr).not.toContain('hunter2');
});

test.each([
  [['fetch', 'ftp://127.0.0.1/']],
  [['fetch', '--http2', '--http1.1', '127.0.0.1:1']],
  [['fetch', '-H', 'no colon', '127.0.0.1:1']],
  [['serve', '.', '--echo']],
])('%j is a wrong call', async (args) => {
  expect(await runCli(args)).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^hushwire: .*\n(See hushwire \w+ --help\n)?$/),
  });
});

test.each([
  ['-', 'stdout'],
  ['/dev/stdout', 'stdout'],
  ['/dev/stderr', 'stderr'],
])('--report %s goes to %s', async (path, stream) => {
  const { url } = await startHttp(() => new Response());
  const cwd = folder();
  const result = await fetchCli([url, '--report', path], { cwd });
  expect(JSON.parse(result[stream])).toMatchObject({ transport: 'tcp', alpn: 'h2' });
  expect([result.status, readdirSync(cwd)]).toEqual([0, []]);
});

test.each([
  ['--http3-only', 'h3'],
  ['--http1.1', 'http/1.1'],
])('--report tells of the handshake when no response comes, with %s', async (flag, alpn) => {
  const loop = () => new Response(null, { status: 302, headers: { location: '/' } });
  const { url } = await startHttp(loop);
  const report = scratchFile('report');
  const result = await fetchCli([url, flag, '-L', '--report', report]);
  expect(result).toMatchObject({ status: 1, stderr: expect.stringContaining('ERR_HTTP_REDIRECT') });
  expect(JSON.parse(readFileSync(report))).toMatchObject({ alpn, ech: 'grease' });
});
