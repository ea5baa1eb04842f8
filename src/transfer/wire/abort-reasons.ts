import { codeOf, transferError, type Role, type TransferErrorCode } from '../errors.ts';

/** The number that tells the peer of an error. No text goes with it, so no local path does. */
export function abortReasonFor(error: unknown): number {
  const code = codeOf(error);
  return Math.max(
    0,
    REASONS.findIndex((reason) => reason.local === code),
  );
}

/** The error for an `abort` message from `peer`. */
export function abortError(body: Uint8Array, peer: Role): Error {
  const { code = 'ERR_TRANSFER_PEER_FAILED', says } = REASONS[body[0] ?? 0] ?? REASONS[0]!;
  return transferError(code, `The ${peer} ${says}`, { side: 'peer' });
}

interface Reason {
  /** The error at the end that aborts. */
  readonly local: string;
  /** The error at the other end, if it has one of its own. */
  readonly code?: TransferErrorCode;
  readonly says: string;
}

const same = (code: TransferErrorCode, says: string): Reason => ({ local: code, code, says });

/** Each at the index that is its number on the wire. */
const REASONS: readonly Reason[] = [
  { local: 'other', says: 'failed. Its own output says why' },
  same('ERR_TRANSFER_WRONG_SECRET', "refused the ticket's secret. Ask for the ticket again"),
  same('ERR_TRANSFER_BUSY', 'is in the middle of a stream with someone else'),
  same('ERR_TRANSFER_REPLACED', 'went over to a newer connection with the same ticket'),
  same('ERR_TRANSFER_DECLINED', 'declined'),
  same('ERR_TRANSFER_CANCELLED', 'stopped the transfer'),
  same('ERR_TRANSFER_PROTOCOL', 'could not follow what this end sent'),
  same('ERR_TRANSFER_SOURCE_CHANGED', 'left out files that changed while they were sent'),
  same('ERR_TRANSFER_CORRUPT', 'got a file that did not match its hash'),
  { local: 'ERR_TRANSFER_UNSAFE_PATH', says: 'refused a name that is not safe on its system' },
  { local: 'ERR_FILE_EXISTS', says: 'has other files with the same names' },
  { local: 'ERR_FILE_WRITE', says: 'could not write a file. Its disk may be full' },
  { local: 'ERR_FILE_READ', says: 'could not go on, as a file could not be read' },
  { local: 'ERR_TRANSFER_NOT_ONE_FILE', says: 'can take only a single file' },
];
