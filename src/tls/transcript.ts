import { concatBytes } from '../codec/bytes.ts';
import type { CryptoProvider, HashName } from '../crypto/provider.ts';
import { encodeMessage, MessageType } from './messages/message.ts';

/**
 * The handshake messages so far (RFC 9846 §4.1). It keeps the messages rather than a running hash,
 * because the hash is not known at first, and binders and ECH hash messages that are never sent.
 */
export class Transcript {
  readonly #provider: CryptoProvider;
  readonly #messages: Uint8Array[];

  constructor(provider: CryptoProvider, ...messages: Uint8Array[]) {
    this.#provider = provider;
    this.#messages = messages;
  }

  /** Adds a whole message, and gives it back. */
  add(message: Uint8Array): Uint8Array {
    this.#messages.push(message);
    return message;
  }

  /** The messages, end to end: what a TLS 1.2 client signs. */
  bytes(): Uint8Array {
    return concatBytes(...this.#messages);
  }

  /** The hash of the messages, followed by `more`, which is not kept. */
  digest(hash: HashName, ...more: Uint8Array[]): Uint8Array {
    return this.#provider.hash(hash, concatBytes(...this.#messages, ...more));
  }

  /** What stands for the first ClientHello once the server has sent a HelloRetryRequest. */
  collapsed(hash: HashName): Transcript {
    return new Transcript(
      this.#provider,
      encodeMessage(MessageType.message_hash, this.digest(hash)),
    );
  }
}
