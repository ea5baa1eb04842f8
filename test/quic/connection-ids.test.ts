import { describe, expect, it } from 'vitest';
import { EMPTY } from '../../src/codec/bytes.ts';
import { RemoteConnectionIds } from '../../src/quic/connection-ids/remote.ts';
import { readFrames } from '../../src/quic/frames/read.ts';
import { FrameWriter } from '../../src/quic/frames/writer.ts';

const remoteIds = (first) =>
  new RemoteConnectionIds(first, { watchResetToken() {}, unwatchResetToken() {} });
const newId = (sequenceNumber, retirePriorTo = 0) => ({
  sequenceNumber,
  retirePriorTo,
  connectionId: Uint8Array.of(sequenceNumber),
  statelessResetToken: new Uint8Array(16).fill(sequenceNumber),
});

function retirements(ids) {
  const writer = new FrameWriter();
  writer.reset(new Uint8Array(100), 0, 100);
  ids.writeFrames(writer);
  return readFrames(writer.buffer.subarray(0, writer.offset)).map(
    ({ sequenceNumber }) => sequenceNumber,
  );
}

describe("the peer's connection IDs", () => {
  it('may be empty, which serves every path, and then none may be issued', () => {
    const ids = remoteIds(EMPTY);
    expect(ids.takeSpare()).toBe(ids.first);
    expect(() => ids.add(newId(1))).toThrow('PROTOCOL_VIOLATION');
  });

  it('are not used again when their frame comes again', () => {
    const ids = remoteIds(Uint8Array.of(0));
    ids.add(newId(1));
    ids.add(newId(1));
    ids.giveBack(ids.takeSpare());
    ids.add(newId(1));
    expect(ids.takeSpare()).toBeUndefined();
    expect(retirements(ids)).toEqual([1]);
  });

  it('are retired at once when they come after the request to retire them', () => {
    const ids = remoteIds(Uint8Array.of(0));
    ids.add(newId(2, 2));
    ids.add(newId(1));
    expect(retirements(ids)).toEqual([0, 1]);
    expect(ids.takeSpare().sequenceNumber).toBe(2);
  });
});
