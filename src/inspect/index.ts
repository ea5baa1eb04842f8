export { decodeCapture, type CaptureEvent, type CaptureOptions } from './capture/decode.ts';
export { createQuicDecoder, createTlsDecoder, type Decoder } from './decoder.ts';
export { decryptRecord, type RecordKeys } from './decrypt-record.ts';
export type { DecoderEvent, HandshakeDetails, ProblemCode, Sender } from './events.ts';
export { KeyLog } from './key-log.ts';
export type { DecoderOptions } from './options.ts';
export { tap, type TapOptions } from './tap.ts';
