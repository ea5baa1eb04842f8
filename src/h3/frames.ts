import { concatBytes, EMPTY } from '../codec/bytes.ts';
import { Reader } from '../codec/reader.ts';
import { varintLength, writeVarint } from '../codec/varint.ts';
import { connectionError, type Http3Error } from './errors.ts';

/**
 * What to do with a frame's payload: hand it over as it comes, hand it over whole, or drop it.
 * The policy throws to refuse a frame, which it does before any of the payload is held.
 */
export type FramePolicy = (type: number, length: number) => 'stream' | 'buffer' | 'skip';

/** A whole frame, or a piece of a streamed one. */
export interface Frame {
  readonly type: number;
  readonly payload: Uint8Array;
}

/** Cuts a stream's bytes into frames (RFC 9114 §7.1). */
export class FrameParser {
  readonly #policy: FramePolicy;
  #input = EMPTY;
  #frame: { type: number; left: number; handling: ReturnType<FramePolicy> } | undefined;
  #partial = EMPTY;

  constructor(policy: FramePolicy) {
    this.#policy = policy;
  }

  /** Whether the stream could end here without cutting a frame short. */
  get atBoundary(): boolean {
    return !this.#frame && this.#input.length === 0;
  }

  /** Adds bytes, which must not change afterwards: payloads are views of them. */
  push(bytes: Uint8Array): void {
    this.#input = this.#input.length > 0 ? concatBytes(this.#input, bytes) : bytes;
  }

  /** The next frame, or `undefined` when more bytes are needed. */
  next(): Frame | undefined {
    while (this.#frame || this.#readHeader()) {
      const frame = this.#frame!;
      if (frame.left > 0 && this.#input.length === 0) break;
      let payload = this.#take(Math.min(frame.left, this.#input.length));
      frame.left -= payload.length;
      if (frame.left === 0) this.#frame = undefined;
      if (frame.handling === 'buffer') {
        payload = this.#gather(payload, frame.left);
        if (frame.left === 0) return { type: frame.type, payload };
      } else if (frame.handling === 'stream' && payload.length > 0) {
        return { type: frame.type, payload };
      }
    }
    return undefined;
  }

  #readHeader(): boolean {
    const reader = new Reader(this.#input);
    if (!holdsVarint(this.#input, 0)) return false;
    const type = reader.varint();
    if (!holdsVarint(this.#input, reader.offset)) return false;
    const left = reader.varint();
    this.#take(reader.offset);
    this.#frame = { type, left, handling: this.#policy(type, left) };
    return true;
  }

  #take(length: number): Uint8Array {
    const input = this.#input;
    this.#input = length === input.length ? EMPTY : input.subarray(length);
    return length === input.length ? input : input.subarray(0, length);
  }

  /** Copies a piece to its place in the payload, `left` bytes from the end. */
  #gather(piece: Uint8Array, left: number): Uint8Array {
    if (this.#partial.length === 0 && left === 0) return piece;
    const whole = this.#partial.length > 0 ? this.#partial : new Uint8Array(piece.length + left);
    whole.set(piece, whole.length - left - piece.length);
    this.#partial = left > 0 ? whole : EMPTY;
    return whole;
  }
}

/** RFC 9114 §7.2. */
export const FRAME = {
  DATA: 0x00,
  HEADERS: 0x01,
  CANCEL_PUSH: 0x03,
  SETTINGS: 0x04,
  PUSH_PROMISE: 0x05,
  GOAWAY: 0x07,
  MAX_PUSH_ID: 0x0d,
} as const;

/** Whether a type is one of RFC 9114's, or one of HTTP/2's that it reserves (§7.2.8). */
export function isDefinedFrame(type: number): boolean {
  return type <= 0x09 || type === FRAME.MAX_PUSH_ID;
}

/** The error for a frame that may not come where it did. */
export function unexpectedFrame(type: number, where: string): Http3Error {
  return connectionError('H3_FRAME_UNEXPECTED', `A frame of type ${type} came ${where}`);
}

/** The type and length that go before a payload. */
export function frameHeader(type: number, length: number): Uint8Array {
  const header = new Uint8Array(varintLength(type) + varintLength(length));
  writeVarint(header, writeVarint(header, 0, type), length);
  return header;
}

/** A whole frame. */
export function encodeFrame(type: number, payload: Uint8Array): Uint8Array {
  return concatBytes(frameHeader(type, payload.length), payload);
}

/** Whether all of a variable-length integer is there at `offset`. */
export function holdsVarint(bytes: Uint8Array, offset: number): boolean {
  return offset < bytes.length && offset + (1 << (bytes[offset]! >>> 6)) <= bytes.length;
}
