import type { CipherSuite } from '../cipher-suites.ts';
import type { Plaintext } from './record.ts';

/** The keys of one direction, and how one version of TLS uses them. Both ways work in place. */
export interface RecordProtection {
  readonly suite: CipherSuite;
  /** Where in a record the content goes, counted from the start of the header. */
  readonly contentOffset: number;
  /** How much longer than its content a sealed record is, with its header. */
  readonly overhead: number;
  /** The largest length that a header may give. */
  readonly maxLength: number;
  /** The sequence number of the next record. */
  readonly sequence: number;
  /**
   * Turns `record`, whose content is in place, into a whole protected record. In TLS 1.3 it may be
   * longer by `padding` bytes, which the caller has set to zero.
   */
  seal(record: Uint8Array, type: number, padding?: number): void;
  /** Opens a whole record. `undefined` means that it is not authentic, and uses up no number. */
  open(record: Uint8Array): Plaintext | undefined;
  /** The protection that follows a KeyUpdate. */
  next(): RecordProtection;
  /** The keys, for someone else to go on with. */
  exportKeys(): TrafficKeys;
  /** Frees the keys. */
  destroy(): void;
}

/** All that it takes to go on sealing or opening the records of one direction. */
export interface TrafficKeys {
  /** The AEAD key. */
  readonly key: Uint8Array;
  /** The 12 bytes that are XORed with the sequence number to make a nonce. */
  readonly iv: Uint8Array;
  /** The sequence number of the next record. */
  readonly sequence: bigint;
  /** In TLS 1.3, the traffic secret, from which the keys after a KeyUpdate are derived. */
  readonly secret: Uint8Array | undefined;
}
