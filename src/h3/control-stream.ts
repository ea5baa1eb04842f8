import { decode } from '../codec/reader.ts';
import { connectionError, decodingAs } from './errors.ts';
import { FRAME, type Frame, FrameParser, isDefinedFrame, unexpectedFrame } from './frames.ts';
import { MAX_CONTROL_FRAME_SIZE } from './limits.ts';
import { decodeSettings, type Settings } from './settings.ts';

/** Which end of the connection we are. */
export type Role = 'client' | 'server';

/** Reads the peer's control stream (RFC 9114 §6.2.1). */
export class ControlStreamReader {
  /** The peer's settings, once they have come. */
  settings: Settings | undefined;
  readonly #role: Role;
  readonly #onGoaway: (identifier: number) => void;
  readonly #parser = new FrameParser((type, length) => this.#admit(type, length));
  #goaway = Infinity;
  #maxPushId = -1;

  constructor(role: Role, onGoaway: (identifier: number) => void) {
    this.#role = role;
    this.#onGoaway = onGoaway;
  }

  /** Takes the bytes that follow the stream type. */
  receive(bytes: Uint8Array): void {
    this.#parser.push(bytes);
    for (let frame; (frame = this.#parser.next());) this.#handle(frame);
  }

  #admit(type: number, length: number): 'buffer' | 'skip' {
    if (!this.settings) {
      if (type !== FRAME.SETTINGS) {
        throw connectionError('H3_MISSING_SETTINGS', 'The control stream starts without SETTINGS');
      }
      if (length > MAX_CONTROL_FRAME_SIZE) {
        throw connectionError('H3_EXCESSIVE_LOAD', `A SETTINGS frame has ${length} bytes`);
      }
      return 'buffer';
    }
    if (!isDefinedFrame(type)) return 'skip';
    const allowed =
      type === FRAME.GOAWAY ||
      type === FRAME.CANCEL_PUSH ||
      (type === FRAME.MAX_PUSH_ID && this.#role === 'server');
    if (!allowed) throw unexpectedFrame(type, 'on the control stream');
    if (length > 8) throw connectionError('H3_FRAME_ERROR', 'A frame is longer than its one field');
    return 'buffer';
  }

  #handle({ type, payload }: Frame): void {
    if (type === FRAME.SETTINGS) {
      this.settings = decodeSettings(payload);
      return;
    }
    const id = decodingAs('H3_FRAME_ERROR', () => decode(payload, (reader) => reader.varint()));
    if (type === FRAME.CANCEL_PUSH) {
      throw connectionError('H3_ID_ERROR', 'The peer cancelled a push that was never promised');
    } else if (type === FRAME.MAX_PUSH_ID) {
      if (id < this.#maxPushId) throw connectionError('H3_ID_ERROR', 'MAX_PUSH_ID went down');
      this.#maxPushId = id;
    } else {
      // The stream's type is taken from the bytes, since a large identifier is rounded.
      if (this.#role === 'client' && (payload.at(-1)! & 0b11) !== 0) {
        throw connectionError('H3_ID_ERROR', 'GOAWAY names a stream that is not a request stream');
      }
      if (id > this.#goaway) throw connectionError('H3_ID_ERROR', 'GOAWAY went up');
      this.#goaway = id;
      this.#onGoaway(id);
    }
  }
}
