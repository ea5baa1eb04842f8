import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectNodeTls } from 'node:tls';
import { expect, test } from 'vitest';
import { KeyLog, tap } from '../../src/inspect/index.ts';
import { closing, duplexPair, HOST, nodeServer, pem, readAll } from '../support/tcp.ts';
import { bytesOf, problems } from './traffic.ts';

test.each(['TLSv1.3', 'TLSv1.2'])(
  'a tap shows what node:tls says to itself in %s',
  async (maxVersion) => {
    const port = await nodeServer((socket) => socket.pipe(socket));
    const [keyLog, events, data] = [new KeyLog(), [], randomBytes(300_000)];
    const tapped = tap(connect({ host: HOST, port, allowHalfOpen: true }), {
      role: 'client',
      keyLog,
      onEvent: (event) => events.push(event),
    });
    const closed = closing(tapped);
    const socket = connectNodeTls({
      socket: tapped,
      servername: 'localhost',
      ca: pem.cert,
      maxVersion,
    });
    socket.on('keylog', (line) => keyLog.add(line)).end(data);
    expect((await readAll(socket)).equals(data)).toBe(true);
    await closed;
    for (const from of ['client', 'server'])
      expect(bytesOf(events, { from }).equals(data)).toBe(true);
    expect(problems(events)).toEqual([]);
  },
);

test('bytes that are not TLS pass all the same, and so does half-close', async () => {
  const [near, far] = duplexPair();
  const events = [];
  const tapped = tap(near, { role: 'server', onEvent: (event) => events.push(event) });
  far.end('question');
  const [question] = await Promise.all([once(tapped, 'data'), once(tapped, 'end')]);
  tapped.end(`${question}, answer`);
  expect(String(await readAll(far))).toBe('question, answer');
  expect(problems(events)).toContain('ERR_INSPECT_MALFORMED');
});

test('a tap that is not read stops reading', async () => {
  const [near, far] = duplexPair();
  tap(near, { role: 'server', onEvent() {} });
  far.write(Buffer.alloc(200_000));
  await once(near, 'pause');
  expect(near.isPaused()).toBe(true);
});

test.each(['transport', 'callback'])('an error of the %s destroys both streams', async (source) => {
  const [near, far] = duplexPair();
  const error = new Error('broken');
  const onEvent = () => {
    throw error;
  };
  const tapped = tap(near, { role: 'server', onEvent });
  if (source === 'transport') near.destroy(error);
  else far.write('not TLS');
  expect(await once(tapped, 'error')).toEqual([error]);
  expect(near.destroyed).toBe(true);
});
