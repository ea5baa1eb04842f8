import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FrameWriter } from '../../../src/quic/frames/writer.ts';
import { RangeSet } from '../../../src/quic/recovery/range-set.ts';
import { ReceivedPackets } from '../../../src/quic/recovery/received-packets.ts';

function ack(received, now = 0, size = 1200) {
  const writer = new FrameWriter();
  const sent = [];
  writer.reset(new Uint8Array(size), 0, size);
  const frame = received.writeAck(writer, sent, now);
  return (
    frame && {
      ...frame,
      sent,
      ranges: frame.ranges.map((range) => [range.smallest, range.largest]),
    }
  );
}

function having(numbers, space = 'application') {
  const received = new ReceivedPackets(space);
  for (const number of numbers) received.add(number, true, 0, 100);
  return received;
}

test('a range set holds what a plain set holds, in as few ranges as can be', () => {
  const step = fc.tuple(fc.nat(60), fc.nat(8), fc.nat(9));
  const property = fc.property(fc.array(step, { maxLength: 30, size: 'max' }), (steps) => {
    const set = new RangeSet();
    const model = new Array(70).fill(false);
    for (const [start, length, kind] of steps) {
      if (kind === 0) set.removeBelow(start);
      else set.add(start, start + length);
      if (kind === 0) model.fill(false, 0, start);
      else model.fill(true, start, start + length);
    }
    expect(model.map((_, i) => set.has(i))).toEqual(model);
    expect(set.size).toBe(model.filter((held, i) => held && !model[i - 1]).length);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('one packet may wait for less than max_ack_delay, and reports how long it did', () => {
  const received = having([0]);
  expect(received.ackDeadline).toBe(120);
  expect(ack(received, 120)).toMatchObject({ delay: 20_000 / 8, ranges: [[0, 0]] });
  expect([received.ackDeadline, received.hasUnacknowledged]).toEqual([Infinity, false]);
});

test('a second packet, a gap, a CE mark and the handshake are acknowledged at once', () => {
  const marked = new ReceivedPackets('application');
  marked.add(0, true, 3, 100);
  const all = [
    having([0, 1]),
    having([1]),
    marked,
    having([0], 'initial'),
    having([0], 'handshake'),
  ];
  expect(all.map((received) => received.ackDeadline)).toEqual([100, 100, 100, 100, 100]);
  expect(ack(marked).ecn).toEqual({ ect0: 0, ect1: 0, ce: 1 });
});

test('packets that elicit no acknowledgement never cause one', () => {
  const received = new ReceivedPackets('initial');
  for (const number of [0, 5, 3]) received.add(number, false, 3, 0);
  expect([received.ackDeadline, received.hasUnacknowledged]).toEqual([Infinity, true]);
});

test('only 64 ranges are kept, and anything older counts as a duplicate', () => {
  const received = having(Array.from({ length: 1000 }, (_, i) => 2 * i));
  expect(ack(received).ranges).toHaveLength(64);
  expect([1, 1996, 1997, 1999].map((number) => received.isDuplicate(number))).toEqual([
    true,
    true,
    false,
    false,
  ]);
});

test('an ACK frame that does not fit keeps its newest ranges, or stays due', () => {
  const received = having([0, 2, 4, 6]);
  expect(ack(received, 100, 4)).toBeUndefined();
  expect(received.ackDeadline).toBe(100);
  expect(ack(received, 100, 8).ranges).toEqual([
    [6, 6],
    [4, 4],
  ]);
});

test('ranges that the peer has seen are left out, until a late packet falls among them', () => {
  const received = having([0, 2, 6]);
  ack(received).sent[0].acknowledged();
  received.add(7, true, 0, 100);
  expect(ack(received).ranges).toEqual([[6, 7]]);
  expect(received.isDuplicate(2)).toBe(true);
  received.add(4, true, 0, 100);
  expect(ack(received).ranges).toEqual([
    [6, 7],
    [4, 4],
  ]);
});
