import { copyBytes } from '../../codec/bytes.ts';
import type { Aead, CryptoProvider } from '../../crypto/provider.ts';
import { HASH_LENGTH, KEY_LENGTH, NONCE_LENGTH, TAG_LENGTH } from '../../crypto/provider.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import { TlsError } from '../errors.ts';
import { expandLabel } from '../expand-label.ts';
import type { RecordProtection, TrafficKeys } from './protection.ts';
import { ContentType, HEADER_LENGTH, MAX_CONTENT_LENGTH, writeHeader } from './record.ts';
import type { Plaintext } from './record.ts';

/** What protection adds to unpadded content: the inner type and the tag. */
export const TLS13_EXPANSION = 1 + TAG_LENGTH;

/** The largest length of a TLSCiphertext (RFC 9846 §5.2). */
export const TLS13_MAX_LENGTH = MAX_CONTENT_LENGTH + 256;

/** One nonce for all connections: it is filled just before each use, and sealing never yields. */
const nonce = new Uint8Array(NONCE_LENGTH);

/** Record protection as in RFC 9846 §5.2 to §5.4, with keys from a traffic secret (§7.3). */
export class Tls13Protection implements RecordProtection {
  readonly suite: CipherSuite;
  readonly contentOffset = HEADER_LENGTH;
  readonly overhead = HEADER_LENGTH + TLS13_EXPANSION;
  readonly maxLength = TLS13_MAX_LENGTH;
  readonly #provider: CryptoProvider;
  readonly #secret: Uint8Array;
  readonly #iv: Uint8Array;
  readonly #aead: Aead;
  #sequence = 0;

  constructor(provider: CryptoProvider, suite: CipherSuite, secret: Uint8Array) {
    this.suite = suite;
    this.#provider = provider;
    this.#secret = secret;
    this.#iv = this.#expand('iv', NONCE_LENGTH);
    this.#aead = provider.createAead(suite.aead, this.#key());
  }

  get sequence(): number {
    return this.#sequence;
  }

  seal(record: Uint8Array, type: number, padding = 0): void {
    writeHeader(record, ContentType.application_data);
    record[record.length - TLS13_EXPANSION - padding] = type;
    const header = record.subarray(0, HEADER_LENGTH);
    this.#aead.seal(this.#nonce(), header, record.subarray(HEADER_LENGTH));
    this.#sequence++;
  }

  open(record: Uint8Array): Plaintext | undefined {
    const body = record.subarray(HEADER_LENGTH);
    if (!this.#aead.open(this.#nonce(), record.subarray(0, HEADER_LENGTH), body)) return undefined;
    this.#sequence++;
    if (record[0] !== ContentType.application_data) {
      const message = `The peer sent a protected record with the outer type ${record[0]}`;
      throw new TlsError('ERR_TLS_UNEXPECTED_MESSAGE', message);
    }
    let typeOffset = body.length - TLS13_EXPANSION;
    if (typeOffset > MAX_CONTENT_LENGTH) {
      const message = `The peer sent a record with ${typeOffset} bytes of content and padding`;
      throw new TlsError('ERR_TLS_RECORD_OVERFLOW', message);
    }
    while (typeOffset >= 0 && body[typeOffset] === 0) typeOffset--;
    if (typeOffset < 0) {
      throw new TlsError('ERR_TLS_UNEXPECTED_MESSAGE', 'The peer sent a record of only padding');
    }
    return { type: body[typeOffset]!, content: body.subarray(0, typeOffset) };
  }

  /** RFC 9846 §7.2. */
  next(): RecordProtection {
    const secret = this.#expand('traffic upd', HASH_LENGTH[this.suite.hash]);
    return new Tls13Protection(this.#provider, this.suite, secret);
  }

  exportKeys(): TrafficKeys {
    return {
      key: this.#key(),
      iv: copyBytes(this.#iv),
      sequence: BigInt(this.#sequence),
      secret: copyBytes(this.#secret),
    };
  }

  destroy(): void {
    this.#aead.destroy();
  }

  #key(): Uint8Array {
    return this.#expand('key', KEY_LENGTH[this.suite.aead]);
  }

  #expand(label: string, length: number): Uint8Array {
    return expandLabel(this.#provider, this.suite.hash, this.#secret, label, length);
  }

  /** RFC 9846 §5.3. A number counts exactly to 2^53, which is centuries of records. */
  #nonce(): Uint8Array {
    nonce.set(this.#iv);
    for (let i = NONCE_LENGTH - 1, rest = this.#sequence; rest > 0; i--) {
      nonce[i]! ^= rest % 256;
      rest = Math.floor(rest / 256);
    }
    return nonce;
  }
}
