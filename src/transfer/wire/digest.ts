import { createCipheriv, type CipherGCM } from 'node:crypto';
import { NONCE_LENGTH, TAG_LENGTH, type Aead } from '../../crypto/provider.ts';
import { nodeProvider } from '../../node/crypto/provider.ts';
import type { Position } from './messages.ts';

/** A hash that is being computed. It must be done with before the next is started. */
export interface Digest {
  update(bytes: Uint8Array): void;
  finish(): Buffer;
}

/**
 * Hashes file content with AES-GMAC, under a key that is new with each connection. Content that was
 * on either disk before the key existed cannot be made to collide, which is all that comparing
 * needs, and it costs a fraction of SHA-256. It proves nothing about who wrote the bytes: TLS does.
 */
export class Digests {
  readonly #key: Uint8Array;
  /** Short content is gathered and hashed in one call, as making a cipher costs more than that. */
  readonly #gathered = Buffer.allocUnsafeSlow(SHORT_CONTENT);
  readonly #aead: Aead;

  constructor(key: Uint8Array) {
    this.#key = key;
    this.#aead = nodeProvider.createAead(CIPHER, key);
  }

  /** The hash of one block that the receiver may already have. */
  ofBlock(position: Position, block: Uint8Array): Buffer {
    const digest = this.#start(nonceFor(0, position));
    digest.update(block);
    return digest.finish();
  }

  /** Starts the hash of all that is sent of a file. */
  ofContent(position: Position): Digest {
    return this.#start(nonceFor(1, position));
  }

  #start(nonce: Buffer): Digest {
    let length = 0;
    let cipher: CipherGCM | undefined;
    return {
      update: (bytes) => {
        if (cipher || length + bytes.length > SHORT_CONTENT) {
          cipher ??= createCipheriv(CIPHER, this.#key, nonce).setAAD(
            this.#gathered.subarray(0, length),
          );
          cipher.setAAD(bytes);
        } else {
          this.#gathered.set(bytes, length);
          length += bytes.length;
        }
      },
      finish: () => {
        cipher?.final();
        if (cipher) return cipher.getAuthTag();
        const tag = Buffer.allocUnsafe(TAG_LENGTH);
        this.#aead.seal(nonce, this.#gathered.subarray(0, length), tag);
        return tag;
      },
    };
  }
}

const CIPHER = 'aes-256-gcm';
const SHORT_CONTENT = 32 * 1024;

function nonceFor(purpose: number, { index, offset }: Position): Buffer {
  const nonce = Buffer.allocUnsafe(NONCE_LENGTH);
  nonce[0] = purpose;
  nonce.writeUIntBE(index, 1, 3);
  nonce.writeUInt32BE(Math.floor(offset / 2 ** 32), 4);
  nonce.writeUInt32BE(offset >>> 0, 8);
  return nonce;
}
