import { HushwireError, messageOf } from '../errors.ts';

/** The error for a wait that lasted `milliseconds`. */
export function timeoutError(
  waitedFor: string,
  option: string,
  milliseconds: number,
): HushwireError {
  const message = `Waited ${milliseconds} ms for ${waitedFor}. If that is to be expected, raise "${option}"`;
  return new HushwireError('ERR_HTTP_TIMEOUT', message);
}

/** The error for a message that its stream or connection did not carry to the end. */
export function cutOff(cause?: unknown): HushwireError {
  if (cause instanceof HushwireError && cause.code === 'ERR_HTTP_CUT_OFF')
    return cause as HushwireError;
  const why = cause === undefined || cause === null ? '' : `: ${messageOf(cause)}`;
  const side = cause instanceof HushwireError ? cause.side : 'peer';
  const message = `The message was cut off before its end${why}`;
  return new HushwireError('ERR_HTTP_CUT_OFF', message, { cause: cause ?? undefined, side });
}

/** The error for a body of ours that cannot be sent as it is. */
export function invalidBody(problem: string): HushwireError {
  return new HushwireError('ERR_HTTP_INVALID_BODY', `The body ${problem}`);
}

/** A failure as the Fetch standard reports it: a `TypeError`. It takes its cause's `code`. */
export function networkError(cause: unknown): TypeError {
  const error = new TypeError(`fetch failed: ${messageOf(cause)}`, { cause });
  const code = (cause as { code?: unknown } | null | undefined)?.code;
  return code === undefined ? error : Object.assign(error, { code });
}
