import { describe, expect, test } from 'vitest';
import { streamSettings } from '../../../src/quic/streams/settings.ts';
import { seededRandom } from '../../sim/network.ts';
import { deliver, limits, packet, pair, pattern, readAll, refusal, settle } from './pair.ts';

const data = (streamId, offset, length, fin = false) => ({
  type: 'stream',
  streamId,
  offset,
  data: new Uint8Array(length),
  fin,
});
const reset = (streamId, finalSize) => ({
  type: 'reset_stream',
  streamId,
  errorCode: 7,
  finalSize,
});
const ofType = (frames, type) => frames.filter((frame) => frame.type === type);

function send(streams, bytes, kind = 'unidirectional') {
  const stream = streams.open(kind);
  expect(stream.send.write(bytes)).toBe(bytes.length);
  stream.send.end();
  return stream;
}

describe('delivery', () => {
  test('stream IDs follow RFC 9000 §2.1', () => {
    const { client, server } = pair();
    const ids = (end) =>
      ['bidirectional', 'unidirectional', 'bidirectional'].map((kind) => end.open(kind).id);
    expect([ids(client), ids(server)]).toEqual([
      [0, 2, 4],
      [1, 3, 5],
    ]);
  });

  test('a writer may reuse its buffer at once, even if the packet is lost', () => {
    const { client, server } = pair();
    const buffer = pattern(500);
    send(client, buffer);
    buffer.fill(0);
    packet(client).lose();
    deliver(client, server);
    expect(readAll(server.accept().receive)).toEqual(pattern(500));
  });

  test('a frame opens every stream of its kind below its own, in order and as early as itself', () => {
    const { server } = pair();
    server.onFrame(data(8, 0, 1), true);
    const accepted = [server.accept(), server.accept(), server.accept()];
    expect(accepted.map(({ id, early }) => [id, early])).toEqual([
      [0, true],
      [4, true],
      [8, true],
    ]);
    expect(server.accept()).toBeUndefined();
  });

  test('state is dropped once both halves end, and a late frame does not bring it back', () => {
    const ends = pair();
    const request = send(ends.client, pattern(10), 'bidirectional');
    settle(ends);
    const response = ends.server.accept();
    readAll(response.receive);
    response.send.end();
    expect([ends.client.size, ends.server.size]).toEqual([1, 1]);
    settle(ends);
    readAll(request.receive);
    ends.server.onFrame(data(0, 0, 10, true), false);
    expect([ends.client.size, ends.server.size, ends.server.accept()]).toEqual([0, 0, undefined]);
    expect([request.send.state, request.receive.state, ends.client.pending]).toEqual([
      'delivered',
      'ended',
      false,
    ]);
  });

  test.each([1, 2, 3, 4, 5, 6, 7, 8])(
    'loss, reordering, resets and tight limits leave every other byte intact (seed %i)',
    (seed) => {
      const random = seededRandom(seed);
      const { client, server } = pair({
        streamWindow: 3000,
        connectionWindow: 200_000,
        maxUnidirectionalStreams: 4,
      });
      const payloads = Array.from({ length: 30 }, (_, i) =>
        pattern(Math.floor(random() ** 3 * 90_000), i),
      );
      const [writers, readers, inFlight] = [[], [], []];
      for (
        let step = 0;
        writers.length < payloads.length || client.size + server.size > 0;
        step++
      ) {
        if (step > 100_000) throw new Error('The transfer is stuck');
        const opened = writers.length < payloads.length && client.open('unidirectional');
        if (opened) writers.push({ half: opened.send, rest: payloads[writers.length] });
        for (const writer of writers) {
          writer.rest = writer.rest.subarray(writer.half.write(writer.rest));
          if (writer.rest.length === 0) writer.half.end();
          if (random() < 0.001) writer.half.reset(1);
        }
        for (const [from, to] of [
          [client, server],
          [server, client],
        ]) {
          const next = packet(from, { size: 30 + Math.floor(random() * 1400) });
          if (next) inFlight.push({ ...next, to });
        }
        while (inFlight.length > 0 && random() < 0.6) {
          const [next] = inFlight.splice(Math.floor(random() * inFlight.length), 1);
          const fate = random();
          if (fate > 0.2) for (const frame of next.frames) next.to.onFrame(frame, false);
          if (fate > 0.3) next.acknowledge();
          else next.lose();
        }
        for (let stream; (stream = server.accept());)
          readers.push({ half: stream.receive, chunks: [] });
        for (const { half, chunks } of readers.filter((reader) => reader.half.state === 'open')) {
          if (random() < 0.001) half.stop(2);
          chunks.push(readAll(half));
        }
      }
      expect(readers.filter(({ half }) => half.state === 'ended').length).toBeGreaterThan(10);
      readers.forEach(({ half, chunks }, i) => {
        const got = Buffer.concat(chunks);
        expect(
          got.equals(half.state === 'ended' ? payloads[i] : payloads[i].subarray(0, got.length)),
        ).toBe(true);
      });
      expect(client.pending).toBe(false);
    },
  );
});

describe('refusals', () => {
  const options = {
    streamWindow: 100,
    connectionWindow: 150,
    maxBidirectionalStreams: 2,
    maxUnidirectionalStreams: 1,
  };
  test.each([
    ['data past the stream window', [data(0, 0, 100), data(0, 100, 1)], 'FLOW_CONTROL_ERROR'],
    ['data past the connection window', [data(0, 0, 100), data(4, 50, 1)], 'FLOW_CONTROL_ERROR'],
    ['a reset past the window', [reset(0, 101)], 'FLOW_CONTROL_ERROR'],
    ['too many bidirectional streams', [data(4, 0, 1), data(8, 0, 1)], 'STREAM_LIMIT_ERROR'],
    ['too many unidirectional streams', [data(2, 0, 1), reset(6, 0)], 'STREAM_LIMIT_ERROR'],
    ['a huge stream ID', [data(2 ** 60, 0, 1)], 'STREAM_LIMIT_ERROR'],
    ['data past the final size', [data(0, 0, 5, true), data(0, 5, 1)], 'FINAL_SIZE_ERROR'],
    ['an end below what was received', [data(0, 0, 5), data(0, 0, 4, true)], 'FINAL_SIZE_ERROR'],
    ['a reset with another final size', [data(0, 0, 5, true), reset(0, 6)], 'FINAL_SIZE_ERROR'],
    ['data on a stream that we have not opened', [data(1, 0, 1)], 'STREAM_STATE_ERROR'],
    ['data on our unidirectional stream', [data(3, 0, 1)], 'STREAM_STATE_ERROR'],
    [
      'credit for a stream that we only read',
      [{ type: 'max_stream_data', streamId: 2, maximum: 9 }],
      'STREAM_STATE_ERROR',
    ],
    [
      'STOP_SENDING for a stream that we have not opened',
      [{ type: 'stop_sending', streamId: 7, errorCode: 0 }],
      'STREAM_STATE_ERROR',
    ],
  ])('%s', (_, frames, code) => {
    const { server } = pair(options);
    server.open('unidirectional');
    for (const frame of frames.slice(0, -1)) server.onFrame(frame, false);
    expect(() => server.onFrame(frames.at(-1), false)).toThrow(refusal(code));
  });

  test.each([
    [{ streamWindow: 0 }],
    [{ streamWindow: '1' }],
    [{ connectionWindow: { initial: 9, maximum: 8 } }],
    [{ streamWindow: { max: 8 } }],
    [{ maxBidirectionalStreams: -1 }],
  ])('the option %j', (wrong) => {
    expect(() => streamSettings(wrong)).toThrow(Object.keys(wrong)[0]);
  });
});

describe('flow control', () => {
  test('a sender stops at the limit, says so once, and goes on when the reader has read', () => {
    const ends = pair({ streamWindow: 2000 });
    send(ends.client, pattern(3000));
    const frames = deliver(ends.client, ends.server);
    expect(ofType(frames, 'stream_data_blocked')).toMatchObject([{ limit: 2000 }]);
    const { receive } = ends.server.accept();
    expect(packet(ends.server)).toBeUndefined();
    expect(readAll(receive).length).toBe(2000);
    packet(ends.server).lose();
    settle(ends);
    expect([readAll(receive).length, receive.state]).toEqual([1000, 'ended']);
  });

  test('lost data and a bare FIN need no credit of the connection', () => {
    const { client, server } = pair({ connectionWindow: 1000 });
    const first = client.open('unidirectional');
    first.send.write(pattern(1000));
    send(client, pattern(10));
    packet(client).lose();
    first.send.end();
    expect(ofType(deliver(client, server), 'data_blocked')).toMatchObject([{ limit: 1000 }]);
    expect(first.send.state).toBe('delivered');
  });

  test('a stream takes little from its writer beyond the credit, and reports room later', () => {
    const ends = pair({ streamWindow: 1000 });
    const stream = ends.client.open('unidirectional');
    expect(stream.send.write(pattern(100_000))).toBe(1000 + 16_384);
    settle(ends);
    expect(ends.client.nextChanged()).toBeUndefined();
    readAll(ends.server.accept().receive);
    settle(ends);
    expect(ends.client.nextChanged()).toBe(stream);
    expect(stream.send.write(pattern(100_000))).toBe(1000);
  });

  test('a peer that withholds one acknowledgement pins at most 64 MiB', () => {
    const { client } = pair({ streamWindow: 2 ** 40, connectionWindow: 2 ** 40 });
    const { send: half } = client.open('unidirectional');
    const chunk = new Uint8Array(500_000);
    let written = half.write(chunk);
    const withheld = packet(client);
    for (
      let next;
      written < 2 ** 27 && (next = packet(client, { size: 500_000 }));
      next.acknowledge()
    ) {
      written += half.write(chunk);
    }
    expect(written).toBe(2 ** 26 + 512 * 1024);
    withheld.acknowledge();
    expect(client.wantsToSend).toBe(true);
  });

  test.each([
    ['grows to its maximum for a reader that keeps up', 10, 64_000],
    ['stays small for a slow reader', 1000, 4000],
  ])('the window %s', (_, interval, expected) => {
    const { client, server } = pair({ streamWindow: { initial: 4000, maximum: 64_000 } });
    const { send: half } = client.open('unidirectional');
    let stream, burst;
    for (let round = 0; round < 12; round++) {
      half.write(new Uint8Array(100_000));
      deliver(client, server);
      burst = readAll((stream ??= server.accept()).receive).length;
      deliver(server, client, { now: round * interval, rtt: 10 });
    }
    expect(burst).toBe(expected);
  });

  test('streams that wait their turn to be read do not starve the one being read', () => {
    const ends = pair({
      streamWindow: 10_000,
      connectionWindow: { initial: 15_000, maximum: 200_000 },
    });
    for (let i = 0; i < 8; i++) send(ends.client, pattern(20_000));
    settle(ends);
    const { receive } = Array.from({ length: 8 }, () => ends.server.accept()).at(-1);
    let length = readAll(receive).length;
    settle(ends);
    length += readAll(receive).length;
    expect(length).toBe(20_000);
  });

  test('STOP_SENDING is answered with a reset, and credit for lost and unread bytes goes back', () => {
    const ends = pair({ connectionWindow: 5000 });
    for (let round = 0; round < 10; round++) {
      const stream = send(ends.client, pattern(9000));
      for (const frame of packet(ends.client).frames) ends.server.onFrame(frame, false);
      let finalSize = 0;
      for (let next; (next = packet(ends.client));) {
        for (const frame of ofType(next.frames, 'stream'))
          finalSize = frame.offset + frame.data.length;
      }
      expect(finalSize).toBe(5000);
      ends.server.accept().receive.stop(9);
      settle(ends);
      expect([stream.send.state, stream.send.stopCode]).toEqual(['reset', 9]);
    }
    expect([ends.client.size, ends.server.size]).toEqual([0, 0]);
  });

  test('a reset is sent again when lost, and the data is not', () => {
    const { client, server } = pair();
    const stream = send(client, pattern(5000));
    const first = packet(client);
    stream.send.reset(3);
    first.lose();
    packet(client).lose();
    expect(deliver(client, server)).toEqual([
      { ...reset(2, first.frames[0].data.length), errorCode: 3 },
    ]);
    expect(server.accept().receive).toMatchObject({ state: 'reset', resetCode: 3 });
  });
});

describe('stream limits', () => {
  test('streams that are opened and reset earn no new ones until they are accepted', () => {
    const ends = pair({ maxUnidirectionalStreams: 2 });
    for (let i = 0; i < 2; i++) ends.client.open('unidirectional').send.reset(0);
    settle(ends);
    expect(ends.client.open('unidirectional')).toBeUndefined();
    expect(deliver(ends.client, ends.server)).toEqual([
      { type: 'streams_blocked', bidirectional: false, limit: 2 },
    ]);
    ends.server.accept();
    settle(ends);
    expect([ends.client.open('unidirectional').id, ends.client.open('unidirectional')]).toEqual([
      10,
      undefined,
    ]);
  });
});

describe('scheduling', () => {
  const turns = (frames) =>
    ofType(frames, 'stream')
      .map(({ streamId }) => streamId)
      .filter((id, i, ids) => id !== ids[i - 1]);

  test('streams of one priority take turns', () => {
    const { client, server } = pair();
    for (let i = 0; i < 3; i++) send(client, pattern(30_000));
    expect(turns(deliver(client, server))).toEqual([2, 6, 10, 2, 6, 10]);
  });

  test('a higher priority goes first, also when it is set late', () => {
    const { client, server } = pair();
    const streams = [0, 1, 2].map(() => send(client, pattern(30_000)));
    streams[0].send.priority = -1;
    streams[2].send.priority = 5;
    expect(turns(deliver(client, server))).toEqual([10, 6, 2]);
  });
});

describe('0-RTT that came to nothing', () => {
  const tighter = { streamWindow: 1000, connectionWindow: 1500, maxUnidirectionalStreams: 1 };

  function early() {
    const { client } = pair();
    send(client, pattern(4000, 1));
    send(client, pattern(4000, 2));
    const abandoned = send(client, pattern(4000, 3));
    const flight = [];
    for (let next; (next = packet(client));) flight.push(next);
    abandoned.send.reset(5);
    for (const sent of [...flight, packet(client)]) sent.lose();
    return client;
  }

  function receiveAll(ends) {
    const results = [];
    for (let round = 0; round < 30; round++) {
      settle(ends);
      for (let stream; (stream = ends.server.accept());)
        results.push({ half: stream.receive, chunks: [] });
      for (const { half, chunks } of results) chunks.push(readAll(half));
    }
    return results.map(({ half, chunks }) => half.resetCode ?? Buffer.concat(chunks));
  }

  test('is sent again under the new, tighter limits', () => {
    const client = early();
    client.rewind();
    expect(packet(client)).toBeUndefined();
    client.setPeerParameters(limits(tighter));
    expect(receiveAll({ client, server: pair(tighter).server })).toEqual([
      pattern(4000, 1),
      pattern(4000, 2),
      5,
    ]);
    expect(client.size).toBe(0);
  });

  test('can be taken over by another connection', () => {
    const ends = pair(tighter);
    expect(ends.client.adopt(early()).size).toBe(3);
    expect(receiveAll(ends)).toEqual([pattern(4000, 1), pattern(4000, 2), 5]);
    expect(ends.client.pending).toBe(false);
  });
});
