import { HushwireError } from '../../errors.ts';

/** The error for a transport that ended with no close_notify (RFC 9846 §6.1). */
export function truncatedError(cause?: Error): HushwireError {
  return new HushwireError(
    'ERR_TLS_TRUNCATED',
    `The connection ended without TLS close_notify${because(cause)}, so the data may be cut short`,
    { side: 'peer', cause },
  );
}

/** The error for a peer that left during the handshake, with no alert to say why. */
export function handshakeClosedError(cause?: Error): HushwireError {
  return new HushwireError(
    'ERR_TLS_HANDSHAKE_CLOSED',
    `The connection ended during the TLS handshake${because(cause)}. The peer may not speak TLS on that port, or may have refused without saying why`,
    { side: 'peer', cause },
  );
}

/** The error for a call that the state of the connection does not allow. */
export function stateError(message: string): HushwireError {
  return new HushwireError('ERR_TLS_STATE', message);
}

function because(cause: Error | undefined): string {
  return cause === undefined ? '' : ` (${cause.message})`;
}
