import { transportError } from '../errors.ts';
import { KEY_PHASE_BIT } from '../packets/header.ts';
import type { PacketKey } from './packet-key.ts';

/** The 1-RTT keys of a connection, through their updates (RFC 9001 §6). */
export class KeyPhases {
  /** The key to seal with. */
  write: PacketKey;
  /** How many times the write key has been updated. */
  generation = 0;
  /** When to drop the previous read key. */
  deadline = Infinity;
  readonly #host: KeyPhasesHost;
  #read: { current: PacketKey; next: PacketKey; previous?: PacketKey | undefined } | undefined;
  #readGeneration = 0;
  #lowestRead = Infinity;
  #largestRead = -1;
  #firstSealed = Infinity;
  #sealed = 0;
  #requested = false;

  constructor(write: PacketKey, host: KeyPhasesHost) {
    this.write = write;
    this.#host = host;
  }

  /** The key whose header protection covers all that we read, once there is one. */
  get read(): PacketKey | undefined {
    return this.#read?.current;
  }

  /** The Key Phase bit of the packets that we send. */
  get phaseBit(): number {
    return this.generation % 2 === 0 ? 0 : KEY_PHASE_BIT;
  }

  /** Starts reading. The next key is made ahead, so that timing does not give a phase away (§6.3). */
  setReadKey(current: PacketKey): void {
    this.#read = { current, next: current.next() };
  }

  /** The key to try on a packet with this unprotected first byte and number (§6.5). */
  readKey(firstByte: number, number: number): PacketKey {
    const { current, next, previous } = this.#read!;
    if (Number((firstByte & KEY_PHASE_BIT) !== 0) === this.#readGeneration % 2) return current;
    return previous && number < this.#lowestRead ? previous : next;
  }

  /** Notes that `key` opened a packet, which may mean that the peer has updated (§6.2). */
  onOpened(key: PacketKey, number: number, now: number): void {
    if (key === this.#read!.next) this.#updateRead(number, now);
    else if (key !== this.#read!.current) return;
    if (number < this.#lowestRead) this.#lowestRead = number;
    if (number > this.#largestRead) this.#largestRead = number;
  }

  /** Notes that the write key is sealing a packet. */
  onSealed(number: number): void {
    if (this.#sealed++ === 0) this.#firstSealed = number;
  }

  /** Updates the keys as soon as the protocol allows. */
  requestUpdate(): void {
    this.#requested = true;
  }

  /**
   * Starts an update if one is due and allowed (§6.1, §6.6). Call it between batches, and only once
   * the handshake is confirmed.
   */
  updateIfDue(largestAcknowledged: number): void {
    const limit = this.#host.confidentialityLimit;
    if (!this.#requested && this.#sealed < limit / 2) return;
    if (largestAcknowledged < this.#firstSealed || this.generation > this.#readGeneration) {
      // The margin leaves room for one more batch, and for the CONNECTION_CLOSE.
      if (this.#sealed >= limit * 0.9) {
        throw transportError('AEAD_LIMIT_REACHED', 'The key is worn out, and cannot be updated');
      }
      this.#host.elicitAcknowledgement();
    } else if (!this.#read!.previous || this.#sealed >= limit * 0.75) {
      // §6.5: given the time, wait until the peer is sure to have the next key ready.
      this.#updateWrite();
      this.#host.elicitAcknowledgement();
    }
  }

  /** Drops the previous read key once late packets have had their time (§6.5). */
  handleTimeout(now: number): void {
    if (now >= this.deadline) this.#dropPrevious();
  }

  /** Frees all the keys. */
  destroy(): void {
    this.#dropPrevious();
    this.#read?.next.retire();
    this.#read?.current.destroy();
    this.write.destroy();
  }

  #updateRead(number: number, now: number): void {
    if (number < this.#largestRead) {
      throw transportError('KEY_UPDATE_ERROR', 'The peer went back to an older key'); // §6.4
    }
    if (this.generation === this.#readGeneration) {
      if (this.generation > 0 && this.#sealed === 0) {
        throw transportError('KEY_UPDATE_ERROR', 'The peer updated its keys twice without waiting');
      }
      this.#updateWrite();
    }
    this.#dropPrevious();
    const { current, next } = this.#read!;
    this.#read = { previous: current, current: next, next: next.next() };
    this.#readGeneration++;
    this.#lowestRead = number;
    this.deadline = now + 3 * this.#host.probeTimeout();
  }

  #updateWrite(): void {
    const old = this.write;
    this.write = old.next();
    old.retire();
    this.generation++;
    this.#firstSealed = Infinity;
    this.#sealed = 0;
    this.#requested = false;
    this.#host.onUpdate(this.generation);
  }

  #dropPrevious(): void {
    this.deadline = Infinity;
    if (!this.#read?.previous) return;
    this.#read.previous.retire();
    this.#read.previous = undefined;
  }
}

/** What key updates need from their connection. */
export interface KeyPhasesHost {
  /** How many packets one key may seal. */
  readonly confidentialityLimit: number;
  probeTimeout(): number;
  /** Sees to it that a packet which the peer must acknowledge is on its way. */
  elicitAcknowledgement(): void;
  onUpdate(generation: number): void;
}
