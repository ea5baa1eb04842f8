import { describe, expect, it } from 'vitest';
import { concatBytes, toHex } from '../../src/codec/bytes.ts';
import { generateIdentity } from '../../src/node/pki/identity.ts';
import { pinnedVerifier } from '../../src/pki/verifiers/pinned.ts';
import { quicServerConfig } from '../../src/quic/config.ts';
import { memorySessionStore } from '../../src/tls/session/store.ts';
import { HYBRID, identity, Pair } from '../sim/pair.ts';
import { Wire } from '../sim/wire.ts';
import { providers } from '../support/providers.ts';

const names = Array.from({ length: 300 }, (_, index) => `host-${index}.a-long-certificate.example`);
const large = await generateIdentity({ names: ['localhost', ...names] });
const LARGE = {
  client: { verifier: pinnedVerifier([large.fingerprint]) },
  server: { identity: large },
};
const bytesOf = (packets) =>
  [...new Set(packets.map(({ datagram }) => datagram))].reduce(
    (sum, { data }) => sum + data.length,
    0,
  );

describe('a handshake', () => {
  it('takes one round trip, and agrees on the same things at both ends', async () => {
    const { client, server } = await Pair.connected({ client: HYBRID, server: HYBRID });
    expect(client.event('connected')).toMatchObject({
      time: 20,
      info: { transport: 'quic', alpn: 'sim' },
    });
    expect(server.event('connected')).toMatchObject({
      time: 30,
      info: { serverName: 'localhost' },
    });
    expect(client.connection.exportKeyingMaterial(16, 'test')).toEqual(
      server.connection.exportKeyingMaterial(16, 'test'),
    );
  });

  describe.each(providers)('under the $name provider', ({ provider }) => {
    it.each([0x1301, 0x1302, 0x1303])('carries data with suite %d', async (suite) => {
      const pair = await Pair.connected({ client: { provider, cipherSuites: [suite] } });
      pair.client.connection.updateKeys();
      expect(await pair.transfer(20_000)).toMatchObject({ size: 20_000 });
      expect(await pair.transfer(20_000, pair.server)).toMatchObject({ size: 20_000 });
    });
  });

  it('survives a HelloRetryRequest', async () => {
    const pair = await Pair.connected({
      client: { groups: ['X25519', 'P-256'] },
      server: { groups: ['P-256'] },
    });
    expect(pair.client.connection.info).toMatchObject({ helloRetried: true, group: 'P-256' });
  });

  it('coalesces packets, and pads every datagram that must be padded', async () => {
    const { wire } = await Wire.connected();
    const [initial, handshake] = wire.from('server');
    expect([initial.type, handshake.type]).toEqual(['initial', 'handshake']);
    expect(handshake.datagram).toBe(initial.datagram);
    expect(wire.from('client', 'initial')).toHaveLength(2);
    for (const { datagram } of [initial, ...wire.from('client', 'initial')])
      expect(datagram.data).toHaveLength(1200);
  });

  it('keeps packets that overtake their keys, rather than wait for them to be sent again', async () => {
    const { pair, wire } = Wire.pair(LARGE);
    const held = [];
    wire.filter = ([{ sender, type }], { data }) =>
      sender !== 'server' || type !== 'initial' || !held.push(data);
    pair.client.dial();
    await pair.wait(25);
    const overtaking = wire.from('server', 'handshake').length;
    expect(pair.client.connection.stats.packetsReceived).toBe(0);
    wire.deliver('server', held[0]);
    await pair.wait(0);
    expect(overtaking).toBe(3);
    expect(pair.client.connection.stats.packetsReceived).toBe(1 + overtaking);
  });

  it('keeps no more than 64 packets for keys that have not come', async () => {
    const { pair, wire } = Wire.pair();
    const held = [];
    wire.filter = ([{ sender }], { data }) => sender !== 'server' || !held.push(data);
    pair.client.dial();
    await pair.wait(15);
    for (let i = 0; i < 100; i++) wire.inject('server', [{ type: 'ping' }], { type: 'handshake' });
    const own = wire.from('server').length;
    wire.deliver('server', held[0]);
    await pair.wait(0);
    expect(pair.client.connection.stats.packetsReceived).toBe(own + 64);
  });

  it('goes on acknowledging while a verifier takes its time', async () => {
    let decide;
    const verifier = () => new Promise((resolve) => (decide = resolve));
    const { pair, wire } = Wire.pair({ client: { verifier } });
    pair.awaitsPauses = false;
    pair.client.dial();
    while (!decide) {
      await new Promise(setImmediate);
      await pair.wait(5);
    }
    await pair.wait(2000);
    expect(wire.from('client', 'handshake')[0].frames[0].type).toBe('ack');
    expect(wire.frames('server', 'crypto')).toHaveLength(2);
    expect(pair.client.event('connected')).toBeUndefined();
    decide(true);
    pair.awaitsPauses = true;
    await pair.until(() => pair.client.event('confirmed'));
  });

  it('is confirmed although every HANDSHAKE_DONE is lost', async () => {
    const { pair, wire } = Wire.pair();
    wire.filter = (packets) =>
      !packets.some(({ frames }) => frames?.some(({ type }) => type === 'handshake_done'));
    await pair.connect();
    expect(await pair.transfer(1000)).toMatchObject({ size: 1000 });
  });

  it('times out when nobody answers, having tried again and again', async () => {
    const { pair, wire } = Wire.pair({ conditions: { loss: 1 } });
    await expect(pair.connect()).rejects.toMatchObject({ code: 'ERR_HANDSHAKE_TIMEOUT' });
    expect(pair.client.event('closed').time).toBe(10_000);
    expect(wire.frames('client', 'crypto').length).toBeGreaterThanOrEqual(6);
  });

  it('tells the peer of a TLS failure by its alert, and with no reason for others to read', async () => {
    const { pair, wire } = Wire.pair({ client: { alpn: ['other'] } });
    const alert = 'no_application_protocol';
    await expect(pair.connect()).rejects.toMatchObject({ side: 'peer', alert, quicCode: 0x178 });
    expect(pair.server.error).toMatchObject({ side: 'local', alert, quicCode: 0x178 });
    expect(wire.frames('server', 'connection_close')[0].reason).toHaveLength(0);
  });

  it('ends on a server whose certificate the client refuses', async () => {
    const pair = new Pair({ client: LARGE.client });
    await expect(pair.connect()).rejects.toMatchObject({ alert: 'bad_certificate' });
    await pair.until(() => pair.server.error);
    expect(pair.server.error).toMatchObject({ side: 'peer', alert: 'bad_certificate' });
    expect(pair.server.event('connected')).toBeUndefined();
  });

  it('lets a server read no 1-RTT data until the client is authenticated', async () => {
    const pair = new Pair({ client: { identity }, server: { clientVerifier: async () => false } });
    pair.client.dial();
    pair.client.application.send(100);
    await pair.until(() => pair.client.error);
    expect(pair.client.connection.stats.packetsSent).toBeGreaterThan(3);
    expect(pair.client.error).toMatchObject({ side: 'peer', alert: 'certificate_unknown' });
    expect(pair.server.application.bytesRead).toBe(0);
  });
});

describe('the amplification limit', () => {
  it('holds a server to three times what it has received, until the address is validated', async () => {
    const { pair, wire } = Wire.pair(LARGE);
    wire.filter = ([{ sender }], { time }) => sender === 'server' || time === 0 || time > 3000;
    pair.client.dial();
    await pair.wait(3000);
    expect(bytesOf(wire.from('server'))).toBe(3 * 1200);
    await pair.until(() => pair.client.event('confirmed'));
  });

  it('is lifted by a token from an earlier connection', async () => {
    const client = { ...LARGE.client, sessionStore: memorySessionStore() };
    const pair = await Pair.connected({ client, server: { ...LARGE.server, tickets: 0 } });
    const wire = new Wire(pair);
    pair.client.dial();
    await pair.wait(19);
    expect(bytesOf(wire.from('server'))).toBeGreaterThan(6 * 1200);
  });
});

describe('0-RTT', () => {
  async function resuming(server = {}) {
    const client = { earlyData: true, sessionStore: memorySessionStore() };
    const pair = await Pair.connected({
      client,
      server: { earlyData: true, alpn: ['sim', 'other'] },
    });
    pair.server.listen(server);
    return { pair, wire: new Wire(pair) };
  }

  async function sendEarly(pair, size, options = {}) {
    const start = pair.network.now;
    pair.client.dial(options);
    pair.client.application.send(size);
    await pair.until(() => pair.client.event('confirmed') || pair.client.error);
    await pair.wait(500);
    return start;
  }

  it('delivers data with the first flight, and marks it as early', async () => {
    const { pair } = await resuming();
    pair.client.dial();
    pair.client.application.send(5000);
    await pair.wait(10);
    expect(pair.server.application.received).toEqual([{ id: 2, size: 5000, early: true }]);
    expect(pair.server.event('connected')).toBeUndefined();
    await pair.until(() => pair.client.event('confirmed'));
    expect(pair.client.connection.info).toMatchObject({ resumed: true, earlyData: true });
  });

  it.each([
    ['the server turns it off', { earlyData: false }],
    ['the server has lowered its limits', { streamWindow: 1000, maxUnidirectionalStreams: 1 }],
    ['the server asks for another group', { groups: ['P-256'] }],
    ['the server has dropped the version', { versions: [2] }],
  ])('sends the data again when %s', async (_, server) => {
    const { pair, wire } = await resuming(server);
    await sendEarly(pair, 5000, { groups: ['X25519', 'P-256'] });
    expect(wire.from('client', 'early').length).toBeGreaterThan(3);
    expect(pair.client.event('early-data-rejected')).toBeDefined();
    expect(pair.server.application.received).toEqual([{ id: 2, size: 5000, early: false }]);
  });

  it('goes again after a Retry, under new packet numbers', async () => {
    const { pair, wire } = await resuming({ retry: 'always', tokenKey: new Uint8Array(32) });
    await sendEarly(pair, 3000);
    const numbers = wire.from('client', 'early').map(({ number }) => number);
    expect(wire.from('server', 'retry')).toHaveLength(1);
    expect(new Set(numbers).size).toBe(numbers.length);
    expect(pair.server.application.received).toEqual([{ id: 2, size: 3000, early: true }]);
  });

  it('is not sent again for another application protocol', async () => {
    const { pair } = await resuming({ alpn: ['other'] });
    await sendEarly(pair, 100, { alpn: ['sim', 'other'] });
    expect(pair.client.error).toMatchObject({ code: 'ERR_QUIC_ALPN_CHANGED' });
    expect(pair.server.application.bytesRead).toBe(0);
  });

  it('ends the connection if the server takes it and lowers its limits', async () => {
    // The server's own guard is taken out: it shows TLS the old limits, and declares new ones.
    const limits = { ...quicServerConfig({}).limits };
    const { pair } = await resuming({
      config: { limits },
      configure: () => void (limits.initialMaxData = 500),
    });
    await sendEarly(pair, 100);
    expect(pair.client.error).toMatchObject({ side: 'local', quicCode: 0x0a });
  });

  it('delivers a replayed flight once', async () => {
    const { pair, wire } = await resuming();
    const start = await sendEarly(pair, 3000);
    const flight = new Set(
      wire
        .from('client')
        .map(({ datagram }) => datagram)
        .filter(({ time }) => time === start),
    );
    const replay = async () => {
      for (const { data } of flight) wire.deliver('client', data);
      await pair.wait(500);
    };
    await replay();
    pair.client.connection.close();
    await pair.until(() => pair.server.event('released'));
    await replay();
    expect(pair.server.eventsOf('incoming')).toHaveLength(3);
    expect(pair.server.event('early').info).toMatchObject({ resumed: true, earlyData: false });
    expect([...pair.server.applications.values()].map(({ bytesRead }) => bytesRead)).toEqual([
      0, 3000, 0,
    ]);
  });

  it('is refused with a frame that it may not hold', async () => {
    const { pair, wire } = await resuming();
    pair.client.dial();
    await pair.wait(10);
    wire.inject('client', [{ type: 'crypto', offset: 0, data: Uint8Array.of(1) }], {
      type: 'early',
    });
    await pair.wait(1);
    expect(pair.server.error).toMatchObject({ quicCode: 0x0a });
  });
});

describe('Retry', () => {
  it('costs a round trip, echoes the token, and goes on with the packet numbers', async () => {
    const { pair, wire } = await Wire.connected({ server: { retry: 'always' } });
    const [first, second] = wire.from('client', 'initial');
    const [retry] = wire.from('server', 'retry');
    expect(second).toMatchObject({
      token: retry.token,
      destinationId: retry.sourceId,
      number: first.number + 1,
    });
    expect(pair.client.event('connected').time).toBe(40);
    expect(pair.server.eventsOf('incoming')).toHaveLength(1);
  });

  it.each(['auto', 'always'])(
    'set to %s, takes a post-quantum hello whose packets come in reverse',
    async (retry) => {
      const { pair, wire } = Wire.pair({ client: HYBRID, server: { ...HYBRID, retry } });
      wire.filter = ([{ sender, frames }], { data, time }) => {
        const first =
          sender === 'client' &&
          frames.some(({ type, offset }) => type === 'crypto' && offset === 0);
        if (first) pair.network.at(time + 12, () => wire.deliver('client', data));
        return !first;
      };
      await pair.connect();
      expect(pair.client.connection.info.group).toBe('X25519MLKEM768');
      expect(pair.client.event('connected').time).toBe(retry === 'always' ? 42 : 22);
    },
  );

  it('is ignored by a client when its tag is wrong', async () => {
    const { pair, wire } = Wire.pair({ server: { retry: 'always' } });
    wire.filter = ([{ type }], { data }) => void (type === 'retry' && (data[data.length - 1] ^= 1));
    await expect(pair.connect()).rejects.toMatchObject({ code: 'ERR_HANDSHAKE_TIMEOUT' });
    expect(wire.from('client').every(({ token }) => token.length === 0)).toBe(true);
  });

  it('is followed once only', async () => {
    const { pair, wire } = await Wire.connected({
      client: HYBRID,
      server: { ...HYBRID, retry: 'always' },
    });
    expect(wire.from('server', 'retry')).toHaveLength(2);
    const tokens = new Set(wire.from('client', 'initial').map(({ token }) => toHex(token)));
    expect(tokens).toEqual(new Set(['', toHex(wire.from('server', 'retry')[0].token)]));
    expect(pair.client.connection.closed).toBe(false);
  });

  it('gives a token that is refused from another address', async () => {
    const pair = new Pair({ server: { retry: 'always' } });
    pair.network.at(20, () =>
      pair.network.at(20, () => pair.client.ports[0].rebind({ host: '203.0.113.9', port: 9 })),
    );
    await expect(pair.connect()).rejects.toMatchObject({ side: 'peer', quicCode: 0x0b });
    expect(pair.server.events).toEqual([]);
  });

  it('gives a token that is refused once it is old', async () => {
    const pair = new Pair({ client: { handshakeTimeout: 100_000 }, server: { retry: 'always' } });
    pair.network.outage(15, 31_000);
    await expect(pair.connect()).rejects.toMatchObject({ side: 'peer', quicCode: 0x0b });
  });
});

describe('a NEW_TOKEN token', () => {
  async function secondConnection(
    between = undefined,
    client = { sessionStore: memorySessionStore() },
  ) {
    const pair = await Pair.connected({ client, server: { retry: 'always' } });
    const wire = new Wire(pair);
    await between?.(pair);
    await pair.connect();
    return { pair, wire, retries: wire.from('server', 'retry').length };
  }

  it('spares the next connection its Retry', async () => {
    expect((await secondConnection()).retries).toBe(0);
  });

  it('is not kept by a client that keeps no sessions', async () => {
    const { wire } = await secondConnection(undefined, {});
    expect(wire.from('client')[0].token).toHaveLength(0);
  });

  it.each([
    ['from another host', (pair) => pair.client.ports[0].rebind({ host: '203.0.113.9', port: 9 })],
    ['after a day', (pair) => pair.wait(25 * 3_600_000)],
    ['under another key', (pair) => pair.server.listen({ tokenKey: new Uint8Array(32) })],
  ])('proves nothing %s', async (_, between) => {
    const { wire, retries } = await secondConnection(between);
    expect(wire.from('client')[0].token.length).toBeGreaterThan(0);
    expect(retries).toBe(1);
  });

  it('proves nothing a second time, or once it is altered', async () => {
    const { pair, wire } = await secondConnection();
    const spent = wire.from('client')[0].token;
    const fresh = wire.frames('server', 'new_token').at(-1).token;
    const tokens = [spent, concatBytes(fresh, Uint8Array.of(0)), fresh];
    tokens.forEach((token, index) => {
      const id = new Uint8Array(8).fill(index);
      wire.inject('client', [{ type: 'ping' }], {
        type: 'initial',
        token,
        destinationId: id,
        initialId: id,
      });
    });
    await pair.wait(1);
    expect(wire.from('server', 'retry')).toHaveLength(2);
    expect(pair.server.eventsOf('incoming')).toHaveLength(3);
  });
});
