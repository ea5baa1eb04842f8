import { expect, test } from 'vitest';
import { readFrames } from '../../../src/quic/frames/read.ts';
import { FrameWriter } from '../../../src/quic/frames/writer.ts';
import { Cubic } from '../../../src/quic/recovery/cubic.ts';
import { ReceivedPackets } from '../../../src/quic/recovery/received-packets.ts';
import { RttEstimator } from '../../../src/quic/recovery/rtt.ts';
import { Network } from '../../sim/network.ts';
import { sender } from './sender.ts';

/** Sends flat out over a simulated link, on timers that fire only at whole milliseconds. */
function bulk(conditions, duration, options = {}) {
  const network = new Network(1, { delay: conditions.delay });
  const { recovery, send } = sender(options);
  const received = new ReceivedPackets('application');
  const [a, b] = [
    { host: '10.0.0.1', port: 1 },
    { host: '10.0.0.2', port: 2 },
  ];
  let arrived = 0;
  const source = network.attach(
    a,
    {
      receive: ({ data }, now) => recovery.onAck('application', readFrames(data)[0], now),
      poll(now) {
        recovery.onTimeout(now);
        while (recovery.probes('application') > 0 || recovery.path.allowance(now) > 0) {
          const data = Buffer.alloc(1200);
          const ecnMarked = recovery.path.ecn.marking;
          data.writeUInt32BE(send(now, { ecnMarked, frames: [] }));
          source.send({ data, segmentSize: 1200, remote: b, ecn: ecnMarked ? 2 : 0 });
        }
      },
      deadline: () => Math.ceil(recovery.deadline),
    },
    conditions,
  );
  const sink = network.attach(b, {
    receive({ data, ecn }, now) {
      arrived += data.length;
      received.add(Buffer.from(data).readUInt32BE(), true, ecn, now);
    },
    poll(now) {
      if (received.ackDeadline > now) return;
      const writer = new FrameWriter();
      writer.reset(new Uint8Array(1200), 0, 1200);
      received.writeAck(writer, [], now);
      sink.send({
        data: writer.buffer.subarray(0, writer.offset),
        segmentSize: 1200,
        remote: a,
        ecn: 0,
      });
    },
    deadline: () => received.ackDeadline,
  });
  network.run(() => false, duration);
  return { use: (8000 * arrived) / duration / conditions.bandwidth, ...network.counts };
}

test.each(['cubic', 'newreno'])(
  '%s fills a link, and loses little in doing so',
  (congestionControl) => {
    const { use, overflowed, sent } = bulk({ bandwidth: 10e6, delay: 15, queue: 25 }, 6000, {
      congestionControl,
    });
    expect(use).toBeGreaterThan(0.9);
    expect(overflowed / sent).toBeLessThan(0.02);
  },
);

test('with ECN, a link that marks is filled with no loss', () => {
  const { use, overflowed } = bulk({ bandwidth: 10e6, delay: 15, queue: 200, markAt: 15 }, 4000, {
    ecn: true,
  });
  expect([use > 0.9, overflowed]).toEqual([true, 0]);
});

test('HyStart++ ends slow start before a deep queue overflows', () => {
  const link = { bandwidth: 10e6, delay: 15, queue: 600 };
  expect(bulk(link, 3000).overflowed).toBe(0);
  expect(bulk(link, 3000, { congestionControl: 'newreno' }).overflowed).toBeGreaterThan(100);
});

test('CUBIC regains its old window in K seconds, and then probes beyond it (RFC 9438 §4.2)', () => {
  const cubic = new Cubic();
  const rtt = new RttEstimator();
  rtt.update(100, 0, 0);
  cubic.window = 1000;
  cubic.onCongestion();
  expect(cubic.window).toBe(700);
  const windowAt = [];
  for (let now = 0; now <= 14_000; now += 100) {
    cubic.onAcknowledged(cubic.window, rtt, now);
    windowAt[now + 100] = cubic.window;
  }
  // K = cbrt(300 / 0.4) = 9.086, and W(t) = 0.4 (t - K)^3 + 1000.
  expect([3000, 9100, 14_000].map((time) => Math.round(windowAt[time]))).toEqual([910, 1000, 1047]);
});

test('a small CUBIC window regains a whole datagram each round trip', () => {
  const cubic = new Cubic();
  const rtt = new RttEstimator();
  rtt.update(10, 0, 0);
  cubic.window = 20;
  cubic.onCongestion();
  for (let now = 0; now < 50; now += 10) cubic.onAcknowledged(cubic.window, rtt, now);
  expect(cubic.window).toBeCloseTo(14 + 5);
});

test('a window that is not in use does not grow', () => {
  const { recovery, send, ack } = sender();
  for (let now = 0; now < 1000; now += 20) ack(now + 10, [[0, send(now, { count: 2 })]]);
  expect(recovery.path.window).toBe(12_000);
  ack(1010, [[0, send(1000, { count: 10 })]]);
  expect(recovery.path.window).toBe(24_000);
});

test('the pacer lets out ten packets at once, and names the time for the next', () => {
  const { recovery, send, ack } = sender();
  ack(100, [[0, send(0, { count: 10 })]]);
  expect(recovery.path.allowance(100)).toBe(12_000);
  send(100, { count: 10 });
  expect(recovery.path.allowance(100)).toBe(0);
  // Twice 24,000 bytes in 100 ms.
  expect(recovery.deadline).toBeCloseTo(102.5, 1);
  expect(recovery.path.allowance(recovery.deadline)).toBeGreaterThanOrEqual(1200);
});
