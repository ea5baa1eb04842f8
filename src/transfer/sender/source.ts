import type { EntryList } from '../wire/list.ts';
import type { Position } from '../wire/messages.ts';

/** Takes one piece of a file, and is done with it when it resolves. */
export type TakePiece = (piece: Uint8Array) => Promise<void>;

/** What a sender sends from. Indexes are those of the last list. */
export interface Source {
  /** Whether it has given out bytes that it cannot give again. */
  readonly spent: boolean;
  /** What there is to send now. */
  list(signal: AbortSignal): Promise<EntryList>;
  /** Hands over each block of a file before `end`. */
  readBefore(end: Position, take: TakePiece): Promise<void>;
  /** Hands over all from `start` on. It fails unless that is the file that was listed. */
  readFrom(start: Position, take: TakePiece, signal: AbortSignal): Promise<void>;
}
