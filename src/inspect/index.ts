/**
 * Decrypting captures and live byte streams with a key log.
 * @module hushwire/inspect
 */
export type { Level } from '../tls/handshake.ts';
export type { ConnectionEvent } from './capture/connections.ts';
export { decodeCapture, type CaptureEvent, type CaptureOptions } from './capture/decode.ts';
export { createQuicDecoder, createTlsDecoder, type Decoder } from './decoder.ts';
export { decryptRecord, type RecordKeys } from './decrypt-record.ts';
export type {
  DecoderEvent,
  HandshakeDetails,
  Observation,
  PacketType,
  ProblemCode,
  Sender,
} from './events.ts';
export { KeyLog } from './key-log.ts';
export type { DecoderOptions } from './options.ts';
export { tap, type TapOptions } from './tap.ts';
