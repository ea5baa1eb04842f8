import { printable } from '../codec/bytes.ts';
import { HushwireError, type ErrorDetails } from '../errors.ts';
import { fileError } from '../node/files.ts';

/** The codes that only `send` and `receive` raise. */
export type TransferErrorCode =
  | 'ERR_TICKET_INVALID'
  | 'ERR_TRANSFER_UNREACHABLE'
  | 'ERR_TRANSFER_WRONG_KEY'
  | 'ERR_TRANSFER_WRONG_SECRET'
  | 'ERR_TRANSFER_BUSY'
  | 'ERR_TRANSFER_REPLACED'
  | 'ERR_TRANSFER_DECLINED'
  | 'ERR_TRANSFER_CANCELLED'
  | 'ERR_TRANSFER_INTERRUPTED'
  | 'ERR_TRANSFER_PEER_FAILED'
  | 'ERR_TRANSFER_PROTOCOL'
  | 'ERR_TRANSFER_LIMIT'
  | 'ERR_TRANSFER_SOURCE'
  | 'ERR_TRANSFER_SOURCE_CHANGED'
  | 'ERR_TRANSFER_CORRUPT'
  | 'ERR_TRANSFER_UNSAFE_PATH'
  | 'ERR_TRANSFER_NOT_ONE_FILE';

/** An end of a transfer. */
export type Role = 'sender' | 'receiver';

/** The role at the other end. */
export function otherRole(role: Role): Role {
  return role === 'sender' ? 'receiver' : 'sender';
}

/** An error whose message is safe to show, whatever names are in it. */
export function transferError(
  code: TransferErrorCode | 'ERR_FILE_EXISTS' | 'ERR_FILE_READ',
  message: string,
  details?: ErrorDetails,
): HushwireError {
  return new HushwireError(code, printable(message), details);
}

/** A system error on a local path. It is escaped first, or a line break would pass for content. */
export function pathError(action: 'read' | 'write', path: string, cause: unknown): HushwireError {
  const code = action === 'read' ? 'ERR_FILE_READ' : 'ERR_FILE_WRITE';
  return fileError(code, action, printable(path), cause);
}

/** The peer did what no honest one does. */
export function protocolError(problem: string, cause?: unknown): HushwireError {
  return transferError('ERR_TRANSFER_PROTOCOL', `The peer broke the protocol: ${problem}`, {
    cause,
  });
}

/** The code of one of our errors. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof HushwireError ? (error.code as string) : undefined;
}

/** The first few of some names, for a message. */
export function someOf(names: readonly string[]): string {
  const shown = names.slice(0, 3).join(', ');
  return names.length > 3 ? `${shown} and ${names.length - 3} more` : shown;
}
