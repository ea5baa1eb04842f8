import { EMPTY, printable } from '../../codec/bytes.ts';
import { type HushwireError, messageOf } from '../../errors.ts';
import { alertFor, peerAlertError } from '../../tls/errors.ts';
import {
  CRYPTO_ERROR,
  QuicError,
  TRANSPORT_ERRORS,
  transportError,
  transportErrorName,
} from '../errors.ts';
import type { FrameOf } from '../frames/frame.ts';
import { MAX_REASON_LENGTH } from '../limits.ts';

// Errors and CONNECTION_CLOSE frames, each from the other (RFC 9000 §19.19, RFC 9001 §4.8).

/** A CONNECTION_CLOSE frame. */
export type CloseFrame = FrameOf<'connection_close'>;

/** The frame that closes with a transport or application code. */
export function closeFrame(application: boolean, errorCode: number, reason = ''): CloseFrame {
  const bytes = new Uint8Array(reason ? MAX_REASON_LENGTH : 0);
  const { written } = new TextEncoder().encodeInto(reason, bytes);
  return {
    type: 'connection_close',
    application,
    errorCode,
    frameType: 0,
    reason: bytes.subarray(0, written),
  };
}

/** The frame as an Initial or Handshake packet may carry it, where others can read (§10.2.3). */
export function concealed(frame: CloseFrame): CloseFrame {
  if (frame.application) return closeFrame(false, TRANSPORT_ERRORS.APPLICATION_ERROR);
  return { ...frame, reason: EMPTY };
}

/** The frame that tells the peer of a failure here, if it should be told. */
export function frameForError(error: HushwireError): CloseFrame | undefined {
  if (error.quicCode === undefined) return undefined;
  // Only our own words about the peer's packets go out: other messages may name private things.
  const telling = error instanceof QuicError && error.cause === undefined;
  return closeFrame(false, error.quicCode, telling ? error.message : '');
}

/** Gives a failure of the TLS handshake its QUIC code. */
export function withTlsCode(error: HushwireError): HushwireError {
  if (error instanceof QuicError) return error;
  // RFC 9001 §4.1.3, §4.4, §4.6.1 and §8.4
  const violation = error.code === 'ERR_TLS_EXCESS_DATA' || error.code === 'ERR_TLS_QUIC_VIOLATION';
  error.quicCode = violation ? TRANSPORT_ERRORS.PROTOCOL_VIOLATION : CRYPTO_ERROR + alertFor(error);
  return error;
}

/** Makes an error of whatever was thrown inside a connection. */
export function toConnectionError(thrown: unknown): HushwireError {
  if (thrown instanceof QuicError) return thrown;
  const error = transportError('INTERNAL_ERROR', `The connection failed: ${messageOf(thrown)}`);
  error.cause = thrown ?? null;
  return error;
}

/** The error for a frame from either side, or nothing if it is an orderly close. */
export function errorForFrame(
  frame: CloseFrame,
  side: 'local' | 'peer',
): HushwireError | undefined {
  const { application, errorCode: quicCode } = frame;
  if (quicCode === 0) return undefined;
  const reason = new TextDecoder().decode(frame.reason.subarray(0, MAX_REASON_LENGTH));
  const details = { side, quicCode, reason };
  const said = reason && `: ${printable(reason)}`;
  if (application) {
    const who = side === 'peer' ? 'The peer' : 'This side';
    const message = `${who} closed the connection with code ${quicCode}${said}`;
    return new QuicError('ERR_QUIC_APPLICATION_CLOSE', message, details);
  }
  if (quicCode >= CRYPTO_ERROR && quicCode < 2 * CRYPTO_ERROR) {
    return Object.assign(peerAlertError(quicCode - CRYPTO_ERROR), { quicCode });
  }
  if (quicCode === TRANSPORT_ERRORS.CONNECTION_REFUSED) {
    const message = `The server refused the connection${said}. It may be full or shutting down`;
    return new QuicError('ERR_QUIC_CONNECTION_REFUSED', message, details);
  }
  const message = `The peer closed the connection with ${transportErrorName(quicCode)}${said}`;
  return new QuicError('ERR_QUIC_TRANSPORT', message, details);
}
