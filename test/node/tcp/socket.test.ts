import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { describe, expect, test, vi } from 'vitest';
import { extractSecrets } from '../../../src/dangerous.ts';
import { acceptTls, connectTls, memorySessionStore } from '../../../src/index.ts';
import { CLOSE_TIMEOUT, UNREAD_DATA_GRACE } from '../../../src/node/tcp/limits.ts';
import * as tcp from '../../support/tcp.ts';
import { identity, verifier } from '../../support/tls.ts';

async function overMemory(client = {}) {
  const [near, far] = tcp.duplexPair();
  const [dialled, accepted] = await Promise.all([
    connectTls({ socket: near, serverName: 'localhost', verifier, ...client }),
    acceptTls(far, { identity }),
  ]);
  return { client: dialled, server: accepted, near, far };
}

/** Runs `act` with timers that the test moves. */
async function withFakeTimers(act) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  try {
    await act();
  } finally {
    vi.useRealTimers();
  }
}

describe('a socket', () => {
  test('goes on writing after the peer has ended, and then closes by itself', async () => {
    const { client, server } = await tcp.socketPair();
    client.end('question');
    expect(String(await tcp.readAll(server))).toBe('question');
    server.end('answer');
    expect(String(await tcp.readAll(client))).toBe('answer');
    await Promise.all([tcp.closing(client), tcp.closing(server)]);
    expect([client.errored, server.errored]).toEqual([null, null]);
    expect([client.bytesWritten, client.bytesRead]).toEqual([8, 6]);
  });

  test('pushes back on a writer whose peer does not read, and loses nothing', async () => {
    const { client, server } = await tcp.socketPair();
    const data = randomBytes(1 << 20);
    for (let i = 0; i < 48; i++) client.write(data);
    client.end();
    let sent;
    while (sent !== client.bytesWritten) {
      sent = client.bytesWritten;
      await sleep(100);
    }
    expect(sent).toBeLessThan(24 << 20);
    expect(server.readableLength).toBeLessThan(256 << 10);
    let offset = 0;
    let wrong = 0;
    const twice = Buffer.concat([data, data]);
    for await (const chunk of server) {
      const start = offset % data.length;
      if (!chunk.equals(twice.subarray(start, start + chunk.length))) wrong++;
      offset += chunk.length;
    }
    expect([offset, wrong]).toEqual([48 << 20, 0]);
  });

  test('puts many small writes in few records', async () => {
    const { client, server, near } = await overMemory();
    const write = vi.spyOn(near, 'write');
    for (let i = 0; i < 1000; i++) client.write('x');
    expect(String(await tcp.readAll((client.end(), server)))).toBe('x'.repeat(1000));
    expect(write.mock.calls.length).toBeLessThan(5);
  });

  test("never changes the caller's buffers, nor those of a stream that it was given", async () => {
    const { client, server, far } = await overMemory();
    const seen = [];
    far.prependListener('data', (chunk) => seen.push([chunk, Buffer.from(chunk)]));
    const data = Buffer.alloc(50_000, 'plain');
    client.end(data);
    expect(await tcp.readAll(server)).toEqual(Buffer.alloc(50_000, 'plain'));
    expect(data.equals(Buffer.alloc(50_000, 'plain'))).toBe(true);
    expect(seen.map(([chunk, copy]) => chunk.equals(copy))).toEqual([true, true]);
  });

  test('runs inside another TLS socket', async () => {
    const outer = await tcp.socketPair();
    const [client, server] = await Promise.all([
      connectTls({ socket: outer.client, serverName: 'localhost', verifier }),
      acceptTls(outer.server, { identity }),
    ]);
    server.pipe(server);
    const data = randomBytes(400_000);
    expect((await tcp.readAll(client.end(data))).equals(data)).toBe(true);
    await Promise.all([outer.client, outer.server, client, server].map(tcp.closing));
  });

  test('resumes between calls of acceptTls with one identity', async () => {
    const sessionStore = memorySessionStore();
    const first = await overMemory({ sessionStore });
    await tcp.readAll((first.server.end(), first.client));
    expect((await overMemory({ sessionStore })).server.info.resumed).toBe(true);
  });

  test('has addresses, and shows neither a handle nor a secret', async () => {
    const lines = [];
    const { client, server } = await tcp.socketPair({
      client: { keyLog: (line) => lines.push(line) },
    });
    expect([client.remoteAddress, client.remotePort]).toEqual([tcp.HOST, server.localPort]);
    expect([client.alpnProtocol, '_handle' in client]).toEqual([false, false]);
    const shown = inspect(client, { depth: 9, showHidden: true });
    expect(shown).not.toMatch(/secret:|TCP \{/);
    expect(lines.filter((line) => shown.includes(line.trim().slice(-64)))).toEqual([]);
  });

  test('emits timeout when it is idle, and stays open', async () => {
    const { client } = await tcp.socketPair();
    await once(client.setTimeout(10), 'timeout');
    expect([client.timeout, client.destroyed]).toEqual([10, false]);
  });

  test('fails with the alert of a server that refuses its certificate', async () => {
    const { port, failures } = await tcp.listen({ clientVerifier: verifier });
    const socket = await tcp.dialPort(port);
    socket.end('request');
    await expect(tcp.readAll(socket)).rejects.toMatchObject({ alert: 'certificate_required' });
    expect(failures).toMatchObject([{ code: 'ERR_TLS_CERTIFICATE_REQUIRED' }]);
  });
});

describe('when the peer closes with no close_notify, a socket', () => {
  async function cutOff(data) {
    const pair = await tcp.socketPair();
    pair.server.write(data, () => pair.server.destroy());
    await tcp.closing(pair.server);
    return pair.client;
  }

  test('gives a slow reader all the data, and then the error', async () => {
    const socket = await cutOff(Buffer.alloc(200_000));
    let length = 0;
    const reading = async () => {
      for await (const chunk of socket) length += await sleep(20, chunk.length);
    };
    await expect(reading()).rejects.toMatchObject({ code: 'ERR_TLS_TRUNCATED', side: 'peer' });
    expect(length).toBe(200_000);
  });

  test('gives the last bytes to a reader that wants more of them', async () => {
    const socket = await cutOff('abcde');
    const pieces = [];
    socket.on('readable', () => {
      for (let piece; (piece = socket.read(3));) pieces.push(String(piece));
    });
    const [error] = await once(socket, 'error');
    expect([pieces, error.code]).toEqual([['abc', 'de'], 'ERR_TLS_TRUNCATED']);
  });

  test('with no error listener closes, raises nothing, and never emits end', async () => {
    const socket = await cutOff('data');
    const ended = vi.fn();
    await tcp.closing(socket.on('end', ended).resume());
    expect([ended.mock.calls, socket.errored.code]).toEqual([[], 'ERR_TLS_TRUNCATED']);
  });

  test('tells a writer who never reads', async () => {
    const { client, server, near } = await overMemory();
    server.write('unread');
    await once(client, 'readable');
    near.destroy(new Error('reset'));
    await tcp.closing(near);
    await withFakeTimers(async () => {
      const written = new Promise((resolve) => client.write('x', resolve));
      vi.advanceTimersByTime(UNREAD_DATA_GRACE);
      const { code, cause } = await written;
      expect([code, cause?.message]).toEqual(['ERR_TLS_TRUNCATED', 'reset']);
    });
  });
});

test('data before a forged record is delivered, and nothing after it', async () => {
  const { client, server, near } = await overMemory();
  server.write('authentic');
  near.push(Buffer.concat([Buffer.of(23, 3, 3, 0, 30), randomBytes(30)]));
  server.write('later');
  let received = '';
  const [error] = await once(
    client.on('data', (chunk) => (received += chunk)),
    'error',
  );
  expect([received, error.code]).toEqual(['authentic', 'ERR_TLS_BAD_RECORD_MAC']);
});

test('a whole response is read although a write fails meanwhile', async () => {
  const { client, server, near } = await overMemory();
  await once(server.end('response'), 'finish');
  near.destroy(new Error('broken pipe'));
  await tcp.closing(near);
  client.write('more');
  await sleep(20);
  expect(String(await tcp.readAll(client))).toBe('response');
  await tcp.closing(client);
  expect(client.errored.code).toBe('ERR_TLS_CLOSED');
});

test('a response that is still in the kernel is read although a write has failed', async () => {
  let hangUp;
  const port = await tcp.nodeServer((socket, raw) => {
    hangUp = () => {
      socket.write('too large');
      raw.resetAndDestroy();
    };
    raw.setNoDelay();
    socket.write('ready');
  });
  const client = await tcp.dialPort(port);
  await once(client, 'readable');
  // In one turn of the event loop, so that the write meets the reset before any read does.
  hangUp();
  client.write('upload');
  let received = '';
  await once(client.on('data', (chunk) => (received += chunk)).resume(), 'error');
  expect(received).toBe('readytoo large');
});

describe('close', () => {
  test('first delivers what was written', async () => {
    const { client, server } = await tcp.socketPair();
    client.write(Buffer.alloc(8 << 20));
    const closed = client[Symbol.asyncDispose]();
    expect(await tcp.readAll(server)).toHaveLength(8 << 20);
    server.destroy();
    await closed;
    expect([client.closed, client.errored]).toEqual([true, null]);
  });

  test('gives up on a peer that takes nothing, and says so', async () => {
    const { client, near } = await overMemory();
    near._write = () => {};
    client.write('stuck');
    await withFakeTimers(async () => {
      const closed = client.close();
      vi.advanceTimersByTime(CLOSE_TIMEOUT);
      await closed;
    });
    expect(client.errored.code).toBe('ERR_CLOSE_TIMEOUT');
  });
});

describe('extractSecrets', () => {
  test('gives the bytes of a record that has only partly arrived', async () => {
    const { client, near } = await overMemory();
    near.push(Buffer.of(23, 3, 3, 0, 30, 1, 2));
    await sleep(0);
    const { ciphertext, transport } = await extractSecrets(client);
    expect([[...ciphertext], transport.destroyed]).toEqual([[23, 3, 3, 0, 30, 1, 2], false]);
  });

  test('refuses a socket that has ended', async () => {
    const { client } = await overMemory();
    await once(client.end(), 'finish');
    await expect(extractSecrets(client)).rejects.toMatchObject({ code: 'ERR_TLS_STATE' });
  });
});
