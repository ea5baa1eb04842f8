import { copyBytes, EMPTY } from '../../codec/bytes.ts';
import { encode, type Writer } from '../../codec/writer.ts';

/** The types of handshake message (RFC 9846 §4, RFC 8879 §4, and for TLS 1.2 RFC 5246 §7.4). */
export const MessageType = {
  hello_request: 0,
  client_hello: 1,
  server_hello: 2,
  new_session_ticket: 4,
  end_of_early_data: 5,
  encrypted_extensions: 8,
  certificate: 11,
  server_key_exchange: 12,
  certificate_request: 13,
  server_hello_done: 14,
  certificate_verify: 15,
  client_key_exchange: 16,
  finished: 20,
  certificate_status: 22,
  key_update: 24,
  compressed_certificate: 25,
  message_hash: 254,
} as const;

/** A type byte and a 24-bit length. */
export const MESSAGE_HEADER_LENGTH = 4;

/** One whole handshake message. */
export interface Message {
  readonly type: number;
  /** With its header, as it enters the transcript. */
  readonly raw: Uint8Array;
  readonly body: Uint8Array;
}

/** The name of a message type, for errors. */
export function messageName(type: number): string {
  return Object.entries(MessageType).find(([, id]) => id === type)?.[0] ?? `message ${type}`;
}

/** A whole message with this body. */
export function encodeMessage(
  type: number,
  body: Uint8Array | ((writer: Writer) => unknown),
): Uint8Array {
  return encode((writer) => writer.u8(type).vector(3, body));
}

/** The message whose header and body are `raw`. */
export function toMessage(raw: Uint8Array): Message {
  return { type: raw[0]!, raw, body: raw.subarray(MESSAGE_HEADER_LENGTH) };
}

/** Joins handshake bytes into messages. The caller bounds it by `length` and `header`. */
export class MessageBuffer {
  #buffer = EMPTY;
  #start = 0;
  #end = 0;

  /** How many bytes are waiting. */
  get length(): number {
    return this.#end - this.#start;
  }

  /** The type and body length of the next message, once they have arrived. */
  get header(): { type: number; length: number } | undefined {
    if (this.length < MESSAGE_HEADER_LENGTH) return undefined;
    const bytes = this.#buffer;
    const at = this.#start;
    return {
      type: bytes[at]!,
      length: (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!,
    };
  }

  /** Copies `data` in. */
  push(data: Uint8Array): void {
    if (this.#end + data.length > this.#buffer.length) {
      const grown = new Uint8Array(2 * this.length + data.length);
      grown.set(this.#buffer.subarray(this.#start, this.#end));
      this.#buffer = grown;
      this.#end = this.length;
      this.#start = 0;
    }
    this.#buffer.set(data, this.#end);
    this.#end += data.length;
  }

  /** The next message if it is whole, in memory of its own. */
  take(): Message | undefined {
    const size = MESSAGE_HEADER_LENGTH + (this.header?.length ?? Infinity);
    if (size > this.length) return undefined;
    const raw =
      size === this.#buffer.length
        ? this.#buffer
        : copyBytes(this.#buffer.subarray(this.#start, this.#start + size));
    this.#start += size;
    if (this.length === 0) this.clear();
    return toMessage(raw);
  }

  /** Drops whatever is waiting. */
  clear(): void {
    this.#buffer = EMPTY;
    this.#start = this.#end = 0;
  }
}
