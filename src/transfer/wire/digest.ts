import { createCipheriv, createSecretKey, type KeyObject } from 'node:crypto';
import type { Position } from './messages.ts';

/** A hash that is being computed. */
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
  readonly #key: KeyObject;

  constructor(key: Uint8Array) {
    this.#key = createSecretKey(key);
  }

  /** The hash of one block that the receiver may already have. */
  ofBlock(position: Position, block: Uint8Array): Buffer {
    const digest = this.#start(0, position);
    digest.update(block);
    return digest.finish();
  }

  /** Starts the hash of all that is sent of a file. */
  ofContent(position: Position): Digest {
    return this.#start(1, position);
  }

  #start(purpose: number, { index, offset }: Position): Digest {
    const nonce = Buffer.allocUnsafe(12);
    nonce[0] = purpose;
    nonce.writeUIntBE(index, 1, 3);
    nonce.writeBigUInt64BE(BigInt(offset), 4);
    const cipher = createCipheriv('aes-256-gcm', this.#key, nonce);
    return {
      update: (bytes) => void cipher.setAAD(bytes),
      finish() {
        cipher.final();
        return cipher.getAuthTag();
      },
    };
  }
}
