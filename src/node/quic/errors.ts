import { HushwireError, invalidOption } from '../../errors.ts';
import { MAX_ERROR_CODE } from '../../quic/limits.ts';

/** The peer cut off what it was sending. */
export function streamResetError(id: number, code: number): HushwireError {
  return fromPeer('ERR_QUIC_STREAM_RESET', `The peer reset stream ${id} with code ${code}`, code);
}

/** The peer will not read what is written. */
export function streamStoppedError(id: number, code: number): HushwireError {
  return fromPeer(
    'ERR_QUIC_STREAM_STOPPED',
    `The peer stopped reading stream ${id}, with code ${code}`,
    code,
  );
}

/** A write to a side that was abandoned here. */
export function notWritableError(id: number): HushwireError {
  return new HushwireError(
    'ERR_QUIC_STREAM_NOT_WRITABLE',
    `Stream ${id} was reset, and takes no more writes`,
  );
}

/** What cuts off a stream or a call when its connection has ended without an error. */
export function connectionClosedError(): HushwireError {
  return new HushwireError('ERR_QUIC_CLOSED', 'The connection is closed');
}

/** `close` gave up waiting. */
export function closeTimeoutError(timeout: number): HushwireError {
  return new HushwireError(
    'ERR_CLOSE_TIMEOUT',
    `The connection was closed with data that the peer had not acknowledged within ${timeout} ms. Give close() a longer timeout if the peer is slow`,
  );
}

/** The peer closed in good order while `close` still had data to send. */
export function closedBeforeSendingError(): HushwireError {
  return new HushwireError(
    'ERR_QUIC_CLOSED',
    'The peer closed the connection before all that was written had been sent',
    { side: 'peer' },
  );
}

/** Refuses what is not an application error code (RFC 9000 §20.2). */
export function checkErrorCode(name: string, code: number): void {
  if (!Number.isInteger(code) || code < 0 || code > MAX_ERROR_CODE) {
    throw invalidOption(name, 'must be a whole number from 0 up, and below 2^62');
  }
}

function fromPeer(code: string, message: string, quicCode: number): HushwireError {
  return Object.assign(new HushwireError(code, message, { side: 'peer' }), { quicCode });
}
