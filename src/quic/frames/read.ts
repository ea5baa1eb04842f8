import { DecodeError, Reader } from '../../codec/reader.ts';
import { transportError } from '../errors.ts';
import {
  MAX_CONNECTION_ID_LENGTH,
  MAX_ERROR_CODE,
  STATELESS_RESET_TOKEN_LENGTH,
} from '../limits.ts';
import { type AckFrame, type AckRange, type Frame, FRAME_TYPES, STREAM_FLAGS } from './frame.ts';

const MAX_OFFSET = 2 ** 62;

/**
 * The frames of a packet's decrypted payload, as views of it. It checks all that can be told from
 * a frame alone, and throws FRAME_ENCODING_ERROR.
 */
export function readFrames(payload: Uint8Array): Frame[] {
  const reader = new Reader(payload);
  const frames: Frame[] = [];
  try {
    while (reader.remaining > 0) {
      frames.push(payload[reader.offset] === 0 ? readPadding(reader, payload) : readFrame(reader));
    }
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    throw transportError('FRAME_ENCODING_ERROR', `A frame is malformed: ${error.message}`);
  }
  return frames;
}

function readPadding(reader: Reader, payload: Uint8Array): Frame {
  let end = reader.offset;
  while (end < payload.length && payload[end] === 0) end++;
  return { type: 'padding', length: reader.bytes(end - reader.offset).length };
}

/** The next frame, which must not be PADDING. A malformed or unknown one is a `DecodeError`. */
export function readFrame(reader: Reader): Frame {
  const start = reader.offset;
  const type = reader.varint();
  if (type < 0x40 && reader.offset - start > 1) {
    // RFC 9000 §12.4
    throw transportError('PROTOCOL_VIOLATION', 'A frame type is not in its shortest form');
  }
  if (type >= FRAME_TYPES.stream && type < FRAME_TYPES.max_data) return readStream(reader, type);
  switch (type) {
    case FRAME_TYPES.ping:
      return { type: 'ping' };
    case FRAME_TYPES.ack:
    case FRAME_TYPES.ack + 1:
      return readAck(reader, type !== FRAME_TYPES.ack);
    case FRAME_TYPES.reset_stream:
      return {
        type: 'reset_stream',
        streamId: reader.varint(),
        errorCode: readErrorCode(reader),
        finalSize: reader.varint(),
      };
    case FRAME_TYPES.stop_sending:
      return { type: 'stop_sending', streamId: reader.varint(), errorCode: readErrorCode(reader) };
    case FRAME_TYPES.crypto: {
      const offset = reader.varint();
      return { type: 'crypto', offset, data: checkEnd(offset, reader.vector('varint')) };
    }
    case FRAME_TYPES.new_token:
      return { type: 'new_token', token: reader.vector('varint', 1) };
    case FRAME_TYPES.max_data:
      return { type: 'max_data', maximum: reader.varint() };
    case FRAME_TYPES.max_stream_data:
      return { type: 'max_stream_data', streamId: reader.varint(), maximum: reader.varint() };
    case FRAME_TYPES.max_streams:
    case FRAME_TYPES.max_streams + 1:
      return {
        type: 'max_streams',
        bidirectional: type % 2 === 0,
        maximum: readStreamCount(reader),
      };
    case FRAME_TYPES.data_blocked:
      return { type: 'data_blocked', limit: reader.varint() };
    case FRAME_TYPES.stream_data_blocked:
      return { type: 'stream_data_blocked', streamId: reader.varint(), limit: reader.varint() };
    case FRAME_TYPES.streams_blocked:
    case FRAME_TYPES.streams_blocked + 1:
      return {
        type: 'streams_blocked',
        bidirectional: type % 2 === 0,
        limit: readStreamCount(reader),
      };
    case FRAME_TYPES.new_connection_id:
      return readNewConnectionId(reader);
    case FRAME_TYPES.retire_connection_id:
      return { type: 'retire_connection_id', sequenceNumber: reader.varint() };
    case FRAME_TYPES.path_challenge:
      return { type: 'path_challenge', data: reader.bytes(8) };
    case FRAME_TYPES.path_response:
      return { type: 'path_response', data: reader.bytes(8) };
    case FRAME_TYPES.connection_close:
    case FRAME_TYPES.connection_close + 1:
      return readConnectionClose(reader, type !== FRAME_TYPES.connection_close);
    case FRAME_TYPES.handshake_done:
      return { type: 'handshake_done' };
    case FRAME_TYPES.datagram:
      return { type: 'datagram', data: reader.rest() };
    case FRAME_TYPES.datagram + 1:
      return { type: 'datagram', data: reader.vector('varint') };
    default:
      throw new DecodeError(`Its type, 0x${type.toString(16)}, is unknown`);
  }
}

function readStream(reader: Reader, flags: number): Frame {
  const streamId = reader.varint();
  const offset = flags & STREAM_FLAGS.offset ? reader.varint() : 0;
  const data = flags & STREAM_FLAGS.length ? reader.vector('varint') : reader.rest();
  const fin = (flags & STREAM_FLAGS.fin) !== 0;
  return { type: 'stream', streamId, offset, data: checkEnd(offset, data), fin };
}

function readAck(reader: Reader, withEcn: boolean): AckFrame {
  let largest = reader.varint();
  const delay = reader.varint();
  const ranges: AckRange[] = [];
  for (let gaps = reader.varint(); ; gaps--) {
    const smallest = largest - reader.varint();
    if (smallest < 0) throw new DecodeError('An ACK range goes below zero');
    ranges.push({ smallest, largest });
    if (gaps === 0) break;
    largest = smallest - reader.varint() - 2;
  }
  const ecn = withEcn
    ? { ect0: reader.varint(), ect1: reader.varint(), ce: reader.varint() }
    : undefined;
  return { type: 'ack', delay, ranges, ecn };
}

function readNewConnectionId(reader: Reader): Frame {
  const sequenceNumber = reader.varint();
  const retirePriorTo = reader.varint();
  const connectionId = reader.vector(1, 1);
  const statelessResetToken = reader.bytes(STATELESS_RESET_TOKEN_LENGTH);
  if (connectionId.length > MAX_CONNECTION_ID_LENGTH) {
    throw new DecodeError(`A connection ID has ${connectionId.length} bytes`);
  }
  if (retirePriorTo > sequenceNumber) throw new DecodeError('A connection ID retires itself');
  return {
    type: 'new_connection_id',
    sequenceNumber,
    retirePriorTo,
    connectionId,
    statelessResetToken,
  };
}

function readConnectionClose(reader: Reader, application: boolean): Frame {
  return {
    type: 'connection_close',
    application,
    errorCode: readErrorCode(reader),
    frameType: application ? 0 : reader.varint(),
    reason: reader.vector('varint'),
  };
}

/** A count of streams, which may not pass 2^60 (RFC 9000 §4.6). */
export function readStreamCount(reader: Reader): number {
  // A number cannot tell 2^60 from what is just above it, so the bytes are judged.
  const first = reader.u8();
  const rest = reader.bytes(2 ** (first >> 6) - 1);
  if (first > 0xd0 || (first === 0xd0 && rest.some((byte) => byte > 0))) {
    throw new DecodeError('A count of streams is above 2^60');
  }
  return rest.reduce((count, byte) => count * 256 + byte, first & 0x3f);
}

function readErrorCode(reader: Reader): number {
  return Math.min(reader.varint(), MAX_ERROR_CODE);
}

function checkEnd(offset: number, data: Uint8Array): Uint8Array {
  if (offset + data.length >= MAX_OFFSET) throw new DecodeError('Its data ends past 2^62 - 1');
  return data;
}
