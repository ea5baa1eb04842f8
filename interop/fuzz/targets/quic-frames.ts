// Frames on an established connection. Each part is a byte of actions, then one packet's frames.
import { encodeFrames } from '../../../test/sim/wire.ts';
import { ADDRESSES, converseQuic, End, peerOf } from '../quic.ts';

const ROLES = ['server', 'client'];
const PAUSES = [0, 1, 30, 1000];
const ACTIONS = { pause: 3, move: 4, keyPhase: 8, gap: 16, rotate: 32, silent: 64, close: 0xff };

const handshake = await converseQuic({});
const bytes = (length, value = 1) => new Uint8Array(length).fill(value);

function framesFrom(role) {
  const streamId = role === 'client' ? 4 : 5;
  const ours = role === 'client' ? 1 : 0;
  const ecn = { ect0: 2, ect1: 0, ce: 1 };
  return [
    { type: 'stream', streamId, offset: 10, data: bytes(10), fin: true },
    { type: 'stream', streamId, offset: 0, data: bytes(15), fin: false },
    { type: 'stream', streamId: streamId + 2, offset: 0, data: bytes(5), fin: false },
    { type: 'ack', delay: 1, ranges: [{ smallest: 0, largest: 2 }], ecn },
    { type: 'max_stream_data', streamId: ours, maximum: 2 ** 30 },
    { type: 'stop_sending', streamId: ours, errorCode: 1 },
    { type: 'reset_stream', streamId: streamId + 4, errorCode: 1, finalSize: 9 },
    { type: 'max_data', maximum: 2 ** 30 },
    { type: 'max_streams', bidirectional: true, maximum: 200 },
    { type: 'data_blocked', limit: 5 },
    { type: 'stream_data_blocked', streamId, limit: 5 },
    { type: 'streams_blocked', bidirectional: false, limit: 5 },
    {
      type: 'new_connection_id',
      sequenceNumber: 4,
      retirePriorTo: 2,
      connectionId: bytes(8),
      statelessResetToken: bytes(16),
    },
    { type: 'retire_connection_id', sequenceNumber: 2 },
    { type: 'path_challenge', data: bytes(8) },
    { type: 'path_response', data: bytes(8) },
    { type: 'datagram', data: bytes(3) },
    { type: 'crypto', offset: 900, data: bytes(4) },
    { type: 'ping' },
    { type: 'new_token', token: bytes(4) },
    { type: 'handshake_done' },
    { type: 'connection_close', application: false, errorCode: 10, frameType: 0, reason: bytes(2) },
  ].map((frame) => Buffer.concat([Buffer.of(1), encodeFrames([frame])]));
}

export const seeds = ROLES.flatMap((role, variant) => {
  const parts = framesFrom(peerOf(role));
  return [parts.slice(0, -3), ...parts.map((part) => [part])].map((parts) => ({ variant, parts }));
});

export const reaches = ['1.3', 'ERR_QUIC_TRANSPORT'];

export async function run({ variant, parts }) {
  const role = ROLES[variant];
  const end = new End(role, {});
  const heard = handshake.filter(({ from }) => from !== role);
  await end.turn();
  for (const { data } of heard) {
    end.receive(new Uint8Array(data));
    await end.turn();
  }
  if (!end.info || end.error)
    throw new Error('The handshake does not replay', { cause: end.error });
  const id = heard.at(-1).data.subarray(1, 9);
  let number = 100;
  for (const part of parts) {
    const [actions] = part;
    const header = Buffer.concat([
      Buffer.of(actions & ACTIONS.keyPhase ? 0x47 : 0x43),
      id,
      bytes(4),
    ]);
    header.writeUInt32BE((number += actions & ACTIONS.gap ? 2 : 1), 9);
    const port = actions & ACTIONS.move ? actions : ADDRESSES[peerOf(role)].port;
    const packet = Buffer.concat([header, part.subarray(1), bytes(16, 0)]);
    end.receive(packet, { ...ADDRESSES[peerOf(role)], port });
    if (actions === ACTIONS.close) end.connection.close();
    if (actions & ACTIONS.rotate && !end.connection.closed) end.connection.rotateConnectionIds();
    if (!(actions & ACTIONS.silent)) await end.turn(PAUSES[actions & ACTIONS.pause]);
  }
  await end.turn();
  return end.finish();
}
