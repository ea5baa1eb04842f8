import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fromHex } from '../../src/codec/bytes.ts';
import { QuicError, TRANSPORT_ERRORS } from '../../src/quic/errors.ts';
import { readFrames } from '../../src/quic/frames/read.ts';
import { FrameWriter } from '../../src/quic/frames/writer.ts';
import {
  decodeTransportParameters,
  DEFAULT_TRANSPORT_PARAMETERS,
  encodeTransportParameters,
} from '../../src/quic/transport-parameters.ts';
import { encodeFrames } from '../sim/wire.ts';

const check = (arbitrary, property) =>
  fc.assert(fc.property(arbitrary, property), { seed: 1, numRuns: 200 });
const integer = fc.oneof(fc.nat(70), fc.nat(20_000), fc.integer({ min: 0, max: 2 ** 52 }));
const bytes = (minLength = 0, maxLength = 80) => fc.uint8Array({ minLength, maxLength });
const frame = (type, fields = {}) => fc.record({ type: fc.constant(type), ...fields });
const refusal = (name) => expect.objectContaining({ quicCode: TRANSPORT_ERRORS[name] });

const ranges = fc.array(fc.tuple(fc.nat(100), fc.nat(100)), { minLength: 1 }).map((steps) => {
  let next = 0;
  return steps
    .map(([gap, length]) => ({ smallest: next + gap, largest: (next += gap + length + 2) - 2 }))
    .reverse();
});

const anyFrame = fc.oneof(
  frame('ping'),
  frame('handshake_done'),
  frame('ack', {
    delay: integer,
    ranges,
    ecn: fc.option(fc.record({ ect0: integer, ect1: integer, ce: integer }), { nil: undefined }),
  }),
  frame('reset_stream', { streamId: integer, errorCode: integer, finalSize: integer }),
  frame('stop_sending', { streamId: integer, errorCode: integer }),
  frame('crypto', { offset: integer, data: bytes() }),
  frame('new_token', { token: bytes(1) }),
  frame('stream', { streamId: integer, offset: integer, data: bytes(), fin: fc.boolean() }),
  frame('max_data', { maximum: integer }),
  frame('max_stream_data', { streamId: integer, maximum: integer }),
  frame('max_streams', { bidirectional: fc.boolean(), maximum: integer }),
  frame('data_blocked', { limit: integer }),
  frame('stream_data_blocked', { streamId: integer, limit: integer }),
  frame('streams_blocked', { bidirectional: fc.boolean(), limit: integer }),
  frame('new_connection_id', {
    sequenceNumber: integer.map((number) => number + 5),
    retirePriorTo: fc.nat(5),
    connectionId: bytes(1, 20),
    statelessResetToken: bytes(16, 16),
  }),
  frame('retire_connection_id', { sequenceNumber: integer }),
  frame('path_challenge', { data: bytes(8, 8) }),
  frame('path_response', { data: bytes(8, 8) }),
  ...[true, false].map((application) =>
    frame('connection_close', {
      application: fc.constant(application),
      errorCode: integer,
      frameType: application ? fc.constant(0) : integer,
      reason: bytes(),
    }),
  ),
  frame('datagram', { data: bytes() }),
);

function valueOrQuicError(read) {
  try {
    read();
  } catch (error) {
    expect(error).toBeInstanceOf(QuicError);
  }
}

describe('frames', () => {
  it('read back as they were written', () => {
    check(
      fc.array(anyFrame),
      (frames) => void expect(readFrames(encodeFrames(frames))).toEqual(frames),
    );
  });

  it('are written whole or not at all, and never past the end', () => {
    check(fc.tuple(anyFrame, fc.nat(40)), ([value, room]) => {
      const writer = new FrameWriter();
      writer.reset(new Uint8Array(200), 0, room);
      const { length } = encodeFrames([value]);
      expect([writer.write(value), writer.offset]).toEqual(
        length <= room ? [true, length] : [false, 0],
      );
      expect(writer.buffer.subarray(room).some((byte) => byte !== 0)).toBe(false);
    });
  });

  it('give a value or a QUIC error for any bytes', () => {
    const typed = fc
      .tuple(fc.nat(0x32), bytes())
      .map(([type, rest]) => Uint8Array.of(type, ...rest));
    check(typed, (payload) => valueOrQuicError(() => readFrames(payload)));
  });

  it.each([
    ['an unknown type', '21'],
    ['a frame that is cut short', '060005aabb'],
    ['an ACK range below zero', '0205000006'],
    ['an ACK gap below zero', '02050001000400'],
    ['an empty token', '0700'],
    ['stream data past 2^62 - 1', '0c00ffffffffffffffffaa'],
    ['CRYPTO data past 2^62 - 1', '06ffffffffffffffff01aa'],
    ['MAX_STREAMS of 2^60 + 1', '12d000000000000001'],
    ['STREAMS_BLOCKED of 2^60 + 1', '17d000000000000001'],
    ['an empty connection ID', `18010000${'00'.repeat(16)}`],
    ['a connection ID of 21 bytes', `18010015${'00'.repeat(37)}`],
    ['a connection ID that retires itself', `18010201${'00'.repeat(17)}`],
  ])('refuse %s', (_, hex) => {
    expect(() => readFrames(fromHex(hex))).toThrow(refusal('FRAME_ENCODING_ERROR'));
  });

  it('take a count of exactly 2^60 streams', () => {
    expect(readFrames(fromHex('12d000000000000000'))).toMatchObject([{ maximum: 2 ** 60 }]);
  });

  it('refuse a type that is not in its shortest form', () => {
    expect(() => readFrames(fromHex('4001'))).toThrow(refusal('PROTOCOL_VIOLATION'));
  });
});

describe('transport parameters', () => {
  it('read back as they were written', () => {
    const parameters = {
      maxIdleTimeout: 5,
      maxUdpPayloadSize: 1300,
      initialMaxData: 2 ** 40,
      initialMaxStreamsBidi: 1000,
      maxAckDelay: 0,
      disableActiveMigration: true,
      originalDestinationConnectionId: fromHex('0102030405060708'),
      initialSourceConnectionId: fromHex(''),
      statelessResetToken: new Uint8Array(16).fill(1),
      preferredAddress: {
        ipv4: undefined,
        ipv6: { host: '2001:db8::1', port: 8443 },
        connectionId: fromHex('aabb'),
        statelessResetToken: new Uint8Array(16).fill(2),
      },
      versionInformation: { chosen: 1, available: [0x6b3343cf, 1] },
    };
    const decoded = decodeTransportParameters(encodeTransportParameters(parameters), 'server');
    expect(decoded).toEqual({ ...DEFAULT_TRANSPORT_PARAMETERS, ...parameters });
  });

  it('pass over one that is unknown', () => {
    expect(decodeTransportParameters(fromHex('1b02ffff010105'), 'client').maxIdleTimeout).toBe(5);
  });

  it('give a value or a QUIC error for any bytes', () => {
    const one = fc
      .tuple(fc.nat(0x21), bytes(0, 63))
      .map(([id, body]) => Uint8Array.of(id, body.length, ...body));
    check(fc.oneof(one, bytes()), (data) =>
      valueOrQuicError(() => decodeTransportParameters(data, 'server')),
    );
  });

  it.each([
    ['one sent twice', 'server', '010105010105'],
    ['one cut short', 'server', '010405'],
    ['an integer with bytes after it', 'server', '01020500'],
    ['a UDP payload under 1,200', 'server', '030244af'],
    ['an ACK delay exponent of 21', 'server', '0a0115'],
    ['an ACK delay of 2^14', 'server', '0b0480004000'],
    ['a limit of one connection ID', 'server', '0e0101'],
    ['2^60 + 1 streams', 'server', '0808d000000000000001'],
    ['a flag with a value', 'server', '0c0100'],
    ['a short reset token', 'server', '020100'],
    ['a connection ID of 21 bytes', 'server', `0f15${'00'.repeat(21)}`],
    ['a preferred address with no connection ID', 'server', `0d29${'00'.repeat(41)}`],
    ['version 0', 'server', '110400000000'],
    ['part of a version', 'server', '1106000000010000'],
    ["a client's original connection ID", 'client', '0000'],
    ["a client's reset token", 'client', `0210${'00'.repeat(16)}`],
    ["a client's preferred address", 'client', `0d2a${'00'.repeat(24)}01${'00'.repeat(17)}`],
    ["a client's Retry connection ID", 'client', '1000'],
  ])('refuse %s', (_, sender, hex) => {
    expect(() => decodeTransportParameters(fromHex(hex), sender)).toThrow(
      refusal('TRANSPORT_PARAMETER_ERROR'),
    );
  });
});

describe('an error code that a number cannot hold', () => {
  it.each(['0400ffffffffffffffff00', '0500ffffffffffffffff', '1dffffffffffffffff00'])(
    'is read from %s as the nearest that can be sent back',
    (hex) => expect(readFrames(fromHex(hex))).toMatchObject([{ errorCode: 2 ** 62 - 512 }]),
  );
});
