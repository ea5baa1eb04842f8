import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { toHex } from '../../src/codec/bytes.ts';
import { Pair } from '../sim/pair.ts';
import { Wire } from '../sim/wire.ts';

const PING = [{ type: 'ping' }];
const aeadLimits = (limits) => ({
  config: {
    aeadLimits: { 'aes-128-gcm': { confidentiality: 2 ** 23, integrity: 2 ** 52, ...limits } },
  },
});

describe('closing', () => {
  it('with code 0 is no error at either end, and frees both', async () => {
    const pair = await Pair.connected();
    pair.client.connection.close();
    await pair.wait(1000);
    for (const side of [pair.client, pair.server]) {
      expect(side.events.slice(-2)).toMatchObject([
        { type: 'closed', error: undefined },
        { type: 'released' },
      ]);
      expect(side.endpoint.deadline).toBe(Infinity);
    }
  });

  it('carries the code and the reason, cut short and escaped in the message', async () => {
    const pair = await Pair.connected();
    pair.server.connection.close(2 ** 40, `bye\x1b[2J${'é'.repeat(2000)}`);
    await pair.until(() => pair.client.error);
    const reason = `bye\x1b[2J${'é'.repeat(124)}`;
    expect(pair.client.error).toMatchObject({
      code: 'ERR_QUIC_APPLICATION_CLOSE',
      side: 'peer',
      quicCode: 2 ** 40,
      reason,
    });
    expect(pair.client.error.message).not.toContain('\x1b');
  });

  it("hides an application's code and reason during the handshake", async () => {
    const { pair, wire } = Wire.pair();
    pair.client.dial();
    await pair.wait(5);
    pair.client.connection.close(77, 'private');
    await pair.until(() => pair.server.error);
    expect(wire.frames('client', 'connection_close')[0]).toMatchObject({
      application: false,
      errorCode: 0x0c,
    });
    expect(pair.server.error.reason).toBe('');
  });

  it('acknowledges the last data, and is repeated ever more rarely to a peer that goes on', async () => {
    const { pair, wire } = await Wire.connected();
    wire.silence('client');
    wire.inject('client', PING, { number: 500 });
    pair.server.connection.close();
    for (let i = 0; i < 16; i++) {
      await pair.wait(1);
      wire.inject('client', PING);
    }
    await pair.wait(1);
    expect(wire.from('server').at(-1).frames[0].ranges[0].largest).toBe(500);
    expect(wire.frames('server', 'connection_close')).toHaveLength(1 + [1, 2, 4, 8, 16].length);
  });

  it.each([true, false])('reaches the peer after a stall (events taken: %s)', async (taken) => {
    const pair = await Pair.connected({ client: { keepAlive: 1000 } });
    pair.client.connection.close(7);
    if (taken) pair.client.endpoint.pollEvent(pair.network.now);
    pair.network.now += 5000;
    await pair.until(() => pair.server.error);
    expect(pair.server.error).toMatchObject({ side: 'peer', quicCode: 7 });
  });

  it('leaves the peer silent while it drains', async () => {
    const { pair, wire } = await Wire.connected();
    pair.client.connection.close();
    await pair.until(() => pair.server.event('closed'));
    const sent = wire.from('server').length;
    wire.inject('client', PING);
    await pair.wait(1000);
    expect(wire.from('server')).toHaveLength(sent);
  });
});

describe('a quiet connection', () => {
  it('ends without a packet after the shorter of the two idle timeouts', async () => {
    const { pair, wire } = await Wire.connected({ server: { idleTimeout: 5000 } });
    const sent = wire.packets.length;
    await pair.wait(60_000);
    for (const side of [pair.client, pair.server]) {
      expect(side.error).toMatchObject({ code: 'ERR_QUIC_IDLE_TIMEOUT' });
      expect(side.event('closed').time).toBeCloseTo(5050, -2);
    }
    expect(wire.packets).toHaveLength(sent);
  });

  it('is held open by keep-alive, until that is turned off', async () => {
    const { pair, wire } = await Wire.connected();
    pair.client.connection.keepAlive = 100_000;
    await pair.wait(160_000);
    expect(wire.frames('client', 'ping')).toHaveLength(10);
    expect(pair.server.connection.closed).toBe(false);
    pair.client.connection.keepAlive = 0;
    await pair.wait(31_000);
    expect(pair.server.connection.closed).toBe(true);
  });

  it('times out despite keep-alive once the peer has gone', async () => {
    const pair = await Pair.connected({ client: { keepAlive: 1000 } });
    pair.server.ports[0].detach();
    await pair.wait(32_000);
    expect(pair.client.error).toMatchObject({ code: 'ERR_QUIC_IDLE_TIMEOUT' });
  });

  it('has no timer at all when neither end sets a timeout', async () => {
    const pair = await Pair.connected({ client: { idleTimeout: 0 }, server: { idleTimeout: 0 } });
    expect([pair.client.endpoint.deadline, pair.server.endpoint.deadline]).toEqual([
      Infinity,
      Infinity,
    ]);
  });
});

describe('a key update', () => {
  it.each(['client', 'server'])(
    'that the %s asks for is followed by its peer, again and again',
    async (role) => {
      const { pair, wire } = await Wire.connected({ conditions: { reordering: 0.3 } });
      for (let round = 1; round <= 3; round++) {
        pair[role].connection.updateKeys();
        await pair.transfer(30_000);
        await pair.wait(500);
        for (const side of ['client', 'server'])
          expect(wire.from(side).at(-1).generation).toBe(round);
      }
      expect(pair.client.connection.stats.keyUpdates).toBe(3);
    },
  );

  it('counts once when both ends ask at the same time', async () => {
    const pair = await Pair.connected();
    for (const { connection } of [pair.client, pair.server]) connection.updateKeys();
    await pair.transfer(5000);
    expect([pair.client, pair.server].map(({ connection }) => connection.stats.keyUpdates)).toEqual(
      [1, 1],
    );
  });

  it('comes unasked before a key has sealed its limit', async () => {
    const client = { ...aeadLimits({ confidentiality: 400 }) };
    const { pair, wire } = await Wire.connected({ client, server: { streamWindow: 50_000 } });
    await pair.transfer(1_500_000);
    const sealed = (generation) =>
      wire.from('client').filter((packet) => packet.generation === generation).length;
    expect(pair.client.connection.stats.keyUpdates).toBeGreaterThanOrEqual(3);
    expect(Math.max(...[0, 1, 2, 3].map(sealed))).toBeLessThan(400);
  });

  it('that cannot be made in time closes the connection', async () => {
    const { pair, wire } = await Wire.connected({ server: aeadLimits({ confidentiality: 100 }) });
    wire.silence('client');
    for (let i = 0; i < 400 && !pair.server.error; i++) {
      wire.inject('client', PING, { number: 1000 + 2 * i });
      await pair.wait(0.01);
    }
    expect(pair.server.error).toMatchObject({ quicCode: 0x0f });
    expect(wire.from('server').filter(({ generation }) => generation === 1).length).toBeLessThan(
      100,
    );
  });

  it('leaves the old key able to open late packets, for a while only', async () => {
    const { pair, wire } = await Wire.connected();
    wire.silence('client');
    const opens = (options) => {
      const before = pair.server.connection.stats.packetsReceived;
      wire.inject('client', PING, options);
      return pair.server.connection.stats.packetsReceived > before;
    };
    expect(opens({ number: 500, generation: 1 })).toBe(true);
    expect(opens({ number: 499 })).toBe(true);
    expect(opens({ number: 501 })).toBe(false);
    await pair.wait(1000);
    expect(opens({ number: 498 })).toBe(false);
  });

  it.each([
    [
      'twice without waiting',
      [
        [500, 1],
        [501, 2],
      ],
    ],
    [
      'below a packet under the old key',
      [
        [500, 0],
        [499, 1],
      ],
    ],
  ])('made %s is refused', async (_, packets) => {
    const { pair, wire } = await Wire.connected();
    for (const [number, generation] of packets) wire.inject('client', PING, { number, generation });
    await pair.wait(1);
    expect(pair.server.error).toMatchObject({ quicCode: 0x0e });
  });
});

describe('forged packets', () => {
  it('are dropped, until there are more than the integrity limit', async () => {
    const { pair, wire } = await Wire.connected({ server: aeadLimits({ integrity: 5 }) });
    const forged = wire.forge('client', PING);
    forged[forged.length - 1] ^= 1;
    for (let i = 0; i < 5; i++) wire.deliver('client', forged);
    await pair.transfer(100);
    wire.deliver('client', forged);
    await pair.wait(1);
    expect(pair.server.error).toMatchObject({ quicCode: 0x0f });
  });
});

describe('datagrams', () => {
  const received = (side) => side.eventsOf('datagram').map(({ data }) => toHex(data));

  it('arrive once each, from empty to the largest, and grow with the path', async () => {
    const pair = await Pair.connected({ conditions: { duplication: 1 } });
    const { connection } = pair.client;
    const sent = [new Uint8Array(0), new Uint8Array(connection.maxDatagramSize).fill(1)];
    for (const data of sent) connection.sendDatagram(data);
    await pair.wait(100);
    expect(connection.maxDatagramSize).toBe(sent[1].length + 252);
    sent.push(new Uint8Array(connection.maxDatagramSize).fill(2));
    connection.sendDatagram(sent[2]);
    await pair.wait(100);
    expect(received(pair.server)).toEqual(sent.map(toHex));
  });

  it('are not sent again when lost', async () => {
    const pair = await Pair.connected();
    pair.network.outage(pair.network.now, 1);
    pair.client.connection.sendDatagram(Uint8Array.of(1));
    await pair.wait(2000);
    expect(received(pair.server)).toEqual([]);
  });

  it('are refused when too large, or when the peer takes none', async () => {
    const { client, server } = await Pair.connected({ client: { datagrams: false } });
    const refusal = expect.objectContaining({ code: 'ERR_QUIC_DATAGRAM' });
    const tooLarge = new Uint8Array(client.connection.maxDatagramSize + 1);
    expect(() => client.connection.sendDatagram(tooLarge)).toThrow(refusal);
    expect(() => server.connection.sendDatagram(Uint8Array.of(1))).toThrow(refusal);
  });

  it('wait in a bounded queue, and do not starve streams', async () => {
    const pair = await Pair.connected();
    const taken = Array.from({ length: 1100 }, () =>
      pair.client.connection.sendDatagram(new Uint8Array(1150)),
    );
    expect(taken.filter(Boolean)).toHaveLength(1024);
    await pair.transfer(20_000);
    expect(pair.server.eventsOf('datagram').length).toBeLessThan(100);
  });

  it('are dropped while the application leaves thousands of events untaken', async () => {
    const { pair, wire } = await Wire.connected();
    wire.silence('client');
    for (let i = 0; i < 10; i++)
      wire.inject('client', Array(500).fill({ type: 'datagram', data: new Uint8Array(0) }));
    await pair.wait(1);
    expect(pair.server.eventsOf('datagram')).toHaveLength(4096);
  });
});

describe('a view inside', () => {
  it('comes from stats that agree with the wire', async () => {
    const { pair, wire } = await Wire.connected({ conditions: { delay: 25, loss: 0.05 } });
    await pair.transfer(200_000);
    const { stats } = pair.client.connection;
    const datagrams = new Set(wire.from('client').map(({ datagram }) => datagram.data));
    expect(stats).toMatchObject({
      minRtt: expect.closeTo(50),
      packetsSent: wire.from('client').length,
      bytesSent: [...datagrams].reduce((sum, { length }) => sum + length, 0),
    });
    expect(stats.packetsLost).toBeGreaterThan(0);
  });

  it('comes from a qlog of every packet, which holds no secret', async () => {
    const log = { text: '', ends: 0 };
    const subjects = [];
    const sink = { write: (text) => (log.text += text), end: () => log.ends++ };
    const qlog = (subject) => subjects.push(subject) && sink;
    const { pair, wire } = await Wire.connected({ conditions: { loss: 0.1 }, server: { qlog } });
    await pair.transfer(150_000, pair.server);
    pair.server.connection.close();
    await pair.until(() => pair.server.event('closed'));

    const [header, ...events] = log.text
      .split('\x1e')
      .slice(1)
      .map((record) => JSON.parse(record));
    const named = (name) => events.filter((event) => event.name === name);
    expect(subjects).toEqual([{ role: 'server', id: toHex(wire.packets[0].destinationId) }]);
    expect(header).toMatchObject({
      qlog_version: '0.3',
      qlog_format: 'JSON-SEQ',
      trace: { vantage_point: { type: 'server' } },
    });
    expect(named('transport:packet_sent').map(({ data }) => data.header.packet_number)).toEqual(
      wire.from('server').map(({ number }) => number),
    );
    for (const name of [
      'transport:packet_received',
      'transport:parameters_set',
      'recovery:packet_lost',
      'recovery:metrics_updated',
      'connectivity:connection_closed',
    ]) {
      expect(named(name).length, name).toBeGreaterThan(0);
    }
    expect(log.text).not.toContain(
      toHex(wire.frames('server', 'new_connection_id')[0].statelessResetToken),
    );
    await pair.wait(5000);
    expect(log.ends).toBe(1);
  });

  it('never costs the connection when the qlog fails', async () => {
    const fail = () => {
      throw new Error('The disk is full');
    };
    const pair = await Pair.connected({
      client: { qlog: fail },
      server: { qlog: () => ({ write: fail }) },
    });
    expect(await pair.transfer(100)).toMatchObject({ size: 100 });
  });

  it('does not come from util.inspect', async () => {
    const { client } = await Pair.connected();
    expect(inspect([client.connection, client.endpoint], { depth: 9 })).toBe(
      '[ QuicConnection {}, QuicEndpoint {} ]',
    );
  });
});
