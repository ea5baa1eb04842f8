import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CryptoStream } from '../../../src/quic/streams/crypto-stream.ts';
import { Reassembler } from '../../../src/quic/streams/reassembler.ts';
import { packet, pattern, readAll, refusal } from './pair.ts';

test('pieces in any order, with any overlap, read back as the bytes up to the first gap', () => {
  const data = pattern(6000);
  const piece = fc.tuple(fc.oneof(fc.nat(4000), fc.nat(40)), fc.nat(1500), fc.boolean());
  const property = fc.property(fc.array(piece, { maxLength: 40, size: 'max' }), (pieces) => {
    const reassembler = new Reassembler();
    const arrived = new Uint8Array(data.length);
    const chunks = [];
    for (const [offset, length, read] of pieces) {
      const lent = Buffer.from(data.subarray(offset, offset + length));
      reassembler.insert(offset, lent);
      lent.fill(0xff);
      arrived.fill(1, offset, offset + length);
      if (read) chunks.push(readAll(reassembler));
    }
    return Buffer.concat([...chunks, readAll(reassembler)]).equals(
      data.subarray(0, arrived.indexOf(0)),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('full packets in order are handed up in chunks of 64 KiB', () => {
  const reassembler = new Reassembler();
  for (let i = 0; i < 1000; i++) reassembler.insert(i * 1400, new Uint8Array(1400));
  const sizes = [];
  for (let chunk; (chunk = reassembler.read());) sizes.push(chunk.length);
  expect(new Set(sizes.slice(3, -1))).toEqual(new Set([65_536]));
});

test('a tiny frame does not keep the buffer that it came in', () => {
  const reassembler = new Reassembler();
  const batch = new Uint8Array(65_000);
  reassembler.insert(1, batch.subarray(10, 11));
  reassembler.insert(0, batch.subarray(20, 21));
  expect(reassembler.read().buffer.byteLength).toBeLessThan(16);
});

test('more than about 1,024 gaps between tiny frames are refused', () => {
  const reassembler = new Reassembler();
  const add = (from, to) => {
    for (let i = from; i < to; i++) reassembler.insert(2 * i + 1, new Uint8Array(1));
  };
  add(0, 1024);
  expect(() => add(1024, 1030)).toThrow(refusal('PROTOCOL_VIOLATION'));
});

test('gaps count across the streams of a connection, until their streams are discarded', () => {
  const tally = { count: 0, bytes: 0 };
  const gappy = () => {
    const reassembler = new Reassembler(tally);
    for (let i = 0; i < 1000; i++) reassembler.insert(2 * i + 1, new Uint8Array(1));
    return reassembler;
  };
  Array.from({ length: 8 }, gappy)[0].discard();
  gappy();
  expect(gappy).toThrow(refusal('PROTOCOL_VIOLATION'));
});

test('losing every other full packet, or one before many small writes, is no abuse', () => {
  const reassembler = new Reassembler();
  for (let i = 0; i < 3000; i++) reassembler.insert((2 * i + 1) * 1100, new Uint8Array(1100));
  for (let i = 0; i < 5000; i++) reassembler.insert(6000 * 1100 + i, new Uint8Array(1));
  reassembler.insert(0, new Uint8Array(6000 * 1100));
  expect(readAll(reassembler).length).toBe(6000 * 1100 + 5000);
});

test('CRYPTO data is split into packets, sent again when lost, and put back in order', () => {
  const [sender, receiver] = [new CryptoStream(), new CryptoStream()];
  sender.write(pattern(3000));
  const [first, ...rest] = [packet(sender), packet(sender), packet(sender)];
  expect(sender.wantsToSend).toBe(false);
  first.lose();
  const again = [packet(sender, { size: 700 }), packet(sender, { size: 700 })];
  for (const { frames } of [...rest, ...again]) expect(receiver.receive(frames[0])).toBe(true);
  expect(readAll(receiver).equals(pattern(3000))).toBe(true);
  expect(receiver.receive(first.frames[0])).toBe(false);
});

test('CRYPTO data more than 128 KiB ahead is refused', () => {
  const at = (offset) =>
    new CryptoStream().receive({ type: 'crypto', offset, data: new Uint8Array(1) });
  expect(at(128 * 1024 - 1)).toBe(true);
  expect(() => at(128 * 1024)).toThrow(refusal('CRYPTO_BUFFER_EXCEEDED'));
});
