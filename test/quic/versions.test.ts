import { describe, expect, it } from 'vitest';
import { concatBytes, fromHex } from '../../src/codec/bytes.ts';
import { Negotiation } from '../../src/quic/connection/negotiation.ts';
import { encodeVersionNegotiation } from '../../src/quic/packets/stateless.ts';
import { VERSION_1, VERSION_2 } from '../../src/quic/versions.ts';
import { HYBRID, Pair } from '../sim/pair.ts';
import { Wire } from '../sim/wire.ts';

const V1 = VERSION_1.number;
const V2 = VERSION_2.number;

describe('version negotiation', () => {
  it.each([
    { client: [1, 2], server: [1, 2], version: 1, time: 20 },
    { client: [2], server: [1, 2], version: 2, time: 20 },
    { client: [1, 2], server: [2, 1], version: 2, time: 20 },
    { client: [1], server: [2, 1], version: 1, time: 20 },
    { client: [1, 2], server: [2], version: 2, time: 40 },
  ])(
    'puts a client of $client and a server of $server in $version',
    async ({ client, server, version, time }) => {
      const pair = await Pair.connected({
        client: { versions: client },
        server: { versions: server },
      });
      pair.client.connection.updateKeys();
      await pair.transfer(5000);
      expect([pair.client, pair.server].map(({ connection }) => connection.stats.version)).toEqual([
        version,
        version,
      ]);
      expect(pair.client.event('connected').time).toBe(time);
    },
  );

  it('moves to version 2 with the first CRYPTO data of the server, after a Retry too', async () => {
    const server = { ...HYBRID, versions: [2, 1], retry: 'always' };
    const { wire } = await Wire.connected({ client: HYBRID, server });
    const versions = (packets) => [...new Set(packets.map(({ version }) => version.name))];
    expect(versions(wire.from('client', 'initial'))).toEqual([1, 2]);
    expect(versions(wire.from('server', 'retry'))).toEqual([1]);
    const carrying = wire
      .from('server')
      .filter(({ frames }) => frames?.some(({ type }) => type === 'crypto'));
    expect(versions([...carrying, ...wire.from('client', 'handshake')])).toEqual([2]);
  });

  it('fails plainly when there is no version in common', async () => {
    const pair = new Pair({ client: { versions: [1] }, server: { versions: [2] } });
    await expect(pair.connect()).rejects.toMatchObject({ code: 'ERR_QUIC_VERSION' });
  });

  it('answers an unknown version, but only in a datagram of full size', async () => {
    const { pair, wire } = Wire.pair();
    for (const size of [1199, 1207])
      wire.deliver('client', concatBytes(fromHex('c0574149540000'), new Uint8Array(size - 7)));
    await pair.wait(1);
    expect(wire.packets).toMatchObject([
      { type: 'version-negotiation', versions: [V1, V2, expect.any(Number)] },
    ]);
  });

  async function withForgedAnswer(versions, { time = 5, change = {} } = {}) {
    const { pair, wire } = Wire.pair();
    const forge = () => encodeVersionNegotiation({ ...wire.packets[0], ...change }, versions);
    pair.network.at(time, () => wire.deliver('server', forge()));
    return { pair, wire };
  }

  it.each([
    ['lists the version in use', [V2, V1], {}],
    ['does not echo the connection IDs', [V2], { change: { destinationId: new Uint8Array(8) } }],
    ['comes after the server has answered', [V2], { time: 25 }],
  ])('ignores a packet that %s', async (_, versions, options) => {
    const { pair } = await withForgedAnswer(versions, options);
    expect((await pair.connect()).stats.version).toBe(1);
  });

  it('notices a forged packet that changed the version', async () => {
    const { pair, wire } = await withForgedAnswer([V2]);
    wire.filter = ([{ version }]) => version !== VERSION_1;
    await expect(pair.connect()).rejects.toMatchObject({ side: 'local', quicCode: 0x11 });
  });
});

describe("the check of the peer's transport parameters", () => {
  const [original, peer, retry] = [1, 2, 3].map((byte) => new Uint8Array(8).fill(byte));
  const honest = {
    initialSourceConnectionId: peer,
    originalDestinationConnectionId: original,
    versionInformation: { chosen: V1, available: [V1] },
  };

  function check(role, parameters, seen = {}) {
    const negotiation = new Negotiation(role, [VERSION_1, VERSION_2], VERSION_1, original);
    Object.assign(negotiation, { peerId: peer, ...seen }).check({ ...honest, ...parameters });
  }

  it.each(['client', 'server'])(
    'passes on a %s when they match, or say nothing of versions',
    (role) => {
      expect(() => check(role, {})).not.toThrow();
      expect(() => check(role, { versionInformation: undefined })).not.toThrow();
    },
  );

  it.each([
    ['no source ID', 'server', { initialSourceConnectionId: undefined }, {}, 0x08],
    ['another source ID', 'client', { initialSourceConnectionId: retry }, {}, 0x08],
    ['no original ID', 'client', { originalDestinationConnectionId: undefined }, {}, 0x08],
    ['another original ID', 'client', { originalDestinationConnectionId: retry }, {}, 0x08],
    ['a Retry that we never saw', 'client', { retrySourceConnectionId: retry }, {}, 0x08],
    ['no word of the Retry that we saw', 'client', {}, { retryId: retry }, 0x08],
    [
      'a preferred address without connection IDs',
      'client',
      { initialSourceConnectionId: new Uint8Array(0), preferredAddress: {} },
      { peerId: new Uint8Array(0) },
      0x08,
    ],
    [
      'a chosen version that is not available',
      'server',
      { versionInformation: { chosen: V1, available: [V2] } },
      {},
      0x08,
    ],
    [
      'another version than the packets had',
      'server',
      { versionInformation: { chosen: V2, available: [V2] } },
      {},
      0x11,
    ],
    ['another version than the packets moved to', 'client', {}, { version: VERSION_2 }, 0x11],
    [
      'no word of the version moved to',
      'client',
      { versionInformation: undefined },
      { version: VERSION_2 },
      0x11,
    ],
  ])('refuses %s', (_, role, parameters, seen, quicCode) => {
    expect(() => check(role, parameters, seen)).toThrow(expect.objectContaining({ quicCode }));
  });
});
