import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { PassThrough, Duplex } from 'node:stream';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { MAX_ENTRIES } from '../../src/transfer/limits.ts';
import { Channel } from '../../src/transfer/wire/channel.ts';
import { Digests } from '../../src/transfer/wire/digest.ts';
import { EntryList } from '../../src/transfer/wire/list.ts';
import * as wire from '../../src/transfer/wire/messages.ts';
import { entry } from '../support/transfer.ts';

test.each([0, 1000, 40_000])(
  'the hash of %i bytes in pieces is the GMAC that openssl computes',
  (length) => {
    const [key, input] = [randomBytes(32), randomBytes(length)];
    const digest = new Digests(key).ofContent({ index: 2, offset: 2 ** 32 });
    for (let i = 0; i < input.length; i += 7) digest.update(input.subarray(i, i + 7));
    const options = [`hexkey:${key.toString('hex')}`, 'hexiv:010000020000000100000000'];
    const args = [
      'mac',
      '-binary',
      '-cipher',
      'AES-256-GCM',
      ...options.flatMap((each) => ['-macopt', each]),
    ];
    expect(digest.finish()).toEqual(execFileSync('openssl', [...args, 'GMAC'], { input }));
  },
);

test('entries read back as they were written', () => {
  const entries = fc.record({
    type: fc.constant('file'),
    path: fc.string({ unit: 'binary' }),
    size: fc.maxSafeNat(),
    mode: fc.nat(0o777),
    modified: fc.maxSafeInteger(),
  });
  const roundTrips = (items) => {
    const bodies = [...wire.encodeItems(items, wire.entryCodec)];
    expect(bodies.flatMap((body) => wire.decodeItems(body, wire.entryCodec))).toEqual(items);
  };
  fc.assert(fc.property(fc.array(entries), roundTrips), { seed: 1 });
});

test('any bytes give messages and entries, or a protocol error', () => {
  const parses = (bytes) => {
    for (const read of [
      () => [...new wire.MessageParser().parse(Buffer.from(bytes))],
      () => wire.decodeItems(bytes, wire.entryCodec),
    ]) {
      try {
        read();
      } catch (error) {
        expect(error.code).toBe('ERR_TRANSFER_PROTOCOL');
      }
    }
  };
  fc.assert(fc.property(fc.uint8Array({ max: 10, maxLength: 60 }), parses), { seed: 1 });
});

test('messages may come a byte at a time', () => {
  const parser = new wire.MessageParser();
  const bytes = Buffer.from('\x06\0\0\x02ab\x07\0\0\x02cd\x09\0\0\0', 'latin1');
  const messages = [...bytes].flatMap((byte) => [...parser.parse(Buffer.of(byte))]);
  expect(messages.map(({ type, body }) => `${type} ${body}`)).toEqual([
    'data a',
    'data b',
    'digest cd',
    'done ',
  ]);
});

test('a message that is too long to buffer is refused at its header', () => {
  const header = wire.messageHeader('entries', 65_537);
  expect(() => [...new wire.MessageParser().parse(header)]).toThrow('a message has 65537 bytes');
});

test.each([
  ['entries', MAX_ENTRIES, entry('a')],
  ['bytes of paths', 8192, entry('a'.repeat(4096))],
  ['a path', 0, entry('a'.repeat(4097))],
  ['a size', 1, entry('a', 2 ** 52)],
])('the list has a limit on %s', (what, room, item) => {
  const list = new EntryList();
  for (let i = 0; i < room; i++) list.add(item);
  const error = { code: 'ERR_TRANSFER_LIMIT', message: expect.stringContaining(what) };
  expect(() => list.add(item)).toThrow(expect.objectContaining(error));
});

function channelWithPeer() {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => vi.useRealTimers());
  const peer = new PassThrough();
  const stream = Duplex.from({ readable: peer, writable: new PassThrough().resume() });
  const channel = new Channel(stream, 'sender');
  channel.keepAlive();
  return { channel, peer, stream };
}

test('a peer that falls silent is given up on, and one that pings is not', async () => {
  const { channel, peer } = channelWithPeer();
  for (let i = 0; i < 10; i++) {
    peer.write(wire.messageHeader('ping', 0));
    await new Promise(setImmediate);
    vi.advanceTimersByTime(10_000);
  }
  expect(channel.signal.aborted).toBe(false);
  vi.advanceTimersByTime(10_000);
  await expect(channel.receive('data')).rejects.toThrow('The sender has been silent');
});

test('a channel that is not read stops reading, and does not blame the peer', async () => {
  const { channel, peer, stream } = channelWithPeer();
  peer.write(Buffer.concat([wire.messageHeader('data', 2 ** 21), Buffer.alloc(2 ** 20)]));
  await vi.waitUntil(() => stream.isPaused());
  vi.advanceTimersByTime(60_000);
  expect(channel.signal.aborted).toBe(false);
});
