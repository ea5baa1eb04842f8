import { describe, expect, it } from 'vitest';
import { toHex } from '../../src/codec/bytes.ts';
import { quicServerConfig } from '../../src/quic/config.ts';
import { CLIENT_ADDRESS, Pair, SERVER_ADDRESS } from '../sim/pair.ts';
import { Wire } from '../sim/wire.ts';

const ELSEWHERE = { host: '203.0.113.9', port: 9000 };
const sentTo = (wire, { host, port }) =>
  wire.packets.filter(({ datagram: { to } }) => to.host === host && to.port === port);
const idsOf = (packets) => new Set(packets.map(({ destinationId }) => toHex(destinationId)));
const serverLimits = (limits) => ({
  config: { limits: { ...quicServerConfig({}).limits, ...limits } },
});

describe('after a NAT rebinding', () => {
  it.each([
    ['port', { ...CLIENT_ADDRESS, port: 9000 }, true],
    ['address', ELSEWHERE, false],
  ])(
    'to a new %s, a server validates the path and goes on there',
    async (_, address, keepsWindow) => {
      const { pair, wire } = await Wire.connected();
      await pair.transfer(300_000, pair.server);
      const { congestionWindow } = pair.server.connection.stats;
      pair.client.ports[0].rebind(address);
      await pair.transfer(10);
      await pair.until(() => pair.server.event('migrated'));
      expect(pair.server.connection.stats.congestionWindow >= congestionWindow).toBe(keepsWindow);
      expect(await pair.transfer(50_000, pair.server)).toMatchObject({ size: 50_000 });
      expect(pair.server.connection.remote).toEqual(address);
      expect(sentTo(wire, address)[0].frames[0].type).toBe('path_challenge');
    },
  );

  it('a path that was proved with a short challenge is proved again at full size', async () => {
    const { pair, wire } = await Wire.connected();
    pair.client.ports[0].rebind(ELSEWHERE);
    await pair.transfer(10);
    await pair.wait(200);
    const challenges = sentTo(wire, ELSEWHERE).filter(
      ({ frames }) => frames[0].type === 'path_challenge',
    );
    expect(challenges.map(({ datagram }) => datagram.data.length >= 1200)).toEqual([false, true]);
  });

  it('a download goes on through one rebinding after another', async () => {
    const pair = await Pair.connected({ conditions: { bandwidth: 10e6, delay: 15 } });
    for (let i = 1; i <= 8; i++)
      pair.network.at(200 + 150 * i, () =>
        pair.client.ports[0].rebind({ host: `203.0.113.${i}`, port: i }),
      );
    expect(await pair.transfer(1_000_000, pair.server)).toMatchObject({ size: 1_000_000 });
    expect(pair.server.eventsOf('migrated').length).toBeGreaterThanOrEqual(6);
  });
});

describe('a packet copied from another address', () => {
  it('draws no more than three times its size there, and the connection comes back', async () => {
    const { pair, wire } = await Wire.connected();
    let copied;
    wire.filter = ([{ sender }], { data }) => {
      if (sender === 'client' && !copied)
        wire.deliver('client', (copied = data), { from: ELSEWHERE });
    };
    await pair.transfer(10);
    expect(await pair.transfer(100_000, pair.server)).toMatchObject({ size: 100_000 });
    const drawn = sentTo(wire, ELSEWHERE).reduce(
      (sum, { datagram }) => sum + datagram.data.length,
      0,
    );
    expect(drawn).toBeGreaterThan(0);
    expect(drawn).toBeLessThanOrEqual(3 * copied.length);
    expect(pair.server.connection.remote).toEqual(CLIENT_ADDRESS);
  });

  it('is given up on when nobody answers there or anywhere', async () => {
    const { pair, wire } = await Wire.connected();
    wire.silence('client');
    wire.inject('client', [{ type: 'ping' }], { from: ELSEWHERE });
    expect(pair.server.connection.remote).toEqual(ELSEWHERE);
    await pair.wait(3001);
    expect(pair.server.connection.remote).toEqual(CLIENT_ADDRESS);
  });

  it.each([
    ['only probes', [{ type: 'path_challenge', data: new Uint8Array(8) }], 501],
    ['is not the newest', [{ type: 'ping' }], 499],
  ])('moves nothing if it %s', async (_, frames, number) => {
    const { pair, wire } = await Wire.connected();
    wire.inject('client', [{ type: 'ping' }], { number: 500 });
    wire.inject('client', frames, { from: ELSEWHERE, number });
    expect(pair.server.connection.remote).toEqual(CLIENT_ADDRESS);
  });

  it('leaves only a few paths behind, however many addresses it comes from', async () => {
    const { pair, wire } = await Wire.connected();
    wire.silence('client');
    for (let port = 1; port <= 100; port++)
      wire.inject('client', [{ type: 'ping' }], { from: { ...ELSEWHERE, port } });
    await pair.wait(1);
    expect(wire.frames('server', 'path_challenge')).toHaveLength(4);
  });
});

describe('a client that migrates', () => {
  it('probes first, then moves, and neither end reuses a connection ID', async () => {
    const { pair, wire } = await Wire.connected();
    const before = [...wire.packets];
    const socket = pair.client.bind(ELSEWHERE);
    pair.client.connection.migrate({ socket });
    await pair.until(() => pair.client.event('migrated') && pair.server.event('migrated'));
    pair.client.ports[0].detach();
    await pair.transfer(50_000, pair.server);
    const moved = wire.packets.filter(({ datagram: { from, to } }) =>
      [from.host, to.host].includes(ELSEWHERE.host),
    );
    expect(moved[0].frames.map(({ type }) => type)).toEqual(['path_challenge', 'padding']);
    expect(idsOf(moved).size).toBe(2);
    for (const id of idsOf(moved)) expect(idsOf(before)).not.toContain(id);
    expect([pair.client.connection.socket, pair.server.connection.remote]).toEqual([
      socket,
      ELSEWHERE,
    ]);
  });

  it('can do so more often than it has connection IDs', async () => {
    const pair = await Pair.connected();
    for (let move = 1; move <= 10; move++) {
      pair.client.connection.migrate({ socket: pair.client.bind({ ...ELSEWHERE, port: move }) });
      await pair.until(() => pair.client.eventsOf('migrated').length === move);
      await pair.transfer(1000, pair.server);
      await pair.transfer(1000);
      expect(pair.server.connection.remote.port).toBe(move);
    }
  });

  it('is followed as soon as the server has validated the path, though it then falls silent', async () => {
    const { pair, wire } = await Wire.connected();
    pair.server.bind(ELSEWHERE);
    wire.silence('client');
    const [first, second] = wire.frames('server', 'new_connection_id');
    const arrive = (frames, { connectionId }) => {
      const data = wire.forge('client', frames, { destinationId: connectionId });
      const batch = {
        data,
        segmentSize: data.length,
        remote: CLIENT_ADDRESS,
        localHost: ELSEWHERE.host,
        ecn: 0,
      };
      pair.server.endpoint.handleBatch(batch, pair.network.now, 1);
    };
    arrive([{ type: 'ping' }], first);
    await pair.wait(1);
    expect(pair.server.connection.socket).toBe(0);
    arrive(
      [{ type: 'path_response', data: wire.frames('server', 'path_challenge')[0].data }],
      second,
    );
    expect(pair.server.connection.socket).toBe(1);
  });

  it('stays where it is when the new path is dead', async () => {
    const pair = await Pair.connected();
    const socket = pair.client.bind(ELSEWHERE);
    pair.client.ports[socket].conditions = { loss: 1 };
    pair.client.connection.migrate({ socket });
    await pair.until(() => pair.client.event('migration-failed'));
    expect(await pair.transfer(1000)).toMatchObject({ size: 1000 });
    expect(pair.client.connection.socket).toBe(0);
  });

  it('is refused if the server forbids it, as a server always is', async () => {
    const pair = await Pair.connected({ server: serverLimits({ disableActiveMigration: true }) });
    for (const { connection } of [pair.client, pair.server]) {
      expect(() => connection.migrate({ socket: 1 })).toThrow(
        expect.objectContaining({ code: 'ERR_QUIC_MIGRATION' }),
      );
    }
  });
});

describe('a preferred address', () => {
  const preferring = (ipv4) => Wire.pair({ server: { preferredAddress: { ipv4 } } });

  it('is moved to unasked, with a new connection ID', async () => {
    const { pair, wire } = preferring(ELSEWHERE);
    pair.server.bind(ELSEWHERE);
    await pair.connect();
    pair.server.ports[0].detach();
    expect(await pair.transfer(50_000, pair.server)).toMatchObject({ size: 50_000 });
    expect([pair.client.connection.remote, pair.server.connection.socket]).toEqual([ELSEWHERE, 1]);
    for (const id of idsOf(sentTo(wire, ELSEWHERE)))
      expect(idsOf(sentTo(wire, SERVER_ADDRESS))).not.toContain(id);
  });

  it('that does not answer costs nothing', async () => {
    const { pair } = preferring(ELSEWHERE);
    await pair.connect();
    await pair.wait(5000);
    expect(await pair.transfer(1000)).toMatchObject({ size: 1000 });
    expect(pair.client.connection.remote).toEqual(SERVER_ADDRESS);
  });

  it('on loopback gets no packet when the server is elsewhere', async () => {
    const loopback = { host: '127.0.0.1', port: 9 };
    const { pair, wire } = preferring(loopback);
    await pair.connect();
    expect(sentTo(wire, loopback)).toEqual([]);
  });
});

describe('connection IDs', () => {
  it('change in both directions each time they are rotated', async () => {
    const { pair, wire } = await Wire.connected({ conditions: { loss: 0.1, reordering: 0.2 } });
    const seen = new Set();
    for (let round = 0; round < 8; round++) {
      pair[round % 2 ? 'client' : 'server'].connection.rotateConnectionIds();
      await pair.wait(2000);
      await pair.transfer(1000);
      await pair.wait(100);
      for (const side of ['client', 'server'])
        seen.add(toHex(wire.from(side).at(-1).destinationId));
    }
    expect(seen.size).toBe(16);
  });

  it("are issued only up to the peer's limit", async () => {
    const { wire } = await Wire.connected({ server: serverLimits({ activeConnectionIdLimit: 2 }) });
    expect(wire.frames('client', 'new_connection_id')).toHaveLength(1);
  });
});

describe('path MTU discovery', () => {
  it.each([
    ['the default ceiling', {}, {}, 1452, 1452],
    ['a higher ceiling', {}, { maxUdpPayloadSize: 8972 }, 8972, 8972],
    ['just under what a narrow path carries', { mtu: 1350 }, {}, 1334, 1350],
    ['nothing more on the narrowest path', { mtu: 1200 }, {}, 1200, 1200],
    [
      'nothing more where datagrams may be fragmented',
      {},
      { endpoint: { dontFragment: false } },
      1200,
      1200,
    ],
  ])(
    'finds %s, and takes no lost probe for congestion',
    async (_, conditions, client, least, most) => {
      const pair = await Pair.connected({ conditions, client });
      await pair.transfer(200_000);
      await pair.wait(5000);
      const { udpPayloadSize, packetsLost } = pair.client.connection.stats;
      expect(udpPayloadSize).toBeGreaterThanOrEqual(least);
      expect(udpPayloadSize).toBeLessThanOrEqual(most);
      expect(packetsLost).toBe(0);
    },
  );

  it('keeps to what the peer takes', async () => {
    const pair = await Pair.connected({ server: serverLimits({ maxUdpPayloadSize: 1300 }) });
    await pair.transfer(100_000);
    expect(pair.client.connection.stats.udpPayloadSize).toBe(1300);
  });

  it('falls back when the path shrinks', async () => {
    const pair = await Pair.connected();
    await pair.transfer(100_000);
    pair.network.conditions.mtu = 1280;
    const start = pair.network.now;
    await pair.transfer(100_000);
    expect(pair.client.connection.stats.udpPayloadSize).toBeLessThanOrEqual(1280);
    expect(pair.network.now - start).toBeLessThan(2000);
  });
});

describe('ECN', () => {
  it.each([
    ['is on where the marks get through', {}, {}, true],
    ['is off where the path clears them', { bleachesEcn: true }, {}, false],
    ['is off where the socket cannot set them', {}, { endpoint: { ecn: false } }, false],
  ])('%s', async (_, conditions, client, on) => {
    const { pair, wire } = await Wire.connected({ conditions, client });
    const marks = [];
    wire.filter = ([{ sender }], { ecn }) => void (sender === 'client' && marks.push(ecn));
    await pair.transfer(100_000);
    expect([pair.client.connection.stats.ecn, marks.at(-1)]).toEqual([on, on ? 2 : 0]);
    expect(wire.frames('server', 'ack').at(-1).ecn !== undefined).toBe(on);
  });

  it('is given up on a path that drops marked datagrams', async () => {
    const pair = new Pair();
    pair.network.tap = ({ ecn }) => ecn === 0;
    await pair.connect();
    expect(await pair.transfer(50_000)).toMatchObject({ size: 50_000 });
  });
});
