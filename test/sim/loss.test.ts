import { describe, expect, it } from 'vitest';
import { HYBRID, Pair } from './pair.ts';

const seeds = (count) => Array.from({ length: count }, (_, index) => index + 1);

describe('a lossy network', () => {
  it('delivers every byte both ways at 10% loss, for 200 seeds', async () => {
    let lost = 0;
    for (const seed of seeds(200)) {
      const pair = new Pair({ seed, conditions: { loss: 0.1 } });
      await pair.connect();
      pair.server.application.send(30_000);
      expect(await pair.transfer(60_000), `seed ${seed}`).toMatchObject({ size: 60_000 });
      await pair.until(() => pair.client.application.received[0]?.size === 30_000);
      lost += pair.client.connection.stats.packetsLost;
    }
    expect(lost).toBeGreaterThan(500);
  });

  it.each(['loss', 'corruption'])(
    'finishes post-quantum handshakes with %s of 3 in 10 each way',
    async (fault) => {
      const times = [];
      for (const seed of seeds(25)) {
        const conditions = { [fault]: 0.3, delay: 15 };
        const pair = new Pair({ seed, conditions, client: HYBRID, server: HYBRID });
        pair.client.dial();
        await pair.until(() => pair.client.event('connected'));
        await pair.transfer(20);
        await pair.transfer(1000, pair.server);
        times.push(pair.network.now);
      }
      expect(times.reduce((sum, time) => sum + time) / times.length).toBeLessThan(1000);
    },
  );

  it('replays byte for byte from a seed', async () => {
    const record = async (seed) => {
      const pair = new Pair({
        seed,
        conditions: { loss: 0.2, reordering: 0.2 },
        client: HYBRID,
        server: HYBRID,
      });
      const wire = [];
      pair.network.tap = ({ data, time }) =>
        void wire.push(`${time} ${Buffer.from(data).toString('hex')}`);
      await pair.connect();
      await pair.transfer(30_000);
      return wire;
    };
    expect(await record(7)).toEqual(await record(7));
    expect(await record(8)).not.toEqual(await record(7));
  });
});
