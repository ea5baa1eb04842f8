import { Reader } from '../../codec/reader.ts';
import {
  type Aead,
  type CryptoProvider,
  HASH_LENGTH,
  type HeaderProtector,
  KEY_LENGTH,
  NONCE_LENGTH,
  TAG_LENGTH,
} from '../../crypto/provider.ts';
import { type CipherSuite, TLS_AES_128_GCM_SHA256 } from '../../tls/cipher-suites.ts';
import { expandLabel } from '../../tls/expand-label.ts';
import type { Version } from '../versions.ts';

/** The protection of the packets that go one way at one level and key phase (RFC 9001 §5). */
export class PacketKey {
  /** Shared by all the key phases that follow, so whoever drops the last one destroys it. */
  readonly header: HeaderProtector;
  readonly context: KeyContext;
  readonly #secret: Uint8Array;
  readonly #aead: Aead;
  // The IV, as three 32-bit words.
  readonly #ivHigh: number;
  readonly #ivMiddle: number;
  readonly #ivLow: number;

  constructor(context: KeyContext, secret: Uint8Array, header?: HeaderProtector) {
    const { provider, suite } = context;
    const keyLength = KEY_LENGTH[suite.aead];
    this.context = context;
    this.#secret = secret;
    this.#aead = provider.createAead(suite.aead, this.#expand('key', keyLength));
    const iv = new Reader(this.#expand('iv', NONCE_LENGTH));
    this.#ivHigh = iv.u32() | 0;
    this.#ivMiddle = iv.u32() | 0;
    this.#ivLow = iv.u32() | 0;
    this.header =
      header ?? provider.createHeaderProtector(suite.aead, this.#expand('hp', keyLength));
  }

  /** Seals, in place, the packet from `start` to `end`, whose last 16 bytes are for the tag. */
  seal(number: number, data: Uint8Array, start: number, payloadStart: number, end: number): void {
    const header = data.subarray(start, payloadStart);
    this.#aead.seal(this.#nonce(number), header, data.subarray(payloadStart, end));
  }

  /** Opens, in place, the packet from `start` to `end`, and gives its payload if it is genuine. */
  open(
    number: number,
    data: Uint8Array,
    start: number,
    payloadStart: number,
    end: number,
  ): Uint8Array | undefined {
    const header = data.subarray(start, payloadStart);
    const genuine = this.#aead.open(this.#nonce(number), header, data.subarray(payloadStart, end));
    return genuine ? data.subarray(payloadStart, end - TAG_LENGTH) : undefined;
  }

  /** The key of the next key phase (RFC 9001 §6.1). */
  next(): PacketKey {
    const secret = this.#expand('ku', HASH_LENGTH[this.context.suite.hash]);
    return new PacketKey(this.context, secret, this.header);
  }

  /** Frees this key phase, and leaves the header protection to those that follow. */
  retire(): void {
    this.#aead.destroy();
  }

  /** Frees the key and its header protection. */
  destroy(): void {
    this.retire();
    this.header.destroy();
  }

  #expand(label: string, length: number): Uint8Array {
    const { provider, suite, version } = this.context;
    return expandLabel(
      provider,
      suite.hash,
      this.#secret,
      `${version.labelPrefix} ${label}`,
      length,
    );
  }

  #nonce(number: number): Uint8Array {
    nonceWords.setInt32(0, this.#ivHigh);
    nonceWords.setInt32(4, this.#ivMiddle ^ Math.floor(number / 2 ** 32));
    nonceWords.setInt32(8, this.#ivLow ^ number);
    return nonce;
  }
}

/** What a secret needs beside it to become a key. */
export interface KeyContext {
  readonly provider: CryptoProvider;
  readonly suite: CipherSuite;
  readonly version: Version;
}

/** The key of `sender`'s Initial packets, from the ID that the client sent to (RFC 9001 §5.2). */
export function initialKey(
  provider: CryptoProvider,
  version: Version,
  destinationId: Uint8Array,
  sender: 'client' | 'server',
): PacketKey {
  const shared = provider.hmac('sha256', version.initialSalt, destinationId);
  const secret = expandLabel(provider, 'sha256', shared, `${sender} in`, HASH_LENGTH.sha256);
  return new PacketKey({ provider, suite: TLS_AES_128_GCM_SHA256, version }, secret);
}

const nonce = new Uint8Array(NONCE_LENGTH);
const nonceWords = new DataView(nonce.buffer);
