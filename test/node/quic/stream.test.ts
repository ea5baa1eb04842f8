import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { buffer, text } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { until } from '../../support/udp.ts';
import {
  closed,
  connect,
  echoed,
  echoServer,
  listen,
  pair,
  relay,
  streamPair,
} from './loopback.ts';

const written = (stream, data) => new Promise((resolve) => stream.write(data, resolve));

test('a server can read a request to its end and then answer', async () => {
  const { near, far } = await streamPair(await pair());
  near.end('sk');
  expect(await text(far)).toBe('ask');
  await nextTurn();
  far.end('answer');
  expect(await text(near)).toBe('answer');
  await Promise.all([finished(near), finished(far)]);
  expect([near.id, far.id, far.unidirectional, far.early]).toEqual([0, 0, false, false]);
});

test('a unidirectional stream, here from the server, has one side at each end', async () => {
  const { client, server } = await pair();
  const { near, far } = await streamPair(
    { client: server, server: client },
    { unidirectional: true },
  );
  expect([near.id, near.readable, far.writable, far.unidirectional]).toEqual([
    3,
    false,
    false,
    true,
  ]);
  near.end();
  expect(await text(far)).toBe('a');
  await Promise.all([closed(near), closed(far)]);
});

test('a buffer may be reused once its write has called back, also under loss', async () => {
  let count = 0;
  const client = await connect(await relay(await echoServer(), () => ++count % 11 === 0));
  const stream = await client.openStream();
  const echo = buffer(stream);
  const source = randomBytes(200_000);
  const reused = Buffer.alloc(20_000);
  for (let offset = 0; offset < source.length; offset += reused.length) {
    source.copy(reused, 0, offset);
    await written(stream, reused);
    reused.fill(0);
  }
  stream.end();
  expect((await echo).equals(source)).toBe(true);
  expect(client.stats.packetsLost).toBeGreaterThan(0);
});

test('a reader that does not read holds back its own writer, and no other stream', async () => {
  const ends = await pair({ streamWindow: 20_000 });
  const { near, far } = await streamPair(ends);
  const callback = vi.fn();
  expect(near.write(Buffer.alloc(500_000), callback)).toBe(false);
  const other = await streamPair(ends);
  other.near.end(Buffer.alloc(600_000));
  expect(await buffer(other.far)).toHaveLength(600_001);
  expect(callback).not.toHaveBeenCalled();
  near.end();
  expect(await buffer(far)).toHaveLength(500_001);
  expect(callback).toHaveBeenCalledOnce();
});

test('a stream of higher priority overtakes one that was written first', async () => {
  const { client, server } = await pair();
  const order = [];
  const streams = [await client.openStream(), await client.openStream({ priority: 1 })];
  for (const stream of streams) stream.end(Buffer.alloc(200_000));
  const accepted = [await server.acceptStream(), await server.acceptStream()];
  await Promise.all(accepted.map((stream) => buffer(stream).then(() => order.push(stream.id))));
  expect(order).toEqual([4, 0]);
});

test('a reset reaches the reader as an error with its code, never as an end', async () => {
  const { near, far } = await streamPair(await pair());
  const onEnd = vi.fn();
  far.on('end', onEnd);
  near.reset(42);
  await expect(text(far)).rejects.toMatchObject({
    code: 'ERR_QUIC_STREAM_RESET',
    quicCode: 42,
    side: 'peer',
  });
  expect(onEnd).not.toHaveBeenCalled();
});

test('a stream that was reset before it was accepted fails for whoever takes it', async () => {
  const ends = await pair();
  (await ends.client.openStream()).reset(3);
  (await ends.client.openStream()).end();
  await until(() => ends.server.stats.packetsReceived >= ends.client.stats.packetsSent);
  await expect(text(await ends.server.acceptStream())).rejects.toMatchObject({ quicCode: 3 });
});

test('destroy() and leaving a loop early abort both sides with abortCode', async () => {
  const { near, far } = await streamPair(await pair());
  far.abortCode = 9;
  for await (const chunk of far) if (chunk) break;
  await closed(near);
  expect(near.errored).toMatchObject({ quicCode: 9 });
});

test('STOP_SENDING fails the write that is under way', async () => {
  const { near, far } = await streamPair(await pair({ streamWindow: 1000 }));
  const write = written(near, Buffer.alloc(100_000));
  far.stopSending(5);
  expect(await write).toMatchObject({ code: 'ERR_QUIC_STREAM_STOPPED', quicCode: 5 });
  await closed(near);
});

test('a writer that answers "stopped" with reset() can still read the response', async () => {
  const { near, far } = await streamPair(await pair({ streamWindow: 1000 }));
  near.on('stopped', (code) => near.reset(code)).write(Buffer.alloc(100_000));
  far.stopSending(5);
  expect(await once(near, 'stopped')).toEqual([5]);
  expect(await written(near, 'more')).toMatchObject({ code: 'ERR_QUIC_STREAM_NOT_WRITABLE' });
  far.end('response');
  expect(await text(near)).toBe('response');
  await Promise.all([closed(near), closed(far)]);
  expect([near.errored, far.errored, far.readableEnded]).toEqual([null, null, false]);
});

test('stopping many streams does not use up the window of the connection', async () => {
  const ends = await pair({ connectionWindow: 30_000 });
  for (let i = 0; i < 20; i++) {
    const { near, far } = await streamPair(ends, { unidirectional: true });
    near.write(Buffer.alloc(25_000));
    far.stopSending();
    await closed(near);
  }
  const { near, far } = await streamPair(ends);
  near.end(Buffer.alloc(100_000));
  expect(await buffer(far)).toHaveLength(100_001);
});

test('at the limit on streams, openStream waits in order, and can be aborted', async () => {
  const client = await connect(await echoServer({ maxBidirectionalStreams: 1 }));
  const first = await client.openStream();
  const controller = new AbortController();
  const aborted = client.openStream({ signal: controller.signal });
  const messages = Array.from({ length: 10 }, (_, i) => `message ${i}`);
  const echoes = Promise.all(messages.map((message) => echoed(client, message)));
  controller.abort(new Error('Tired of waiting'));
  await expect(aborted).rejects.toThrow('Tired of waiting');
  first.end().resume();
  expect(await echoes).toEqual(messages);
  expect((await client.openStream()).id).toBe(44);
  const waiting = client.openStream();
  void client.close();
  await expect(waiting).rejects.toMatchObject({ code: 'ERR_QUIC_CLOSED' });
});

test('a server that answers without reading does not run out of streams', async () => {
  const { client, server } = await pair({ maxBidirectionalStreams: 2 });
  void (async () => {
    for await (const stream of server.incomingStreams) stream.end('answer');
  })();
  for (const request of ['', 'unread', '', 'unread', '', 'unread']) {
    expect(await echoed(client, request)).toBe('answer');
  }
});

test('a server with no error listener survives resets, stops, closes and vanishing', async () => {
  const server = await echoServer({ idleTimeout: 1000 });
  const path = await relay(server);
  const [leaving, vanishing] = [await connect(server), await connect(path)];
  const streams = await Promise.all(
    [leaving, leaving, leaving, vanishing].map((end) => end.openStream()),
  );
  await Promise.all(streams.map((stream) => (stream.write('a'), once(stream, 'data'))));
  path.drop = () => true;
  streams[0].reset(1);
  streams[1].stopSending(2);
  streams[1].write('b');
  await Promise.all([closed(streams[0]), closed(streams[1])]);
  await leaving.close({ code: 3 });
  await Promise.all(server.streams.map(closed));
  expect(server.streams.map((stream) => stream.errored.code).sort()).toEqual([
    'ERR_QUIC_APPLICATION_CLOSE',
    'ERR_QUIC_IDLE_TIMEOUT',
    'ERR_QUIC_STREAM_RESET',
    'ERR_QUIC_STREAM_STOPPED',
  ]);
  expect(await echoed(await connect(server))).toBe('hello');
});

test('after a close, a whole stream reads to its end, and a cut one to its data and then an error', async () => {
  const listener = await listen();
  const client = await connect(listener);
  (await client.openStream()).end(Buffer.alloc(100_000));
  (await client.openStream()).write(Buffer.alloc(100_000));
  await client.close();
  const server = await listener.accept();
  expect(await server.closed).toBeUndefined();

  expect(await buffer(await server.acceptStream())).toHaveLength(100_000);
  const cut = await server.acceptStream();
  let length = 0;
  const reading = (async () => {
    for await (const chunk of cut) length += await nextTurn(chunk.length);
  })();
  await expect(reading).rejects.toMatchObject({ code: 'ERR_QUIC_CLOSED' });
  expect([length, await server.acceptStream()]).toEqual([100_000, undefined]);
});

test('a reader that waits for more bytes than ever came is told of the close', async () => {
  const ends = await pair();
  const { far } = await streamPair(ends);
  far.on('readable', () => far.read(10));
  await ends.client.close();
  await closed(far);
  expect(far.errored).toMatchObject({ code: 'ERR_QUIC_CLOSED' });
});
