import { type ErrorDetails, HushwireError } from '../errors.ts';

/** What went wrong with a QUIC connection. */
export type QuicErrorCode =
  /** One end broke the protocol or went past a limit. `quicCode` is the transport error code. */
  | 'ERR_QUIC_TRANSPORT'
  /** An application closed the connection. `quicCode` is its own error code. */
  | 'ERR_QUIC_APPLICATION_CLOSE'
  /** The server turned the connection away. */
  | 'ERR_QUIC_CONNECTION_REFUSED'
  | 'ERR_HANDSHAKE_TIMEOUT'
  | 'ERR_QUIC_IDLE_TIMEOUT'
  /** The peer has lost the connection's state, as after a restart. */
  | 'ERR_QUIC_STATELESS_RESET'
  /** The two ends have no version of QUIC in common. */
  | 'ERR_QUIC_VERSION'
  /** 0-RTT was rejected, and its data is for another protocol than the one now agreed. */
  | 'ERR_QUIC_ALPN_CHANGED'
  /** The peer takes no datagrams, or none of that size. */
  | 'ERR_QUIC_DATAGRAM'
  /** The connection cannot move to another path now. */
  | 'ERR_QUIC_MIGRATION';

/** An error of a QUIC connection. */
export class QuicError extends HushwireError<QuicErrorCode> {
  /** The reason phrase of the CONNECTION_CLOSE frame, if there was one. Not safe to print. */
  declare reason?: string;

  constructor(
    code: QuicErrorCode,
    message: string,
    details: ErrorDetails & { readonly quicCode?: number; readonly reason?: string } = {},
  ) {
    super(code, message, details);
    if (details.quicCode !== undefined) this.quicCode = details.quicCode;
    if (details.reason !== undefined) this.reason = details.reason;
  }
}

/** The transport error codes of RFC 9000 §20.1 and RFC 9368 §10.2. */
export const TRANSPORT_ERRORS = {
  NO_ERROR: 0x00,
  INTERNAL_ERROR: 0x01,
  CONNECTION_REFUSED: 0x02,
  FLOW_CONTROL_ERROR: 0x03,
  STREAM_LIMIT_ERROR: 0x04,
  STREAM_STATE_ERROR: 0x05,
  FINAL_SIZE_ERROR: 0x06,
  FRAME_ENCODING_ERROR: 0x07,
  TRANSPORT_PARAMETER_ERROR: 0x08,
  CONNECTION_ID_LIMIT_ERROR: 0x09,
  PROTOCOL_VIOLATION: 0x0a,
  INVALID_TOKEN: 0x0b,
  APPLICATION_ERROR: 0x0c,
  CRYPTO_BUFFER_EXCEEDED: 0x0d,
  KEY_UPDATE_ERROR: 0x0e,
  AEAD_LIMIT_REACHED: 0x0f,
  NO_VIABLE_PATH: 0x10,
  VERSION_NEGOTIATION_ERROR: 0x11,
} as const;

/** A TLS alert travels as this plus its number (RFC 9001 §4.8). */
export const CRYPTO_ERROR = 0x100;

/** The error to throw while handling a packet, to close the connection with this code. */
export function transportError(name: keyof typeof TRANSPORT_ERRORS, problem: string): QuicError {
  return new QuicError('ERR_QUIC_TRANSPORT', `${problem} (${name})`, {
    quicCode: TRANSPORT_ERRORS[name],
  });
}

/** The RFC's name for a transport error code, or the code in hexadecimal. */
export function transportErrorName(code: number): string {
  const known = Object.entries(TRANSPORT_ERRORS).find(([, value]) => value === code);
  return known?.[0] ?? `0x${code.toString(16)}`;
}
