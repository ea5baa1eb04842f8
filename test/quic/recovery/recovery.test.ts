import { describe, expect, test, vi } from 'vitest';
import { SentPackets } from '../../../src/quic/recovery/sent-packets.ts';
import { refusal } from '../streams/pair.ts';
import { sender } from './sender.ts';

const ACK_ONLY = { ackEliciting: false, inFlight: false };

describe('round-trip time (RFC 9002 §5)', () => {
  test('the first sample stands alone, and later ones are smoothed less their capped delay', () => {
    const { recovery, send, ack } = sender();
    ack(100, [[send(0)]], { delay: 20 });
    expect(recovery.path.rtt).toMatchObject({ smoothed: 100, variation: 50, minimum: 100 });
    ack(405, [[send(200)]], { delay: 90 });
    expect(recovery.path.rtt).toMatchObject({
      latest: 205,
      smoothed: 110,
      variation: 57.5,
      minimum: 100,
    });
  });

  test('a delay that would go below the minimum is ignored', () => {
    const { recovery, send, ack } = sender();
    ack(100, [[send(0)]]);
    ack(308, [[send(200)]], { delay: 20 });
    expect(recovery.path.rtt.smoothed).toBe(101);
  });

  test('neither a repeated ACK nor one of only acknowledgements gives a sample', () => {
    const { recovery, send, ack } = sender();
    ack(100, [[send(0)]]);
    ack(500, [[0]]);
    ack(900, [[0, send(500, ACK_ONLY)]]);
    expect(recovery.path.rtt.latest).toBe(100);
  });
});

describe('acknowledgements', () => {
  test('one for a packet that is yet to be sent is refused', () => {
    const { send, ack } = sender();
    expect(() => ack(1, [[0, send(0) + 1]])).toThrow(refusal('PROTOCOL_VIOLATION'));
  });

  test('a peer that acknowledges what it has not seen trips over a skipped number', () => {
    const { send, ack, acknowledged } = sender();
    const last = send(0, { count: 300 });
    expect(() => ack(1, [[0, last]])).toThrow(refusal('PROTOCOL_VIOLATION'));
    expect(acknowledged).toEqual([]);
  });

  test('processing one does not visit the other packets in flight', () => {
    const { send, ack, acknowledged } = sender();
    send(0, { count: 20_000 });
    ack(1, [[0, 99]]);
    const visits = vi.spyOn(SentPackets.prototype, 'get');
    ack(1, [[0, 101]]);
    expect(visits.mock.calls.length).toBeLessThan(10);
    visits.mockRestore();
    expect(acknowledged).toHaveLength(102);
  });

  test('a peer that acknowledges nothing cannot make the record of sent packets grow for ever', () => {
    const { recovery, send, lost } = sender();
    send(0);
    send(1, { count: 65_000, ...ACK_ONLY });
    expect(lost).toEqual([]);
    send(1, { count: 1000, ...ACK_ONLY });
    expect([lost.length, recovery.path.bytesInFlight]).toEqual([65, 0]);
  });
});

describe('loss (RFC 9002 §6.1)', () => {
  test('a packet is lost three packets behind, or 9/8 of a round trip after it was sent', () => {
    const { recovery, send, ack, lost } = sender();
    ack(80, [[send(0, { count: 5 })]]);
    expect([lost, recovery.deadline]).toEqual([[0, 1], 90]);
    recovery.onTimeout(89);
    expect(lost).toEqual([0, 1]);
    recovery.onTimeout(90);
    expect([lost, recovery.path.bytesInFlight, recovery.deadline]).toEqual([
      [0, 1, 2, 3],
      0,
      Infinity,
    ]);
  });

  test('the window shrinks once for the losses of one round trip', () => {
    const { recovery, send, ack } = sender({ congestionControl: 'newreno' });
    send(0, { count: 10 });
    ack(50, [[1, 3]]);
    ack(51, [
      [5, 9],
      [1, 3],
    ]);
    expect([recovery.packetsLost, recovery.path.window]).toEqual([2, 6000]);
    ack(100, [[11, send(52, { count: 4 })]]);
    expect(recovery.path.window).toBe(3000);
  });

  test('a lost probe of the path is no sign of congestion', () => {
    const { recovery, send, ack, lost } = sender();
    send(0, { pathProbe: true });
    ack(50, [[1, send(0, { count: 3 })]]);
    expect([lost, recovery.path.window]).toEqual([[0], 12_000]);
  });

  test.each([
    ['collapses the window', [[11]], 2400],
    ['does not if one packet among it arrived', [[11], [5]], 8400],
  ])('loss over more than three probe timeouts %s', (_, ranges, window) => {
    const { recovery, send, ack } = sender();
    ack(10, [[send(0)]]);
    for (let i = 1; i <= 11; i++) send(25 * i);
    ack(285, ranges);
    expect(recovery.path.window).toBe(window);
  });

  test('packets of an old path are sent again, but tell nothing about the new one', () => {
    const { recovery, send, ack, lost } = sender();
    send(0, { count: 5 });
    recovery.resetPath();
    ack(700, [[4]]);
    expect(lost).toEqual([0, 1, 2, 3]);
    expect(recovery.path).toMatchObject({ window: 12_000, bytesInFlight: 0, rtt: { latest: 0 } });
  });
});

describe('probe timeout (RFC 9002 §6.2)', () => {
  test('it resends the two oldest packets, doubles, and is reset by an acknowledgement', () => {
    const { recovery, send, ack, lost } = sender();
    ack(100, [[send(0)]]);
    send(1000, { count: 3 });
    expect(recovery.deadline).toBe(1325);
    recovery.onTimeout(1325);
    expect([recovery.probes('application'), lost]).toEqual([2, [1]]);
    send(1325, { count: 2 });
    expect([recovery.probes('application'), lost, recovery.deadline]).toEqual([0, [1, 2], 1975]);
    expect(recovery.path.window).toBe(12_000);
    ack(1425, [[1, 5]]);
    expect([recovery.probeCount, recovery.deadline]).toEqual([0, Infinity]);
  });

  test('none runs for application data before the handshake is confirmed', () => {
    const { recovery, send } = sender({ confirmed: false });
    send(0);
    expect(recovery.deadline).toBe(Infinity);
    recovery.onHandshakeConfirmed();
    expect(recovery.deadline).toBe(325);
  });

  test('a server probes both handshake spaces, but not while it may send nothing', () => {
    const { recovery, send } = sender({ confirmed: false });
    send(0, { space: 'initial' });
    send(0, { space: 'handshake' });
    recovery.amplificationLimited = true;
    expect(recovery.deadline).toBe(Infinity);
    recovery.amplificationLimited = false;
    recovery.onTimeout(recovery.deadline);
    expect([recovery.probes('initial'), recovery.probes('handshake')]).toEqual([2, 2]);
  });

  test('a client with nothing in flight probes until the server has validated its address', () => {
    const { recovery, send, ack } = sender({ confirmed: false, role: 'client' });
    ack(10, [[send(0, { space: 'initial' })]], { space: 'initial' });
    recovery.onHandshakeKeys();
    expect(recovery.deadline).toBe(40);
    recovery.onTimeout(40);
    expect(recovery.probes('handshake')).toBe(1);
    ack(50, [[send(40, { space: 'handshake' })]], { space: 'handshake' });
    expect(recovery.deadline).toBe(Infinity);
  });

  test('discarding a space frees the window and hands its frames back', () => {
    const { recovery, send, lost } = sender({ confirmed: false });
    send(0, { space: 'initial', count: 2 });
    recovery.discard('initial');
    expect([lost, recovery.nextPacketNumber('initial'), recovery.deadline]).toEqual([
      [0, 1],
      2,
      Infinity,
    ]);
    expect(recovery.path).toMatchObject({ bytesInFlight: 0, window: 12_000 });
  });

  test('a handshake is resent ahead of the timer only three times', () => {
    const { recovery, send, lost } = sender({ confirmed: false });
    for (let i = 0; i < 9; i++) {
      send(i, { space: 'handshake' });
      recovery.resendHandshake();
    }
    expect(lost).toEqual([0, 1, 2]);
  });
});

describe('ECN (RFC 9000 §13.4.2)', () => {
  const counts = (ect0, ect1, ce) => ({ ect0, ect1, ce });

  function tested(ecn) {
    const end = sender({ ecn: true });
    while (end.recovery.path.ecn.marking) end.send(0, { ecnMarked: true });
    end.ack(10, [[0, 4]], { ecn });
    return end;
  }

  test('marking goes on once the counts are right, and a CE mark then shrinks the window', () => {
    const { recovery, ack } = tested(counts(5, 0, 0));
    expect(recovery.path.ecn.marking).toBe(true);
    const before = recovery.path.window;
    ack(11, [[0, 9]], { ecn: counts(9, 0, 1) });
    expect(recovery.path.window).toBeCloseTo(0.7 * before, -1);
  });

  test.each([
    ['missing', undefined],
    ['too low', counts(4, 0, 0)],
    ['too high', counts(11, 0, 0)],
    ['of the other mark', counts(5, 1, 0)],
    ['all CE', counts(0, 0, 5)],
  ])('marking stops if the counts are %s', (_, ecn) => {
    const { path } = tested(ecn).recovery;
    expect(path.ecn.marking).toBe(false);
    expect(path.window).toBeGreaterThan(12_000);
  });

  test('an ACK frame that was overtaken does not fail the validation', () => {
    const { recovery, ack } = tested(counts(5, 0, 0));
    ack(11, [[0, 2]], { ecn: counts(3, 0, 0) });
    expect(recovery.path.ecn.marking).toBe(true);
  });
});
