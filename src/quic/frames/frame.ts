/** A QUIC frame (RFC 9000 §19, RFC 9221 §4). Byte arrays in a frame that was read are views. */
export type Frame =
  /** A run of PADDING frames. */
  | { readonly type: 'padding'; readonly length: number }
  | { readonly type: 'ping' }
  | AckFrame
  | {
      readonly type: 'reset_stream';
      readonly streamId: number;
      readonly errorCode: number;
      readonly finalSize: number;
    }
  | { readonly type: 'stop_sending'; readonly streamId: number; readonly errorCode: number }
  | { readonly type: 'crypto'; readonly offset: number; readonly data: Uint8Array }
  | { readonly type: 'new_token'; readonly token: Uint8Array }
  | {
      readonly type: 'stream';
      readonly streamId: number;
      readonly offset: number;
      readonly data: Uint8Array;
      readonly fin: boolean;
    }
  | { readonly type: 'max_data'; readonly maximum: number }
  | { readonly type: 'max_stream_data'; readonly streamId: number; readonly maximum: number }
  | { readonly type: 'max_streams'; readonly bidirectional: boolean; readonly maximum: number }
  | { readonly type: 'data_blocked'; readonly limit: number }
  | { readonly type: 'stream_data_blocked'; readonly streamId: number; readonly limit: number }
  | { readonly type: 'streams_blocked'; readonly bidirectional: boolean; readonly limit: number }
  | {
      readonly type: 'new_connection_id';
      readonly sequenceNumber: number;
      readonly retirePriorTo: number;
      readonly connectionId: Uint8Array;
      readonly statelessResetToken: Uint8Array;
    }
  | { readonly type: 'retire_connection_id'; readonly sequenceNumber: number }
  | { readonly type: 'path_challenge'; readonly data: Uint8Array }
  | { readonly type: 'path_response'; readonly data: Uint8Array }
  | {
      readonly type: 'connection_close';
      /** Whether `errorCode` is the application's (type 0x1d) rather than the transport's. */
      readonly application: boolean;
      readonly errorCode: number;
      /** The type of the frame at fault, or 0. */
      readonly frameType: number;
      readonly reason: Uint8Array;
    }
  | { readonly type: 'handshake_done' }
  | { readonly type: 'datagram'; readonly data: Uint8Array };

/** The frame of one type. */
export type FrameOf<Type extends Frame['type']> = Extract<Frame, { type: Type }>;

/** An ACK frame (RFC 9000 §19.3). */
export interface AckFrame {
  readonly type: 'ack';
  /** As on the wire: microseconds, divided by 2 to the sender's `ack_delay_exponent`. */
  readonly delay: number;
  /** At least one, the highest first, with a gap between any two. */
  readonly ranges: readonly AckRange[];
  readonly ecn: EcnCounts | undefined;
}

/** Packet numbers from `smallest` to `largest`, both included. */
export interface AckRange {
  readonly smallest: number;
  readonly largest: number;
}

/** How many packets came with each ECN mark (RFC 9000 §19.3.2). */
export interface EcnCounts {
  readonly ect0: number;
  readonly ect1: number;
  readonly ce: number;
}

/** Each frame's number on the wire. Where its low bits are flags, this is the lowest. */
export const FRAME_TYPES = {
  padding: 0x00,
  ping: 0x01,
  ack: 0x02,
  reset_stream: 0x04,
  stop_sending: 0x05,
  crypto: 0x06,
  new_token: 0x07,
  stream: 0x08,
  max_data: 0x10,
  max_stream_data: 0x11,
  max_streams: 0x12,
  data_blocked: 0x14,
  stream_data_blocked: 0x15,
  streams_blocked: 0x16,
  new_connection_id: 0x18,
  retire_connection_id: 0x19,
  path_challenge: 0x1a,
  path_response: 0x1b,
  connection_close: 0x1c,
  handshake_done: 0x1e,
  datagram: 0x30,
} as const satisfies Record<Frame['type'], number>;

/** The flags in a STREAM frame's type (RFC 9000 §19.8). */
export const STREAM_FLAGS = { offset: 0x04, length: 0x02, fin: 0x01 } as const;

/** Whether a packet that holds this frame must be acknowledged (RFC 9000 §13.2.1). */
export function isAckEliciting({ type }: Frame): boolean {
  return type !== 'ack' && type !== 'padding' && type !== 'connection_close';
}

/** Whether this frame may come on a path without moving the connection there (RFC 9000 §9.1). */
export function isProbing({ type }: Frame): boolean {
  return (
    type === 'padding' ||
    type === 'path_challenge' ||
    type === 'path_response' ||
    type === 'new_connection_id'
  );
}
