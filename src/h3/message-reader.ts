import { connectionError, fieldsTooLarge, malformed, streamError } from './errors.ts';
import type { Field } from './field.ts';
import { FRAME, FrameParser, isDefinedFrame, unexpectedFrame } from './frames.ts';
import { MAX_FIELD_SECTION_SIZE, MAX_INTERIM_RESPONSES } from './limits.ts';
import {
  contentLength,
  readRequestHead,
  readResponseHead,
  readTrailers,
  type RequestHead,
  responseHasContent,
  type ResponseHead,
} from './message.ts';
import type { QpackDecoder } from './qpack/decoder.ts';

/** A step in reading a message. `hungry` asks for more bytes; `blocked` asks for none yet. */
export type MessageEvent<Head> =
  | { readonly type: 'head'; readonly head: Head }
  | { readonly type: 'data'; readonly data: Uint8Array }
  | { readonly type: 'end'; readonly trailers: readonly Field[] }
  | { readonly type: 'hungry' | 'blocked' };

/** What differs between reading a request and reading a response. */
export interface MessageKind<Head> {
  readonly name: 'request' | 'response';
  /** Checks a header section. An interim response gives `undefined`. */
  readHead(section: readonly Field[]): Head | undefined;
  /** How much content must follow, if that is known. */
  contentLength(head: Head): number | undefined;
}

/** Reads the one message that a request stream carries towards us (RFC 9114 §4.1). */
export class MessageReader<Head> {
  readonly #kind: MessageKind<Head>;
  readonly #streamId: number;
  readonly #decoder: QpackDecoder;
  readonly #unblocked: () => void;
  readonly #parser = new FrameParser((type, length) => this.#admit(type, length));
  #phase: 'head' | 'content' | 'trailed' | 'closed' = 'head';
  #section: Uint8Array | undefined;
  #trailers: readonly Field[] = [];
  #contentLeft: number | undefined;
  #interimResponses = 0;
  #ended = false;

  /** `unblocked` is called when `next` has more to give, after it gave `blocked`. */
  constructor(
    kind: MessageKind<Head>,
    streamId: number,
    decoder: QpackDecoder,
    unblocked: () => void,
  ) {
    this.#kind = kind;
    this.#streamId = streamId;
    this.#decoder = decoder;
    this.#unblocked = unblocked;
  }

  /** Adds the stream's next bytes, which must not change afterwards. */
  push(bytes: Uint8Array): void {
    this.#parser.push(bytes);
  }

  /** Notes that the stream ended cleanly. */
  end(): void {
    this.#ended = true;
  }

  /** Gives up on the message, unless it was read to its end. */
  abandon(): void {
    if (this.#phase !== 'closed') this.#decoder.cancel(this.#streamId);
    this.#phase = 'closed';
  }

  /** The next step. It throws an `Http3Error` if the peer broke a rule. */
  next(): MessageEvent<Head> {
    for (;;) {
      if (!this.#section) {
        const frame = this.#parser.next();
        if (!frame) return this.#ended ? this.#finish() : HUNGRY;
        if (frame.type === FRAME.DATA) return { type: 'data', data: frame.payload };
        this.#section = frame.payload;
      }
      const fields = this.#decoder.decode(this.#streamId, this.#section, this.#unblocked);
      if (!fields) return BLOCKED;
      this.#section = undefined;
      const head = this.#takeSection(fields);
      if (head) return { type: 'head', head };
    }
  }

  #admit(type: number, length: number): 'stream' | 'buffer' | 'skip' {
    if (!isDefinedFrame(type)) return 'skip';
    if (type === FRAME.DATA && this.#phase === 'content') {
      if (this.#contentLeft !== undefined && (this.#contentLeft -= length) < 0) {
        throw malformed('has more content than it declared');
      }
      return 'stream';
    }
    if (type === FRAME.HEADERS && this.#phase !== 'trailed') {
      if (length > MAX_FIELD_SECTION_SIZE) throw fieldsTooLarge(MAX_FIELD_SECTION_SIZE);
      return 'buffer';
    }
    if (type === FRAME.PUSH_PROMISE && this.#kind.name === 'response') {
      throw connectionError('H3_ID_ERROR', 'The server promised a push, and none was allowed');
    }
    throw unexpectedFrame(type, `out of place in a ${this.#kind.name}`);
  }

  #takeSection(fields: readonly Field[]): Head | undefined {
    if (this.#phase === 'content') {
      this.#trailers = readTrailers(fields);
      this.#phase = 'trailed';
      return undefined;
    }
    const head = this.#kind.readHead(fields);
    if (head) {
      this.#contentLeft = this.#kind.contentLength(head);
      this.#phase = 'content';
    } else if (++this.#interimResponses > MAX_INTERIM_RESPONSES) {
      throw streamError('H3_EXCESSIVE_LOAD', 'The server sent too many interim responses');
    }
    return head;
  }

  #finish(): MessageEvent<Head> {
    if (!this.#parser.atBoundary) {
      throw connectionError('H3_FRAME_ERROR', 'A stream ended in the middle of a frame');
    }
    if (this.#phase === 'head') {
      throw this.#kind.name === 'request'
        ? streamError('H3_REQUEST_INCOMPLETE', 'A stream ended with no request')
        : malformed('ended before its header section');
    }
    if (this.#contentLeft)
      throw malformed(`ended ${this.#contentLeft} bytes short of its content-length`);
    this.#phase = 'closed';
    return { type: 'end', trailers: this.#trailers };
  }
}

/** A request, as a server reads it. */
export const REQUEST: MessageKind<RequestHead> = {
  name: 'request',
  readHead: readRequestHead,
  contentLength: (head) => contentLength(head.fields),
};

/** The response to a request with this method. */
export function responseTo(method: string): MessageKind<ResponseHead> {
  return {
    name: 'response',
    readHead(section) {
      const head = readResponseHead(section);
      return head.status < 200 ? undefined : head;
    },
    contentLength: (head) =>
      responseHasContent(method, head.status) ? contentLength(head.fields) : 0,
  };
}

const HUNGRY = { type: 'hungry' } as const;
const BLOCKED = { type: 'blocked' } as const;
