import { fromLatin1, toLatin1 } from '../../codec/bytes.ts';
import { transportError } from '../errors.ts';
import type { FrameWriter } from '../frames/writer.ts';
import { ACTIVE_CONNECTION_IDS } from '../limits.ts';

/** The connection IDs by which the peer reaches one connection of ours (RFC 9000 §5.1.1). */
export class LocalConnectionIds {
  /** The ID of the handshake, with sequence number 0. */
  readonly first: Uint8Array;
  readonly #router: ConnectionIdRouter;
  /** By sequence number, one character a byte: a string takes a tenth of an array's memory. */
  readonly #active = new Map<number, string>();
  #unannounced: number[] = [];
  #nextSequenceNumber = 0;
  #retirePriorTo = 0;
  #target = 0;

  constructor(router: ConnectionIdRouter) {
    this.#router = router;
    this.first = this.issue();
  }

  /** Whether there is a NEW_CONNECTION_ID frame to send. */
  get wantsToSend(): boolean {
    return this.#unannounced.length > 0;
  }

  /** A new ID that the caller announces itself, as a preferred address does. */
  issue(): Uint8Array {
    const id = this.#router.addRoute();
    this.#active.set(this.#nextSequenceNumber++, toLatin1(id));
    return id;
  }

  /** From here on, keeps the peer supplied with spare IDs, within its limit. */
  supply(peerLimit: number): void {
    this.#target = Math.min(peerLimit, ACTIVE_CONNECTION_IDS);
    this.#replenish();
  }

  /** Asks the peer to retire all that it has, unless it is still busy with the last such request. */
  rotate(): void {
    if (this.#target === 0 || this.#countRetiring() > 0) return;
    this.#retirePriorTo = this.#nextSequenceNumber;
    this.#replenish();
  }

  /** Takes a RETIRE_CONNECTION_ID frame from a packet that was sent to `route` (RFC 9000 §19.16). */
  onRetire(sequenceNumber: number, route: string): void {
    if (sequenceNumber >= this.#nextSequenceNumber) {
      throw transportError('PROTOCOL_VIOLATION', 'The peer retired a connection ID never issued');
    }
    const id = this.#active.get(sequenceNumber);
    if (!id) return;
    if (id === route) {
      throw transportError('PROTOCOL_VIOLATION', 'The peer retired the connection ID it is using');
    }
    this.#active.delete(sequenceNumber);
    this.#unannounced = this.#unannounced.filter((other) => other !== sequenceNumber);
    this.#router.removeRoute(id);
    this.#replenish();
  }

  /** Writes the NEW_CONNECTION_ID frames that are due and fit. */
  writeFrames(writer: FrameWriter): void {
    while (this.wantsToSend && this.#announce(writer, this.#unannounced[0]!)) {
      this.#unannounced.shift();
    }
  }

  /** Stops all routing to the connection. */
  release(): void {
    for (const id of this.#active.values()) this.#router.removeRoute(id);
    this.#active.clear();
  }

  #announce(writer: FrameWriter, sequenceNumber: number): boolean {
    const connectionId = fromLatin1(this.#active.get(sequenceNumber)!);
    return writer.write(
      {
        type: 'new_connection_id',
        sequenceNumber,
        retirePriorTo: Math.min(this.#retirePriorTo, sequenceNumber),
        connectionId,
        statelessResetToken: this.#router.resetToken(connectionId),
      },
      {
        acknowledged() {},
        lost: () => {
          if (this.#active.has(sequenceNumber)) this.#unannounced.push(sequenceNumber);
        },
      },
    );
  }

  #countRetiring(): number {
    return [...this.#active.keys()].filter((number) => number < this.#retirePriorTo).length;
  }

  #replenish(): void {
    const wanted = this.#target + this.#countRetiring();
    while (this.#active.size < wanted) {
      this.#unannounced.push(this.#nextSequenceNumber);
      this.issue();
    }
  }
}

/** What makes the packets for an ID reach its connection. */
export interface ConnectionIdRouter {
  /** Makes an ID that no other connection has, and routes it here. */
  addRoute(): Uint8Array;
  removeRoute(route: string): void;
  /** The stateless reset token that goes with an ID. */
  resetToken(id: Uint8Array): Uint8Array;
}
