import { concatBytes, EMPTY, fromLatin1, toLatin1 } from '../../codec/bytes.ts';
import { decode } from '../../codec/reader.ts';
import { Writer } from '../../codec/writer.ts';
import { type Aead, NONCE_LENGTH, TAG_LENGTH } from '../../crypto/provider.ts';
import type { Platform } from '../../tls/options.ts';
import type { SocketAddress } from '../datagram-batch.ts';
import { MAX_SPENT_TOKENS, NEW_TOKEN_LIFETIME, RETRY_TOKEN_LIFETIME } from '../limits.ts';
import type { ProtectedHeader } from '../packets/header.ts';
import type { Version } from '../versions.ts';

/**
 * A server's tokens, which prove that a client receives at its address (RFC 9000 §8.1.4).
 * A token is a format number, a nonce and sealed claims, so the server keeps nothing for it.
 */
export class AddressTokens {
  readonly #platform: Platform;
  readonly #aead: Aead;
  readonly #spent = new Set<string>();

  constructor(platform: Platform, secret: Uint8Array) {
    const { provider } = platform;
    this.#platform = platform;
    const key = provider.hmac('sha256', secret, fromLatin1('hushwire address token'));
    this.#aead = provider.createAead('aes-256-gcm', key);
  }

  /** The token of a Retry from `retryId`, in answer to an Initial that was sent to `originalId`. */
  forRetry(
    version: Version,
    remote: SocketAddress,
    originalId: Uint8Array,
    retryId: Uint8Array,
  ): Uint8Array {
    return this.#seal(RETRY, retryBinding(version, remote, retryId), originalId);
  }

  /** The token of a NEW_TOKEN frame, good once, from any port of this host. */
  forNextConnection(version: Version, remote: SocketAddress): Uint8Array {
    return this.#seal(NEW_TOKEN, hostBinding(version, remote), EMPTY);
  }

  /** What the token of this Initial proves. One that we did not make proves nothing. */
  check({ token, version, destinationId }: ProtectedHeader, remote: SocketAddress): TokenVerdict {
    const claims = this.#open(token);
    if (!claims) return UNPROVEN;
    const age = Math.abs(this.#platform.now() - claims.issuedAt);
    if (claims.kind === RETRY) {
      const bound = claims.binding === retryBinding(version, remote, destinationId);
      if (!bound || age > RETRY_TOKEN_LIFETIME) return { type: 'invalid-retry' };
      return { type: 'retry', originalId: claims.originalId };
    }
    const fresh = age <= NEW_TOKEN_LIFETIME && !this.#spent.has(nonceOf(token));
    return fresh && claims.binding === hostBinding(version, remote)
      ? { type: 'new-token' }
      : UNPROVEN;
  }

  /** Marks a NEW_TOKEN token as used, so that whoever saw it go by gains nothing from it. */
  spend(token: Uint8Array): void {
    this.#spent.add(nonceOf(token));
    if (this.#spent.size > MAX_SPENT_TOKENS) this.#spent.delete(this.#spent.keys().next().value!);
  }

  /** Frees the key. */
  destroy(): void {
    this.#aead.destroy();
  }

  #seal(kind: number, binding: string, originalId: Uint8Array): Uint8Array {
    const sealed = new Writer()
      .u8(kind)
      .varint(Math.floor(this.#platform.now()))
      .vector(1, fromLatin1(binding))
      .vector(1, originalId)
      .bytes(new Uint8Array(TAG_LENGTH))
      .finish();
    const nonce = this.#platform.provider.randomBytes(NONCE_LENGTH);
    this.#aead.seal(nonce, FORMAT, sealed);
    return concatBytes(FORMAT, nonce, sealed);
  }

  #open(token: Uint8Array): Claims | undefined {
    if (token.length < SEALED_OFFSET + TAG_LENGTH || token[0] !== FORMAT[0]) return undefined;
    const sealed = token.slice(SEALED_OFFSET);
    if (!this.#aead.open(token.subarray(1, SEALED_OFFSET), FORMAT, sealed)) return undefined;
    return decode(sealed.subarray(0, -TAG_LENGTH), (reader) => ({
      kind: reader.u8(),
      issuedAt: reader.varint(),
      binding: toLatin1(reader.vector(1)),
      originalId: reader.vector(1),
    }));
  }
}

/** What a token says of the client's address. */
export type TokenVerdict =
  | { readonly type: 'unproven' | 'new-token' | 'invalid-retry' }
  | { readonly type: 'retry'; readonly originalId: Uint8Array };

interface Claims {
  readonly kind: number;
  readonly issuedAt: number;
  /** What must be the same when the token comes back. */
  readonly binding: string;
  readonly originalId: Uint8Array;
}

function hostBinding(version: Version, { host }: SocketAddress): string {
  return `${version.name} ${host}`;
}

function retryBinding(version: Version, remote: SocketAddress, retryId: Uint8Array): string {
  return `${hostBinding(version, remote)} ${remote.port} ${toLatin1(retryId)}`;
}

function nonceOf(token: Uint8Array): string {
  return toLatin1(token.subarray(1, SEALED_OFFSET));
}

const FORMAT = Uint8Array.of(1);
const SEALED_OFFSET = FORMAT.length + NONCE_LENGTH;
const RETRY = 0;
const NEW_TOKEN = 1;
const UNPROVEN: TokenVerdict = { type: 'unproven' };
