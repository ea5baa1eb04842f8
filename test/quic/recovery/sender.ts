import { Recovery } from '../../../src/quic/recovery/recovery.ts';

/** A recovery with its handshake confirmed unless told otherwise, and the fates of its frames. */
export function sender({ confirmed = true, ...options } = {}) {
  const recovery = new Recovery({
    role: 'server',
    congestionControl: 'cubic',
    ecn: false,
    random: () => 0.5,
    ...options,
  });
  if (confirmed) recovery.onHandshakeConfirmed();
  const [acknowledged, lost] = [[], []];
  return {
    recovery,
    acknowledged,
    lost,
    /** Sends `count` packets, and gives the last number. */
    send(now, { count = 1, space = 'application', ...details } = {}) {
      let number;
      for (let i = 0; i < count; i++) {
        const own = (number = recovery.nextPacketNumber(space));
        const frames = [{ acknowledged: () => acknowledged.push(own), lost: () => lost.push(own) }];
        const packet = {
          number,
          size: 1200,
          ackEliciting: true,
          inFlight: true,
          ecnMarked: false,
          pathProbe: false,
        };
        recovery.onPacketSent(space, { ...packet, frames, ...details }, now);
      }
      return number;
    },
    /** Acknowledges `[smallest, largest]` ranges, highest first. `delay` is in milliseconds. */
    ack(now, ranges, { space = 'application', delay = 0, ecn = undefined } = {}) {
      const frame = { type: 'ack', delay: delay * 125, ecn };
      recovery.onAck(
        space,
        {
          ...frame,
          ranges: ranges.map(([smallest, largest = smallest]) => ({ smallest, largest })),
        },
        now,
      );
    },
  };
}
