import { describe, expect, it } from 'vitest';
import { fromHex } from '../../src/codec/bytes.ts';
import { TRANSPORT_ERRORS } from '../../src/quic/errors.ts';
import { seededRandom } from '../sim/network.ts';
import { Wire } from '../sim/wire.ts';

const PING = [{ type: 'ping' }];
const byte = Uint8Array.of(1);
const other = { client: 'server', server: 'client' };
const crypto = (offset, data = byte) => ({ type: 'crypto', offset, data });
const stream = (streamId, offset = 0) => ({
  type: 'stream',
  streamId,
  offset,
  data: byte,
  fin: false,
});
const newId = (sequenceNumber, retirePriorTo = 0, fill = sequenceNumber) => ({
  type: 'new_connection_id',
  sequenceNumber,
  retirePriorTo,
  connectionId: new Uint8Array(8).fill(fill),
  statelessResetToken: new Uint8Array(16).fill(fill),
});

async function expectRefusal(pair, sender, name) {
  await pair.wait(100);
  const quicCode = TRANSPORT_ERRORS[name] ?? name;
  expect(pair[other[sender]].error).toMatchObject({ side: 'local', quicCode });
  return quicCode;
}

describe('an established connection', () => {
  it.each([
    ['a packet with no frame', 'client', [], 'PROTOCOL_VIOLATION'],
    ['an unknown frame', 'client', fromHex('21'), 'FRAME_ENCODING_ERROR'],
    ['HANDSHAKE_DONE from a client', 'client', [{ type: 'handshake_done' }], 'PROTOCOL_VIOLATION'],
    [
      'NEW_TOKEN from a client',
      'client',
      [{ type: 'new_token', token: byte }],
      'PROTOCOL_VIOLATION',
    ],
    [
      'an ACK of a packet never sent',
      'server',
      [{ type: 'ack', delay: 0, ranges: [{ smallest: 0, largest: 900 }] }],
      'PROTOCOL_VIOLATION',
    ],
    [
      'a datagram that it did not allow',
      'client',
      [{ type: 'datagram', data: byte }],
      'PROTOCOL_VIOLATION',
    ],
    ['CRYPTO data far ahead', 'server', [crypto(200_000)], 'CRYPTO_BUFFER_EXCEEDED'],
    ['a TLS KeyUpdate', 'client', [crypto(0, fromHex('1800000100'))], 0x10a],
    ['a stream past its limit', 'client', [stream(400)], 'STREAM_LIMIT_ERROR'],
    ['data past its window', 'client', [stream(0, 2 ** 30)], 'FLOW_CONTROL_ERROR'],
    ['data on a stream that it never opened', 'client', [stream(1)], 'STREAM_STATE_ERROR'],
    ['a fifth connection ID', 'client', [newId(4)], 'CONNECTION_ID_LIMIT_ERROR'],
    ['one sequence number for two IDs', 'client', [newId(1)], 'PROTOCOL_VIOLATION'],
    [
      'one ID under two sequence numbers',
      'client',
      [newId(4, 4), newId(5, 4, 4)],
      'PROTOCOL_VIOLATION',
    ],
    [
      'IDs retired faster than it can answer',
      'client',
      Array.from({ length: 60 }, (_, i) => newId(4 + i, 4 + i)),
      'CONNECTION_ID_LIMIT_ERROR',
    ],
    [
      'retiring an ID never issued',
      'server',
      [{ type: 'retire_connection_id', sequenceNumber: 4 }],
      'PROTOCOL_VIOLATION',
    ],
    [
      'retiring the ID of that very packet',
      'server',
      [{ type: 'retire_connection_id', sequenceNumber: 0 }],
      'PROTOCOL_VIOLATION',
    ],
  ])('refuses %s, and the next client is served', async (_, sender, payload, name) => {
    const { pair, wire } = await Wire.connected({ server: { datagrams: false } });
    wire.inject(sender, payload);
    const errorCode = await expectRefusal(pair, sender, name);
    expect(wire.frames(other[sender], 'connection_close')[0]).toMatchObject({
      application: false,
      errorCode,
    });
    await pair.connect();
    expect(await pair.transfer(100)).toMatchObject({ size: 100 });
  });

  it('refuses reserved bits', async () => {
    const { pair, wire } = await Wire.connected();
    wire.inject('client', PING, { bits: 0x08 });
    await expectRefusal(pair, 'client', 'PROTOCOL_VIOLATION');
  });

  it.each([
    ['a packet without the fixed bit', 'client', { bits: 0x40 }],
    ['a packet that it has seen', 'client', { number: 0 }],
    ['an Initial', 'client', { type: 'initial' }],
    ['a Handshake packet', 'server', { type: 'handshake' }],
    [
      'a packet from another address than the server has',
      'server',
      { from: { host: '203.0.113.9', port: 443 } },
    ],
  ])('ignores a close in %s', async (_, sender, options) => {
    const { pair, wire } = await Wire.connected();
    const close = {
      type: 'connection_close',
      application: false,
      errorCode: 1,
      frameType: 0,
      reason: byte,
    };
    wire.inject(sender, [close], options);
    expect(await pair.transfer(100)).toMatchObject({ size: 100 });
  });

  it('outlasts copies of its datagrams that are cut short or damaged', async () => {
    const { pair, wire } = await Wire.connected();
    const random = seededRandom(1);
    for (const { sender, datagram } of [...wire.packets]) {
      for (let length = 0; length < 60; length++) {
        wire.deliver(sender, datagram.data.subarray(0, length));
        const damaged = datagram.data.slice();
        damaged[length] ^= 1 + random() * 255;
        wire.deliver(sender, damaged);
      }
    }
    expect(await pair.transfer(100)).toMatchObject({ size: 100 });
  });

  it('answers no more than the newest 16 of a flood of challenges', async () => {
    const { pair, wire } = await Wire.connected();
    wire.silence('client');
    const challenges = Array.from({ length: 100 }, (_, i) => ({
      type: 'path_challenge',
      data: new Uint8Array(8).fill(i),
    }));
    wire.inject('client', challenges);
    await pair.wait(1);
    expect(wire.frames('server', 'path_response').map(({ data }) => data)).toEqual(
      challenges.slice(-16).map(({ data }) => data),
    );
  });
});

describe('a handshake under way', () => {
  /** The server has answered, and waits for a client that has not heard it. */
  async function halfway() {
    const { pair, wire } = Wire.pair();
    wire.filter = ([{ sender }], { time }) => sender === 'server' || time === 0;
    pair.client.dial();
    await pair.wait(25);
    return { pair, wire };
  }

  it.each([
    ['stream data in an Initial', 'initial', [stream(0)], {}],
    [
      'a challenge in a Handshake packet',
      'handshake',
      [{ type: 'path_challenge', data: new Uint8Array(8) }],
      {},
    ],
    ["an application's close in a Handshake packet", 'handshake', fromHex('1d0000'), {}],
    ['reserved bits', 'handshake', PING, { bits: 0x04 }],
  ])('refuses %s', async (_, type, payload, options) => {
    const { pair, wire } = await halfway();
    wire.inject('client', payload, { type, ...options });
    await expectRefusal(pair, 'client', 'PROTOCOL_VIOLATION');
  });

  it.each([0, 10])('refuses more Initial CRYPTO data after a gap of %d bytes', async (gap) => {
    const { pair, wire } = await halfway();
    wire.inject('client', [crypto(wire.frames('client', 'crypto')[0].data.length + gap)], {
      type: 'initial',
    });
    await expectRefusal(pair, 'client', 'PROTOCOL_VIOLATION');
  });

  it.each([
    ['an Initial in a short datagram', { type: 'initial', size: 1199 }],
    ['a packet from another connection ID', { type: 'handshake', sourceId: byte }],
    ['a 1-RTT packet', {}],
  ])('takes nothing from %s', async (_, options) => {
    const { pair, wire } = await halfway();
    wire.inject('client', PING, options);
    expect(pair.server.connection.stats.packetsReceived).toBe(1);
    wire.inject('client', PING, { type: 'initial' });
    expect(pair.server.connection.stats.packetsReceived).toBe(2);
  });

  it("takes nothing from a server's Initial that has a token", async () => {
    const { pair, wire } = Wire.pair({ conditions: { loss: 1 } });
    const connection = pair.client.dial();
    await pair.wait(1);
    wire.inject('server', PING, { type: 'initial', token: byte });
    expect(connection.stats.packetsReceived).toBe(0);
    wire.inject('server', PING, { type: 'initial' });
    expect(connection.stats.packetsReceived).toBe(1);
  });

  it.each(['client', 'server'])(
    "refuses a %s's transport parameter that is out of range",
    async (sender) => {
      const { pair } = Wire.pair({ [sender]: { config: { limits: { ackDelayExponent: 21 } } } });
      await expect(pair.connect()).rejects.toMatchObject({
        quicCode: TRANSPORT_ERRORS.TRANSPORT_PARAMETER_ERROR,
      });
      await expectRefusal(pair, sender, 'TRANSPORT_PARAMETER_ERROR');
    },
  );
});
