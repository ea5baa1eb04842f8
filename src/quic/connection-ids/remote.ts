import { copyBytes, equalBytes } from '../../codec/bytes.ts';
import { transportError } from '../errors.ts';
import type { FrameOf } from '../frames/frame.ts';
import type { FrameWriter } from '../frames/writer.ts';
import { ACTIVE_CONNECTION_IDS, MAX_QUEUED_RETIREMENTS } from '../limits.ts';

/** The connection IDs that the peer has given us to reach it by (RFC 9000 §5.1.2). */
export class RemoteConnectionIds {
  /** The ID of the handshake. It changes until the server's first Initial settles it. */
  readonly first: RemoteId;
  readonly #watcher: ResetTokenWatcher;
  /** Those in use and those to spare, by rising sequence number. */
  #active: RemoteId[];
  /** The largest sequence number that has been used. Spares are taken in order. */
  #largestUsed = 0;
  #retirePriorTo = 0;
  /** The retirements that are not yet acknowledged, and whether each is still to be sent. */
  readonly #retirements = new Map<number, boolean>();
  #unsent = 0;

  constructor(first: Uint8Array, watcher: ResetTokenWatcher) {
    this.first = { sequenceNumber: 0, id: first, resetToken: undefined, users: 1 };
    this.#active = [this.first];
    this.#watcher = watcher;
  }

  /** Whether there is a RETIRE_CONNECTION_ID frame to send. */
  get wantsToSend(): boolean {
    return this.#unsent > 0;
  }

  /** Takes the server's `stateless_reset_token` parameter. */
  setFirstResetToken(token: Uint8Array): void {
    this.first.resetToken = token;
    this.#watcher.watchResetToken(token);
  }

  /** Takes a NEW_CONNECTION_ID frame (RFC 9000 §19.15). Paths must then leave any retired ID. */
  add(frame: Omit<FrameOf<'new_connection_id'>, 'type'>): void {
    const { sequenceNumber, connectionId, statelessResetToken } = frame;
    if (this.first.id.length === 0) {
      throw transportError('PROTOCOL_VIOLATION', 'A peer that uses no connection ID issued one');
    }
    if (this.#isRepeat(sequenceNumber, connectionId, statelessResetToken)) return;
    this.#retirePriorTo = Math.max(this.#retirePriorTo, frame.retirePriorTo);
    if (sequenceNumber <= this.#largestUsed) {
      this.#queueRetirement(sequenceNumber);
    } else {
      const resetToken = copyBytes(statelessResetToken);
      this.#active.push({ sequenceNumber, id: copyBytes(connectionId), resetToken, users: 0 });
      this.#active.sort((a, b) => a.sequenceNumber - b.sequenceNumber);
    }
    for (const entry of this.#active) if (this.isRetired(entry)) this.#retire(entry);
    if (this.#active.length > ACTIVE_CONNECTION_IDS) {
      throw transportError('CONNECTION_ID_LIMIT_ERROR', 'The peer issued too many connection IDs');
    }
    if (this.#retirements.size > MAX_QUEUED_RETIREMENTS) {
      throw transportError('CONNECTION_ID_LIMIT_ERROR', 'The peer retires connection IDs too fast');
    }
  }

  /** Whether the peer has asked us to stop using this ID. */
  isRetired(entry: RemoteId): boolean {
    return entry.sequenceNumber < this.#retirePriorTo;
  }

  /** An ID that has never been used, if there is one. A peer that uses none needs no new one. */
  takeSpare(): RemoteId | undefined {
    if (this.first.id.length === 0) return this.share(this.first);
    const spare = this.#active.find((entry) => entry.users === 0);
    if (!spare) return undefined;
    this.#largestUsed = Math.max(this.#largestUsed, spare.sequenceNumber);
    this.#watcher.watchResetToken(spare.resetToken!);
    return this.share(spare);
  }

  /** Lets one more path use an ID. */
  share(entry: RemoteId): RemoteId {
    entry.users++;
    return entry;
  }

  /** Gives an ID back, and retires it once no path uses it. */
  giveBack(entry: RemoteId): void {
    if (--entry.users === 0 && this.#active.includes(entry)) this.#retire(entry);
  }

  /** Writes the RETIRE_CONNECTION_ID frames that are due and fit. */
  writeFrames(writer: FrameWriter): void {
    if (!this.wantsToSend) return;
    for (const [sequenceNumber, unsent] of this.#retirements) {
      if (!unsent) continue;
      const written = writer.write(
        { type: 'retire_connection_id', sequenceNumber },
        {
          acknowledged: () => this.#retirements.delete(sequenceNumber),
          lost: () => this.#setUnsent(sequenceNumber, true),
        },
      );
      if (written) this.#setUnsent(sequenceNumber, false);
    }
  }

  /** Stops watching for stateless resets. */
  release(): void {
    for (const entry of this.#active) this.#unwatch(entry);
    this.#active = [];
  }

  #isRepeat(sequenceNumber: number, id: Uint8Array, resetToken: Uint8Array): boolean {
    const known = this.#active.find(
      (entry) => entry.sequenceNumber === sequenceNumber || equalBytes(entry.id, id),
    );
    if (!known) return false;
    const sameToken = equalBytes(known.resetToken ?? resetToken, resetToken);
    if (known.sequenceNumber === sequenceNumber && equalBytes(known.id, id) && sameToken)
      return true;
    throw transportError('PROTOCOL_VIOLATION', 'The peer issued a connection ID in two ways');
  }

  #retire(entry: RemoteId): void {
    this.#active = this.#active.filter((other) => other !== entry);
    this.#unwatch(entry);
    this.#queueRetirement(entry.sequenceNumber);
  }

  // RFC 9000 §10.3.1: only the token of an ID that is in use may reset the connection.
  #unwatch({ resetToken, sequenceNumber }: RemoteId): void {
    if (resetToken && sequenceNumber <= this.#largestUsed) {
      this.#watcher.unwatchResetToken(resetToken);
    }
  }

  #queueRetirement(sequenceNumber: number): void {
    if (!this.#retirements.has(sequenceNumber)) this.#setUnsent(sequenceNumber, true);
  }

  #setUnsent(sequenceNumber: number, unsent: boolean): void {
    this.#retirements.set(sequenceNumber, unsent);
    this.#unsent += unsent ? 1 : -1;
  }
}

/** One of the peer's connection IDs. */
export interface RemoteId {
  readonly sequenceNumber: number;
  id: Uint8Array;
  resetToken: Uint8Array | undefined;
  /** How many paths send to it. */
  users: number;
}

/** What notices a stateless reset for a connection. */
export interface ResetTokenWatcher {
  watchResetToken(token: Uint8Array): void;
  unwatchResetToken(token: Uint8Array): void;
}
