import { once } from 'node:events';
import { connect } from 'node:http2';
import { Writable } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { sendBody } from '../../src/http/outgoing-body.ts';
import { identity, startHttp } from '../support/http.ts';

test.each([
  ['never ends its request', 10, { endStream: false }],
  ['never takes a small response', 250_000, {}],
])(
  'a server drops an HTTP/2 client that %s',
  async (_, size, options) => {
    const limits = { bodyTimeout: 100, idleTimeout: 1000 };
    const { url } = await startHttp(() => new Response(new Uint8Array(size)), limits);
    const session = connect(url, { ca: identity.toPem().cert });
    onTestFinished(() => session.destroy());
    const stream = session.request({ ':path': '/' }, options).on('error', () => {});
    const [[head]] = await Promise.all([once(stream, 'response'), once(session, 'goaway')]);
    expect(head[':status']).toBe(200);
  },
  10_000,
);

test.each([undefined, 4_000_000])(
  'one large piece reaches a slow and steady reader in slices (content-length: %s)',
  async (length) => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const sizes = [];
    const write = (chunk, _, done) => {
      sizes.push(chunk.length);
      setTimeout(done, chunk.length / 1000);
    };
    const reader = new Response(new Uint8Array(4_000_000)).body.getReader();
    const sent = sendBody(reader, new Writable({ write }), { length, timeout: 1000 });
    await Promise.all([sent, vi.advanceTimersByTimeAsync(10_000)]);
    expect(sizes.reduce((sum, size) => sum + size)).toBe(4_000_000);
    expect(Math.max(...sizes)).toBeLessThan(1_000_000);
  },
);
