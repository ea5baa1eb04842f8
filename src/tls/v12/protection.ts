import { copyBytes } from '../../codec/bytes.ts';
import { type Aead, type CryptoProvider, NONCE_LENGTH, TAG_LENGTH } from '../../crypto/provider.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import { stateError } from '../record/errors.ts';
import { MAX_LEGACY_GCM_BYTES } from '../record/limits.ts';
import type { RecordProtection, TrafficKeys } from '../record/protection.ts';
import {
  ContentType,
  HEADER_LENGTH,
  MAX_CONTENT_LENGTH,
  type Plaintext,
  writeHeader,
} from '../record/record.ts';
import type { LegacyKeys } from './secrets.ts';

const SEQUENCE_LENGTH = 8;

/** Record protection as in RFC 5246 §6.2.3.3, with the nonces of RFC 5288 and RFC 7905. */
export class Tls12Protection implements RecordProtection {
  readonly suite: CipherSuite;
  readonly contentOffset: number;
  readonly overhead: number;
  readonly maxLength: number;
  readonly #key: Uint8Array;
  /** GCM's four bytes are padded with zeros, so that its explicit nonce is the sequence number. */
  readonly #iv = new Uint8Array(NONCE_LENGTH);
  readonly #explicitLength: number;
  readonly #aead: Aead;
  readonly #nonce = new Uint8Array(NONCE_LENGTH);
  /** The sequence number, and the header that the content would have had in the clear. */
  readonly #associatedData = new Uint8Array(SEQUENCE_LENGTH + HEADER_LENGTH);
  #sequence = 0;
  #bytesSealed = 0;

  constructor(provider: CryptoProvider, suite: CipherSuite, { key, iv }: LegacyKeys) {
    this.suite = suite;
    this.#key = key;
    this.#iv.set(iv);
    this.#explicitLength = NONCE_LENGTH - iv.length;
    this.#aead = provider.createAead(suite.aead, key);
    this.contentOffset = HEADER_LENGTH + this.#explicitLength;
    this.overhead = this.contentOffset + TAG_LENGTH;
    this.maxLength = MAX_CONTENT_LENGTH + this.overhead - HEADER_LENGTH;
  }

  get sequence(): number {
    return this.#sequence;
  }

  seal(record: Uint8Array, type: number): void {
    this.#bytesSealed += record.length;
    if (
      this.#explicitLength > 0 &&
      this.#bytesSealed > MAX_LEGACY_GCM_BYTES &&
      type === ContentType.application_data
    ) {
      throw stateError(
        'This TLS 1.2 key has sealed all that is safe, and cannot be updated. Connect again',
      );
    }
    writeHeader(record, type);
    this.#prepare(record);
    record.set(this.#nonce.subarray(NONCE_LENGTH - this.#explicitLength), HEADER_LENGTH);
    this.#aead.seal(this.#nonce, this.#associatedData, record.subarray(this.contentOffset));
    this.#sequence++;
  }

  open(record: Uint8Array): Plaintext | undefined {
    if (record.length < this.overhead) return undefined;
    this.#prepare(record);
    this.#nonce.set(
      record.subarray(HEADER_LENGTH, this.contentOffset),
      NONCE_LENGTH - this.#explicitLength,
    );
    const body = record.subarray(this.contentOffset);
    if (!this.#aead.open(this.#nonce, this.#associatedData, body)) return undefined;
    this.#sequence++;
    return { type: record[0]!, content: body.subarray(0, -TAG_LENGTH) };
  }

  next(): RecordProtection {
    throw stateError('TLS 1.2 cannot update its keys');
  }

  exportKeys(): TrafficKeys {
    return {
      key: copyBytes(this.#key),
      iv: copyBytes(this.#iv),
      sequence: BigInt(this.#sequence),
      secret: undefined,
    };
  }

  destroy(): void {
    this.#aead.destroy();
  }

  #prepare(record: Uint8Array): void {
    const data = this.#associatedData;
    this.#nonce.set(this.#iv);
    for (
      let i = 1, rest = this.#sequence;
      i <= SEQUENCE_LENGTH;
      i++, rest = Math.floor(rest / 256)
    ) {
      data[SEQUENCE_LENGTH - i] = rest % 256;
      this.#nonce[NONCE_LENGTH - i]! ^= rest % 256;
    }
    const length = record.length - this.overhead;
    data.set([record[0]!, record[1]!, record[2]!, length >> 8, length], SEQUENCE_LENGTH);
  }
}
