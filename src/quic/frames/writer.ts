import { EMPTY } from '../../codec/bytes.ts';
import { varintLength, writeVarint } from '../../codec/varint.ts';
import type { SentFrame } from '../recovery/sent-packet.ts';
import { type AckFrame, type Frame, FRAME_TYPES, STREAM_FLAGS } from './frame.ts';

/** Writes frames in place into the payload of one packet after another. */
export class FrameWriter {
  /** The buffer that holds the packet. */
  buffer = EMPTY;
  /** Where the next frame starts. */
  offset = 0;
  /** Where the payload must end. */
  end = 0;
  /** Whatever wants to know the fate of this packet. */
  frames: SentFrame[] = [];

  /** Starts on a payload that may take up `buffer` from `start` to just before `end`. */
  reset(buffer: Uint8Array, start: number, end: number): void {
    this.buffer = buffer;
    this.offset = start;
    this.end = end;
    this.frames = [];
  }

  /** How many more bytes fit. */
  get remaining(): number {
    return this.end - this.offset;
  }

  /** Writes the whole frame, or nothing and gives `false` if it does not fit. */
  write(frame: Frame, sent?: SentFrame): boolean {
    const start = this.offset;
    this.#frame(frame);
    if (this.offset > this.end) {
      this.offset = start;
      return false;
    }
    if (sent) this.frames.push(sent);
    return true;
  }

  /**
   * Writes the header of a STREAM frame for as much of `length` bytes as fits, and gives that
   * amount, which the caller must then pass to {@link bytes}. It gives -1, and writes nothing, if
   * no useful frame fits. FIN is set only if `fin` is and all of `length` fits.
   */
  streamHeader(streamId: number, offset: number, length: number, fin: boolean): number {
    const room = this.remaining - 1 - varintLength(streamId) - (offset && varintLength(offset));
    if (room < 1) return -1;
    // A frame that fills the packet needs no Length field.
    const fills = length >= room;
    const taken = fills ? room : Math.min(length, room - varintLength(length));
    let type: number = FRAME_TYPES.stream;
    if (offset > 0) type |= STREAM_FLAGS.offset;
    if (!fills) type |= STREAM_FLAGS.length;
    if (fin && taken === length) type |= STREAM_FLAGS.fin;
    this.#varint(type).#varint(streamId);
    if (offset > 0) this.#varint(offset);
    if (!fills) this.#varint(taken);
    return taken;
  }

  /** Copies bytes in as they are. */
  bytes(data: Uint8Array): this {
    if (data.length <= this.remaining) this.buffer.set(data, this.offset);
    this.offset += data.length;
    return this;
  }

  // Like `bytes`, it only counts once it is past the end, so that `write` checks just once.
  #varint(value: number): this {
    const length = varintLength(value);
    if (length <= this.remaining) writeVarint(this.buffer, this.offset, value);
    this.offset += length;
    return this;
  }

  #vector(data: Uint8Array): this {
    return this.#varint(data.length).bytes(data);
  }

  #frame(frame: Frame): this {
    const type = FRAME_TYPES[frame.type];
    switch (frame.type) {
      case 'padding':
        this.buffer.fill(0, this.offset, Math.min(this.end, this.offset + frame.length));
        this.offset += frame.length;
        return this;
      case 'ping':
      case 'handshake_done':
        return this.#varint(type);
      case 'ack':
        return this.#ack(frame);
      case 'reset_stream':
        this.#varint(type).#varint(frame.streamId);
        return this.#varint(frame.errorCode).#varint(frame.finalSize);
      case 'stop_sending':
        return this.#varint(type).#varint(frame.streamId).#varint(frame.errorCode);
      case 'crypto':
        return this.#varint(type).#varint(frame.offset).#vector(frame.data);
      case 'new_token':
        return this.#varint(type).#vector(frame.token);
      case 'stream':
        this.#varint(type | STREAM_FLAGS.offset | STREAM_FLAGS.length | Number(frame.fin));
        return this.#varint(frame.streamId).#varint(frame.offset).#vector(frame.data);
      case 'max_data':
        return this.#varint(type).#varint(frame.maximum);
      case 'max_stream_data':
        return this.#varint(type).#varint(frame.streamId).#varint(frame.maximum);
      case 'max_streams':
        return this.#varint(frame.bidirectional ? type : type + 1).#varint(frame.maximum);
      case 'data_blocked':
        return this.#varint(type).#varint(frame.limit);
      case 'stream_data_blocked':
        return this.#varint(type).#varint(frame.streamId).#varint(frame.limit);
      case 'streams_blocked':
        return this.#varint(frame.bidirectional ? type : type + 1).#varint(frame.limit);
      case 'new_connection_id':
        this.#varint(type).#varint(frame.sequenceNumber).#varint(frame.retirePriorTo);
        return this.#vector(frame.connectionId).bytes(frame.statelessResetToken);
      case 'retire_connection_id':
        return this.#varint(type).#varint(frame.sequenceNumber);
      case 'path_challenge':
      case 'path_response':
        return this.#varint(type).bytes(frame.data);
      case 'connection_close':
        this.#varint(frame.application ? type + 1 : type).#varint(frame.errorCode);
        if (!frame.application) this.#varint(frame.frameType);
        return this.#vector(frame.reason);
      case 'datagram':
        return this.#varint(type + 1).#vector(frame.data);
    }
  }

  #ack({ delay, ranges, ecn }: AckFrame): this {
    let previous = ranges[0]!;
    this.#varint(ecn ? FRAME_TYPES.ack + 1 : FRAME_TYPES.ack).#varint(previous.largest);
    this.#varint(delay).#varint(ranges.length - 1);
    this.#varint(previous.largest - previous.smallest);
    for (let i = 1; i < ranges.length; i++) {
      const range = ranges[i]!;
      this.#varint(previous.smallest - range.largest - 2).#varint(range.largest - range.smallest);
      previous = range;
    }
    return ecn ? this.#varint(ecn.ect0).#varint(ecn.ect1).#varint(ecn.ce) : this;
  }
}
