import { copyBytes } from '../codec/bytes.ts';
import { MAX_CACHED_TOKENS, MAX_TOKEN_LENGTH } from './limits.ts';

/** The NEW_TOKEN tokens that a client has been given, the newest for each server (RFC 9000 §8.1.3). */
export class TokenCache {
  readonly #tokens = new Map<string, Uint8Array>();

  /**
   * The cache that goes with a session store. A token links two connections just as a ticket does,
   * so a client keeps tokens only if it keeps tickets, and no more widely.
   */
  static beside(sessionStore: object): TokenCache {
    const cache = caches.get(sessionStore) ?? new TokenCache();
    caches.set(sessionStore, cache);
    return cache;
  }

  /** Keeps a copy of a token from `server`. */
  put(server: string, token: Uint8Array): void {
    if (token.length > MAX_TOKEN_LENGTH) return;
    this.#tokens.delete(server);
    this.#tokens.set(server, copyBytes(token));
    if (this.#tokens.size > MAX_CACHED_TOKENS)
      this.#tokens.delete(this.#tokens.keys().next().value!);
  }

  /** Gives a token once only, so that an observer never sees it twice. */
  take(server: string): Uint8Array | undefined {
    const token = this.#tokens.get(server);
    this.#tokens.delete(server);
    return token;
  }
}

const caches = new WeakMap<object, TokenCache>();
