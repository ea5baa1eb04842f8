import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { fileHandler } from '../../src/http/server/files.ts';
import { identity, startHttp } from '../support/http.ts';
import { scratchFile } from '../support/identities.ts';

const outside = scratchFile('outside');
const root = join(outside, 'www');
const large = randomBytes(1_000_000);
const files = {
  'secret.txt': 'SECRET',
  'www-private/index.html': 'SECRET',
  'www/index.html': 'home',
  'www/digits.txt': '0123456789',
  'www/a b+é%.CSS': 'odd',
  'www/empty': '',
  'www/large': large,
  'www/shrinks': large,
  'www/sub/index.html': 'sub',
  'www/bare/file': '',
  'www/.env': 'SECRET',
  'www/.well-known/a': 'known',
};
for (const [path, content] of Object.entries(files)) {
  mkdirSync(dirname(join(outside, path)), { recursive: true });
  writeFileSync(join(outside, path), content);
}
const links = {
  in: 'digits.txt',
  out: '../secret.txt',
  up: '..',
  sibling: '../www-private',
  loop: 'loop',
  'bare/index.html': '../../secret.txt',
};
for (const [path, target] of Object.entries(links)) symlinkSync(target, join(root, path));
execFileSync('mkfifo', [join(root, 'pipe')]);
symlinkSync(root, join(outside, 'root-link'));

const handler = await fileHandler(join(outside, 'root-link'));
const get = (path, headers = {}, method = 'GET') =>
  handler(new Request(`https://a.test${path}`, { headers, method }));

test.each([
  ['/', 'home', 'text/html; charset=utf-8'],
  ['/sub/?q', 'sub', 'text/html; charset=utf-8'],
  ['/a%20b+%C3%A9%25.CSS', 'odd', 'text/css; charset=utf-8'],
  ['/empty', '', 'application/octet-stream'],
  ['/in', '0123456789', 'application/octet-stream'],
  ['/.well-known/a', 'known', 'application/octet-stream'],
])('%s is served with its type and length', async (path, body, type) => {
  const response = await get(path);
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'content-type': type,
    'content-length': `${body.length}`,
  });
  expect([response.status, await response.text()]).toEqual([200, body]);
});

test.each([
  ['bytes=2-4', 206, '234', 'bytes 2-4/10'],
  ['bytes=8-', 206, '89', 'bytes 8-9/10'],
  ['bytes=-3', 206, '789', 'bytes 7-9/10'],
  ['bytes=-30', 206, '0123456789', 'bytes 0-9/10'],
  ['bytes=9-99999999999999999999', 206, '9', 'bytes 9-9/10'],
  ['bytes=10-', 416, '', 'bytes */10'],
  ['bytes=-0', 416, '', 'bytes */10'],
  ['bytes=4-2', 200, '0123456789', null],
  ['bytes=0-1,4-5', 200, '0123456789', null],
  ['lines=1-2', 200, '0123456789', null],
])('the range %s gives %d', async (range, ...expected) => {
  const response = await get('/digits.txt', { range });
  expect([response.status, await response.text(), response.headers.get('content-range')]).toEqual(
    expected,
  );
});

test('a range of a large file is exact, and a file that shrinks is an error', async () => {
  const part = await (await get('/large', { range: 'bytes=5-900000' })).arrayBuffer();
  expect(large.subarray(5, 900_001).equals(Buffer.from(part))).toBe(true);
  const response = await get('/shrinks');
  truncateSync(join(root, 'shrinks'), 10);
  await expect(response.arrayBuffer()).rejects.toThrow(/shrank/);
});

test('validators give 304, and decide whether a range applies', async () => {
  const head = await get('/digits.txt', {}, 'HEAD');
  const {
    etag,
    'last-modified': date,
    'content-length': length,
  } = Object.fromEntries(head.headers);
  expect([head.body, length]).toEqual([null, '10']);
  const status = async (headers) => {
    const response = await get('/digits.txt', headers);
    return response.text().then(() => response.status);
  };
  expect(await status({ 'if-none-match': `"x", W/${etag}` })).toBe(304);
  expect(await status({ 'if-modified-since': date })).toBe(304);
  expect(await status({ 'if-none-match': '"x"', 'if-modified-since': date })).toBe(200);
  expect(await status({ range: 'bytes=1-', 'if-range': etag })).toBe(206);
  expect(await status({ range: 'bytes=1-', 'if-range': '"x"' })).toBe(200);
});

test('a directory redirects to its slash on the same host, and only reading is allowed', async () => {
  expect((await get('//sub?q')).headers.get('location')).toBe('/sub/?q');
  expect((await get('/', {}, 'PUT')).status).toBe(405);
  await expect(fileHandler(join(root, 'empty'))).rejects.toMatchObject({ code: 'ERR_FILE_READ' });
});

test('no path leads out of the directory', async () => {
  const { port, errors } = await startHttp(handler);
  const paths = [
    ...['..', '%2e%2e', '.%2E', 'sub/../..', '%252e%252e', '%c0%ae%c0%ae', 'up'].map(
      (up) => `/${up}/secret.txt`,
    ),
    ...['%2f', '%5c', '\\', '%00/'].map((slash) => `/..${slash}secret.txt`),
    ...[
      '/out',
      '/up',
      '/up/',
      '/sibling/',
      '/bare/',
      '/loop',
      '/pipe',
      '/.env',
      '/%2eenv',
      '/%',
      '/digits.txt/',
    ],
    ...[
      `/${outside}/secret.txt`,
      `/${encodeURIComponent(outside)}%2fsecret.txt`,
      '../secret.txt',
      `/${'a'.repeat(5000)}`,
    ],
  ];
  for (const path of paths) {
    const socket = connect({ host: '127.0.0.1', port, ca: identity.toPem().cert });
    const answer = await text(socket.end(`GET ${path} HTTP/1.1\r\nHost: a\r\n\r\n`));
    expect(answer, path).toMatch(/^HTTP\/1.1 40[04] /);
  }
  expect(errors).toEqual([]);
});
