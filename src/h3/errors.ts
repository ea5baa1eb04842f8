import { DecodeError } from '../codec/reader.ts';
import { HushwireError } from '../errors.ts';

/** A breach of HTTP/3 or QPACK. `quicCode` is the code to send. */
export class Http3Error extends HushwireError<Http3ErrorCode> {
  /** What has to be closed (RFC 9114 §8). */
  readonly scope: 'connection' | 'stream';
  declare quicCode: number;

  constructor(
    code: Http3ErrorCode,
    scope: Http3Error['scope'],
    name: Http3CodeName,
    problem: string,
  ) {
    super(code, `${problem} (${name})`);
    this.scope = scope;
    this.quicCode = HTTP3_CODES[name];
  }
}

type Http3ErrorCode = 'ERR_HTTP3_PROTOCOL' | 'ERR_HTTP_MALFORMED' | 'ERR_HTTP_FIELDS_TOO_LARGE';

/** RFC 9114 §8.1 and RFC 9204 §6. */
export const HTTP3_CODES = {
  H3_NO_ERROR: 0x100,
  H3_GENERAL_PROTOCOL_ERROR: 0x101,
  H3_INTERNAL_ERROR: 0x102,
  H3_STREAM_CREATION_ERROR: 0x103,
  H3_CLOSED_CRITICAL_STREAM: 0x104,
  H3_FRAME_UNEXPECTED: 0x105,
  H3_FRAME_ERROR: 0x106,
  H3_EXCESSIVE_LOAD: 0x107,
  H3_ID_ERROR: 0x108,
  H3_SETTINGS_ERROR: 0x109,
  H3_MISSING_SETTINGS: 0x10a,
  H3_REQUEST_REJECTED: 0x10b,
  H3_REQUEST_CANCELLED: 0x10c,
  H3_REQUEST_INCOMPLETE: 0x10d,
  H3_MESSAGE_ERROR: 0x10e,
  H3_CONNECT_ERROR: 0x10f,
  H3_VERSION_FALLBACK: 0x110,
  QPACK_DECOMPRESSION_FAILED: 0x200,
  QPACK_ENCODER_STREAM_ERROR: 0x201,
  QPACK_DECODER_STREAM_ERROR: 0x202,
} as const;

/** The name of an HTTP/3 error code. */
export type Http3CodeName = keyof typeof HTTP3_CODES;

/** An error that ends the connection. */
export function connectionError(name: Http3CodeName, problem: string): Http3Error {
  return new Http3Error('ERR_HTTP3_PROTOCOL', 'connection', name, problem);
}

/** An error that ends one request. */
export function streamError(name: Http3CodeName, problem: string): Http3Error {
  return new Http3Error('ERR_HTTP3_PROTOCOL', 'stream', name, problem);
}

/** The error for a malformed request or response (RFC 9114 §4.1.2). */
export function malformed(problem: string): Http3Error {
  return new Http3Error(
    'ERR_HTTP_MALFORMED',
    'stream',
    'H3_MESSAGE_ERROR',
    `The message ${problem}`,
  );
}

/** The error for a field section of more than `limit` bytes (RFC 9114 §4.2.2). */
export function fieldsTooLarge(limit: number): Http3Error {
  const problem = `A field section is larger than the limit of ${limit} bytes`;
  return new Http3Error('ERR_HTTP_FIELDS_TOO_LARGE', 'stream', 'H3_EXCESSIVE_LOAD', problem);
}

/** Runs `read`, and turns bytes that it cannot decode into the connection error `name`. */
export function decodingAs<Value>(name: Http3CodeName, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    throw error instanceof DecodeError ? connectionError(name, error.message) : error;
  }
}
