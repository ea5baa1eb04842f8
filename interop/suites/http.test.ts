import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { fileHandler } from '../../src/http/server/files.ts';
import { webPkiVerifier } from '../../src/index.ts';
import { runCli, startProcess } from '../../test/support/cli.ts';
import { a, https } from '../../test/support/dns.ts';
import {
  dohIdentity,
  newEchKey,
  PUBLIC_NAME,
  SECRET_NAME,
  startDoh,
} from '../../test/support/ech.ts';
import { listening, startHttp, testFetch, VERSIONS } from '../../test/support/http.ts';
import { createCa, scratchFile } from '../../test/support/identities.ts';
import { pattern } from '../peers/bulk.js';
import { buildPeer, runPeerClient } from '../peers/index.js';
import { peerServer, showing } from './support/peers.ts';

const ca = createCa();
const leaf = ca.issue({ names: [SECRET_NAME, PUBLIC_NAME, '127.0.0.1'] });
const identity = await leaf.identity();
const verifier = webPkiVerifier({ roots: [ca.cert, dohIdentity.toPem().cert] });
const key = await newEchKey();
const SIZE = 5_000_000;
const content = Buffer.concat([...pattern(SIZE)]);
const sha256 = (bytes) => createHash('sha256').update(new Uint8Array(bytes)).digest('hex');
const www = scratchFile('www');
mkdirSync(www);
writeFileSync(join(www, 'file'), content);

beforeAll(() => buildPeer('go'));

describe.each(VERSIONS)('over %s', (protocol, httpVersion) => {
  const go = { app: 'http', transport: protocol === 'h3' ? 'quic' : 'tcp', alpn: [protocol] };
  const goProtocol = protocol === 'http/1.1' ? 'HTTP/1.1' : `HTTP/${httpVersion}.0`;

  /** Go's server, and a fetch that knows nothing of it but a DoH server. */
  async function findGo(published = key) {
    const { port } = await peerServer('go', {
      ...go,
      ...showing(leaf),
      echKeys: [scratchFile('ech.pem', key.toPem())],
    });
    const data = { target: SECRET_NAME, alpn: [protocol], ech: published.configList };
    const doh = await startDoh({
      records: [a(SECRET_NAME, '127.0.0.1'), https(`_${port}._https.${SECRET_NAME}`, data)],
    });
    const fetch = testFetch({ verifier, doh: doh.url });
    return (path, init = {}) => fetch(`https://${SECRET_NAME}:${port}${path}`, init);
  }

  test("we upload to and download from Go's server, with ECH found through DoH", async () => {
    const fetch = await findGo();
    const response = await fetch('/info', { method: 'POST', body: content });
    expect(response).toMatchObject({ httpVersion, info: { ech: 'accepted', echRetried: false } });
    expect(await response.json()).toMatchObject({
      protocol: goProtocol,
      echAccepted: true,
      serverName: SECRET_NAME,
      sha256: sha256(content),
    });
    expect(sha256(await (await fetch(`/bytes/${SIZE}`)).arrayBuffer())).toBe(sha256(content));
    const sizes = Array.from({ length: 150 }, (_, size) => size);
    const download = async (size) =>
      (await (await fetch(`/bytes/${size}`)).arrayBuffer()).byteLength;
    expect(await Promise.all(sizes.map(download))).toEqual(sizes);
  });

  test("we recover from a stale record of Go's server", async () => {
    const response = await (await findGo(await newEchKey()))('/info');
    expect([response.info.echRetried, (await response.json()).echAccepted]).toEqual([true, true]);
  });

  test("Go's server echoes a streamed body, and any trailers", async () => {
    const trailers = protocol === 'http/1.1' ? undefined : { sum: '1' };
    const init = {
      method: 'POST',
      body: new Blob(['streamed']).stream(),
      duplex: 'half',
      trailers,
    };
    const response = await (
      await findGo()
    )('/echo', { ...init, headers: trailers && { trailer: 'sum' } });
    expect(await response.text()).toBe('streamed');
    expect(Object.fromEntries(await response.trailers)).toMatchObject(trailers ?? {});
  });

  test("Go's client uploads to and downloads from our server, with ECH, and gets trailers", async () => {
    async function handler(request) {
      const trailers = { uploaded: sha256(await request.arrayBuffer()), ech: request.info.ech };
      return Object.assign(new Response(content, { headers: { trailer: 'uploaded, ech' } }), {
        trailers,
      });
    }
    const { port, errors } = await startHttp(handler, { identity, echKeys: [key] });
    const target = { address: `127.0.0.1:${port}`, serverName: SECRET_NAME, ca: ca.certFile };
    const echConfigs = Buffer.from(key.configList).toString('base64');
    const flags = {
      ...go,
      ...target,
      echConfigs,
      method: 'POST',
      upload: SIZE,
      paths: ['/a', '/b'],
    };
    const { exitCode, output, responses } = await runPeerClient('go', flags);
    expect(exitCode, output).toBe(0);
    const expected = { protocol: goProtocol, status: 200, sha256: sha256(content) };
    expect([responses, errors]).toMatchObject([[expected, expected], []]);
    expect(JSON.stringify(responses[0].trailers)).toMatch(
      new RegExp(`accepted.*${sha256(content)}`),
    );
  });
});

describe.each([
  ['h2', '2'],
  ['http/1.1', '1.1'],
])('over %s', (protocol, httpVersion) => {
  test('curl gets a file and a range from our server, and uploads to it', async () => {
    const files = await fileHandler(www);
    const handler = async (request) =>
      request.body ? new Response(sha256(await request.arrayBuffer())) : files(request);
    const { url } = await startHttp(handler, { identity });
    const common = [
      '-sSf',
      '--noproxy',
      '*',
      `--http${httpVersion}`,
      '--cacert',
      ca.certFile,
      '-w',
      '%{stderr}%{http_version}',
    ];
    async function curl(...args) {
      const { status, stderr, stdoutBytes } = await startProcess('curl', [
        ...common,
        ...args,
        `${url}/file`,
      ]).exited;
      expect({ status, stderr }).toEqual({ status: 0, stderr: httpVersion });
      return stdoutBytes;
    }
    expect(sha256(await curl())).toBe(sha256(content));
    expect(await curl('-r', '1000-1999')).toEqual(content.subarray(1000, 2000));
    expect(`${await curl('-T', join(www, 'file'))}`).toBe(sha256(content));
  });

  test('we get a file, a redirect and gzip from nginx, past its limit of requests a connection', async () => {
    const url = await startNginx();
    const fetch = testFetch({ verifier, alpn: [protocol] });
    for (let i = 0; i < 4; i++) {
      const response = await fetch(`${url}/moved`);
      expect(response).toMatchObject({
        httpVersion,
        url: `${url}/file`,
        info: { tlsVersion: '1.3', ech: 'grease' },
      });
      expect(response.headers.get('content-encoding')).toBe('gzip');
      expect(sha256(await response.arrayBuffer())).toBe(sha256(content));
    }
    const range = await fetch(`${url}/file`, { headers: { range: 'bytes=5-9' } });
    expect(Buffer.from(await range.arrayBuffer())).toEqual(content.subarray(5, 10));
  });
});

test('`hushwire fetch` reads a file from an nginx that has only TLS 1.2', async () => {
  const [url, report] = [await startNginx('TLSv1.2'), scratchFile('report.json')];
  const { status, stderr, stdoutBytes } = await runCli([
    'fetch',
    '--cacert',
    ca.certFile,
    '--report',
    report,
    `${url}/file`,
  ]);
  expect([status, stderr, sha256(stdoutBytes)]).toEqual([0, '', sha256(content)]);
  expect(JSON.parse(readFileSync(report, 'utf8'))).toMatchObject({ tlsVersion: '1.2', alpn: 'h2' });
});

async function startNginx(tlsVersion = 'TLSv1.3') {
  const placeholder = createServer();
  const { port, url } = await listening(placeholder);
  placeholder.close();
  const prefix = scratchFile('nginx');
  mkdirSync(prefix);
  const temporaryPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  const config = `
    daemon off; master_process off; pid pid; events {}
    http {
      access_log off; ${temporaryPaths.join(' ')}
      gzip on; gzip_types *; keepalive_requests 3;
      server {
        listen 127.0.0.1:${port} ssl http2;
        ssl_protocols ${tlsVersion}; ssl_certificate ${leaf.certFile}; ssl_certificate_key ${leaf.keyFile};
        root ${www};
        location = /moved { return 302 /file; }
      }
    }`;
  startProcess('nginx', ['-p', prefix, '-e', 'stderr', '-c', scratchFile('nginx.conf', config)]);
  await expect
    .poll(() => readFileSync(join(prefix, 'pid'), 'utf8'), { timeout: 20_000 })
    .toMatch(/\d/);
  return url;
}
