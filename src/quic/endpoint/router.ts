import { concatBytes, copyBytes, fromLatin1, toLatin1 } from '../../codec/bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { invalidOption } from '../../errors.ts';
import type { ConnectionIdGenerator, QuicEndpointOptions } from '../options.ts';
import { STATELESS_RESET_TOKEN_LENGTH } from '../limits.ts';
import { MIN_STATELESS_RESET_LENGTH } from '../packets/stateless.ts';

/** Finds the connection that a datagram is for, by its connection ID or as a stateless reset. */
export class Router<Connection> {
  /** The length of all our IDs, which a short header does not state. */
  readonly idLength: number;
  readonly #provider: CryptoProvider;
  readonly #generator: ConnectionIdGenerator;
  readonly #resetKey: Uint8Array;
  readonly #byId = new Map<string, Connection>();
  readonly #byResetToken = new Map<string, Connection>();

  constructor(provider: CryptoProvider, { connectionIds, statelessResetKey }: QuicEndpointOptions) {
    this.#provider = provider;
    this.#generator = connectionIds ?? { length: 8, generate: () => provider.randomBytes(8) };
    this.idLength = this.#generator.length;
    this.#resetKey = statelessResetKey ? copyBytes(statelessResetKey) : provider.randomBytes(32);
    // A generator that does not work is reported now, rather than by clients that get no answer.
    if (connectionIds) this.generate();
  }

  /** The connection for an ID, given one character a byte. */
  find(route: string): Connection | undefined {
    return this.#byId.get(route);
  }

  /** An ID that leads nowhere yet. */
  generate(): Uint8Array {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const id = this.#generator.generate();
      if (!(id instanceof Uint8Array) || id.length !== this.idLength) {
        throw invalidOption(
          'connectionIds',
          `must generate a Uint8Array of ${this.idLength} bytes`,
        );
      }
      if (!this.#byId.has(toLatin1(id))) return copyBytes(id);
    }
    throw invalidOption('connectionIds', 'keeps generating IDs that are in use');
  }

  add(id: Uint8Array, connection: Connection): Uint8Array {
    this.#byId.set(toLatin1(id), connection);
    return id;
  }

  remove(route: string): void {
    this.#byId.delete(route);
  }

  /** The token that resets whoever sends to one of our IDs (RFC 9000 §10.3.2). */
  resetToken(id: Uint8Array): Uint8Array {
    return this.#digest(OUR_ID, id);
  }

  watchResetToken(token: Uint8Array, connection: Connection): void {
    this.#byResetToken.set(this.#blind(token), connection);
  }

  unwatchResetToken(token: Uint8Array, connection: Connection): void {
    const key = this.#blind(token);
    if (this.#byResetToken.get(key) === connection) this.#byResetToken.delete(key);
  }

  /** The connection that this datagram resets, if it is a stateless reset (RFC 9000 §10.3.1). */
  findReset(datagram: Uint8Array): Connection | undefined {
    if (datagram.length < MIN_STATELESS_RESET_LENGTH || this.#byResetToken.size === 0) return;
    return this.#byResetToken.get(this.#blind(datagram.subarray(-STATELESS_RESET_TOKEN_LENGTH)));
  }

  // The time that a lookup takes then says nothing of the tokens themselves.
  #blind(token: Uint8Array): string {
    return toLatin1(this.#digest(PEER_TOKEN, token));
  }

  #digest(label: Uint8Array, data: Uint8Array): Uint8Array {
    const digest = this.#provider.hmac('sha256', this.#resetKey, concatBytes(label, data));
    return digest.subarray(0, STATELESS_RESET_TOKEN_LENGTH);
  }
}

const MAX_ATTEMPTS = 16;
const OUR_ID = fromLatin1('reset');
const PEER_TOKEN = fromLatin1('watch');
