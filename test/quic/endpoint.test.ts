import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { concatBytes } from '../../src/codec/bytes.ts';
import { quicClientConfig, quicServerConfig } from '../../src/quic/config.ts';
import { DeadlineHeap } from '../../src/quic/endpoint/deadline-heap.ts';
import { QuicEndpoint } from '../../src/quic/endpoint/endpoint.ts';
import { CLIENT_ADDRESS, Pair, SERVER_ADDRESS } from '../sim/pair.ts';
import { Wire } from '../sim/wire.ts';
import { providers } from '../support/providers.ts';

const PING = [{ type: 'ping' }];

/** Starts handshakes that are never finished. */
function abandon(wire, count, options = {}) {
  for (let i = 0; i < count; i++) {
    const id = Uint8Array.of(i >> 8, i, 0, 0, 0, 0, 0, 0).subarray(0, options.idLength);
    const from = { host: '203.0.113.9', port: 1 + i };
    wire.inject('client', PING, {
      type: 'initial',
      destinationId: id,
      initialId: id,
      from,
      ...options,
    });
  }
}

describe('an endpoint', () => {
  it('keeps many connections on one socket apart', async () => {
    const pair = new Pair({ conditions: { loss: 0.05 } });
    for (let i = 1; i <= 40; i++) {
      pair.client.dial();
      pair.client.application.send(100 * i);
    }
    const sizes = () =>
      [...pair.server.applications.values()].flatMap(({ received }) =>
        received.map(({ size }) => size),
      );
    await pair.until(() => sizes().length === 40);
    expect(new Set(sizes()).size).toBe(40);
  });

  it('both listens and dials', async () => {
    const pair = await Pair.connected();
    pair.client.listen();
    pair.server.dial({ remote: CLIENT_ADDRESS });
    await pair.until(() => pair.server.event('confirmed'));
    expect(await pair.transfer(1000)).toMatchObject({ size: 1000 });
    expect(pair.client.eventsOf('connected').map(({ connection }) => connection.role)).toEqual([
      'client',
      'server',
    ]);
  });

  it('knows a server by its address, however that was written', async () => {
    const pair = new Pair();
    pair.server.bind({ host: '2001:db8::1', port: 443 });
    for (const host of ['2001:DB8:0:0:0:0:0:1', `::ffff:${SERVER_ADDRESS.host}`]) {
      expect((await pair.connect({ remote: { host, port: 443 } })).closed).toBe(false);
    }
  });

  it('sends equal datagrams in batches, and answers a batch with one ACK', async () => {
    const pair = await Pair.connected();
    const { client, server, network } = pair;
    await pair.transfer(500_000);
    await pair.wait(100);
    client.application.send(12_000);
    const batch = client.endpoint.pollTransmit(network.now);
    expect([batch.segmentSize, Math.ceil(batch.data.length / batch.segmentSize)]).toEqual([
      1452, 9,
    ]);
    const before = server.connection.stats;
    server.endpoint.handleBatch(
      { ...batch, remote: CLIENT_ADDRESS, localHost: SERVER_ADDRESS.host },
      network.now,
    );
    await pair.wait(0);
    expect(server.application.received.at(-1).size).toBe(12_000);
    expect(server.connection.stats.packetsSent - before.packetsSent).toBe(1);
  });

  it('splits a batch that holds datagrams of several connections, and of none', async () => {
    const { pair, wire } = await Wire.connected();
    const first = [wire.forge('client', PING), wire.forge('client', PING)];
    await pair.connect();
    const datagrams = [
      first[0],
      wire.forge('client', PING),
      new Uint8Array(first[0].length).fill(0x41),
      first[1],
    ];
    const counts = () =>
      [...pair.server.applications.keys()].map(({ stats }) => stats.packetsReceived);
    const before = counts();
    const batch = {
      data: concatBytes(...datagrams),
      segmentSize: first[0].length,
      remote: CLIENT_ADDRESS,
      localHost: SERVER_ADDRESS.host,
      ecn: 0,
    };
    pair.server.endpoint.handleBatch(batch, pair.network.now);
    expect(counts()).toEqual([before[0] + 2, before[1] + 1]);
  });

  it('takes every ID from the generator, that of a Retry too', async () => {
    let count = 0;
    const connectionIds = { length: 5, generate: () => Uint8Array.of(0xaa, 0xbb, 0, 0, count++) };
    const { pair, wire } = await Wire.connected({
      server: { retry: 'always', endpoint: { connectionIds } },
    });
    pair.client.connection.rotateConnectionIds();
    await pair.transfer(1000);
    const ids = wire
      .from('client')
      .slice(1)
      .map(({ destinationId }) => destinationId);
    expect(new Set(ids.map((id) => id[4])).size).toBe(3);
    expect(ids.every((id) => id.length === 5 && id[0] === 0xaa)).toBe(true);
  });

  it('outlasts a generator that fails for a while', async () => {
    let count = 0;
    const generate = () => (++count === 2 ? undefined : Uint8Array.of(0, 0, 0, count));
    const pair = await Pair.connected({
      server: { endpoint: { connectionIds: { length: 4, generate } } },
    });
    expect(pair.client.event('connected').time).toBeGreaterThan(20);
  });
});

describe('a listener', () => {
  it.each([
    ['a datagram under 1,200 bytes', { size: 1199 }],
    ['a destination ID under 8 bytes', { idLength: 7 }],
    ['an Initial that does not decrypt', { initialId: new Uint8Array(9) }],
  ])('keeps nothing and says nothing for %s', async (_, options) => {
    const { pair, wire } = Wire.pair();
    abandon(wire, 1, options);
    await pair.wait(100);
    expect([pair.server.events, wire.packets]).toEqual([[], []]);
  });

  it('demands Retry above 256 unfinished handshakes, and stops once they have timed out', async () => {
    const { pair, wire } = Wire.pair();
    abandon(wire, 300);
    await pair.wait(1);
    expect(pair.server.eventsOf('incoming')).toHaveLength(256);
    await pair.connect();
    expect(wire.from('server', 'retry')).toHaveLength(44 + 1);
    await pair.wait(10_000);
    await pair.connect();
    expect(wire.from('server', 'retry')).toHaveLength(44 + 1);
  });

  it('at its limit of unfinished handshakes gives a new client the place of a slow one', async () => {
    const { pair, wire } = Wire.pair({ server: { config: { maxUnfinishedHandshakes: 3 } } });
    abandon(wire, 10);
    await pair.wait(2000);
    expect(pair.server.eventsOf('incoming')).toHaveLength(3);
    await pair.connect();
    expect(pair.server.eventsOf('closed')).toMatchObject([{ error: { quicCode: 0x02 } }]);
  });

  it('queues a bounded number of stateless answers', async () => {
    const { pair, wire } = Wire.pair();
    for (let i = 0; i < 1100; i++) wire.deliver('client', new Uint8Array(30).fill(0x41));
    pair.network.tap = undefined;
    pair.client.ports[0].detach();
    await pair.wait(1);
    expect(pair.network.counts.sent).toBe(1024);
  });

  it('refuses clients beyond maxConnections, until one leaves', async () => {
    const pair = new Pair({ server: { maxConnections: 1 } });
    const first = await pair.connect();
    await expect(pair.connect()).rejects.toMatchObject({ code: 'ERR_QUIC_CONNECTION_REFUSED' });
    first.close();
    await pair.wait(20);
    expect((await pair.connect()).closed).toBe(false);
  });

  it('does not let addresses that never answer use up maxConnections', async () => {
    const pair = new Pair({ server: { maxConnections: 4 } });
    for (let i = 0; i < 4; i++) pair.client.dial();
    await pair.wait(1);
    pair.client.restart();
    await pair.wait(100);
    expect(pair.server.eventsOf('incoming')).toHaveLength(2);
    expect((await pair.connect()).closed).toBe(false);
  });

  it('that has stopped refuses new clients, and goes on serving the old', async () => {
    const pair = new Pair();
    const first = await pair.connect();
    pair.server.endpoint.listen(undefined);
    await expect(pair.connect()).rejects.toMatchObject({ code: 'ERR_QUIC_CONNECTION_REFUSED' });
    pair.client.connection = first;
    expect(await pair.transfer(100)).toMatchObject({ size: 100 });
  });
});

describe('a stateless reset', () => {
  const endpoint = { statelessResetKey: new Uint8Array(32).fill(9) };

  it("ends a client's connection when the server comes back with the same key", async () => {
    const pair = await Pair.connected({ server: { endpoint } });
    pair.server.restart();
    pair.client.application.send(1);
    await pair.wait(20);
    expect(pair.client.error).toMatchObject({ code: 'ERR_QUIC_STATELESS_RESET', side: 'peer' });
  });

  it("ends a server's connection too, once it uses an ID that came with a token", async () => {
    const pair = await Pair.connected({ client: { endpoint } });
    pair.server.connection.rotateConnectionIds();
    await pair.wait(100);
    pair.client.restart();
    pair.server.application.send(1);
    await pair.wait(20);
    expect(pair.server.error).toMatchObject({ code: 'ERR_QUIC_STATELESS_RESET' });
  });

  it('is not believed under another key, and the two ends do not keep each other sending', async () => {
    const pair = await Pair.connected();
    pair.server.restart();
    pair.client.application.send(1);
    await pair.wait(40_000);
    expect(pair.client.error).toMatchObject({ code: 'ERR_QUIC_IDLE_TIMEOUT' });
    expect(pair.network.counts.sent).toBeLessThan(400);
  });

  it('is believed only with the token of an ID that is in use', async () => {
    const { pair, wire } = await Wire.connected();
    const { statelessResetToken } = wire.frames('server', 'new_connection_id')[0];
    const reset = concatBytes(new Uint8Array(20).fill(0x41), statelessResetToken);
    wire.deliver('server', reset);
    expect(pair.client.connection.closed).toBe(false);
    pair.client.connection.rotateConnectionIds();
    await pair.wait(0);
    wire.deliver('server', reset);
    expect(pair.client.connection.closed).toBe(true);
  });

  it('is always shorter than what it answers', async () => {
    const { pair, wire } = Wire.pair();
    const sizes = [];
    pair.network.tap = ({ data }) => !sizes.push(data.length);
    for (const size of [21, 22, 43, 1200]) wire.deliver('client', new Uint8Array(size).fill(0x41));
    await pair.wait(1);
    expect(sizes).toEqual([21, 42, 43]);
  });
});

describe('options', () => {
  const endpoint = (options) =>
    new QuicEndpoint({ platform: { provider: providers[0].provider }, wake() {}, ...options });

  it.each([
    [quicClientConfig, { versions: [] }],
    [quicClientConfig, { versions: [3] }],
    [quicClientConfig, { versions: 1 }],
    [quicClientConfig, { handshakeTimeout: 0 }],
    [quicClientConfig, { idleTimeout: -1 }],
    [quicClientConfig, { keepAlive: true }],
    [quicClientConfig, { maxUdpPayloadSize: 1199 }],
    [quicClientConfig, { congestionControl: 'bbr' }],
    [quicClientConfig, { datagrams: 'yes' }],
    [quicClientConfig, { qlog: 'logs' }],
    [quicServerConfig, { retry: true }],
    [quicServerConfig, { tokenKey: new Uint8Array(31) }],
    [quicServerConfig, { maxConnections: 1.5 }],
    [quicServerConfig, { preferredAddress: {} }],
    [quicServerConfig, { preferredAddress: { ipv4: { host: '::1', port: 1 } } }],
    [endpoint, { statelessResetKey: 'secret' }],
    [endpoint, { connectionIds: { length: 21, generate: () => new Uint8Array(21) } }],
    [endpoint, { connectionIds: { length: 8, generate: () => new Uint8Array(7) } }],
    [endpoint, { resetKey: new Uint8Array(32) }],
  ])('are refused by name when wrong (%#)', (make, options) => {
    expect(() => make(options)).toThrow(`"${Object.keys(options)[0]}`);
  });
});

describe('the heap of deadlines', () => {
  it('agrees with a plain list, whatever is set, moved and deleted', () => {
    const step = fc.tuple(fc.nat(20), fc.option(fc.nat(100)));
    const property = (steps, now) => {
      const heap = new DeadlineHeap();
      const list = new Map();
      for (const [owner, deadline] of steps) {
        for (const each of [heap, list]) {
          if (deadline === null) each.delete(owner);
          else each.set(owner, deadline);
        }
        expect(heap.earliest).toBe(Math.min(...list.values()));
      }
      expect(new Set(heap.takeDue(now))).toEqual(
        new Set([...list.keys()].filter((owner) => list.get(owner) <= now)),
      );
    };
    fc.assert(fc.property(fc.array(step, { maxLength: 80, size: 'max' }), fc.nat(100), property), {
      seed: 1,
    });
  });
});
