import type { Awaitable } from '../../crypto/provider.ts';
import { MEMORY_STORE_BYTES, MEMORY_STORE_KEYS, MEMORY_STORE_SESSIONS_A_KEY } from '../limits.ts';

/**
 * Keeps sessions between connections, for a client or a server. The values are secret. A store may
 * forget anything, and one that throws or rejects only costs a full handshake.
 */
export interface SessionStore {
  /** Keeps `value` for up to `lifetime` seconds, beside or in place of others under `key`. */
  put(key: string, value: Uint8Array, lifetime: number): Awaitable<void>;
  /**
   * Removes and returns a value. No two calls may ever get the same one: on a server that is what
   * stops 0-RTT data from being replayed.
   */
  take(key: string): Awaitable<Uint8Array | undefined>;
}

/** A session store in this process's memory. When it is full, the oldest sessions go. */
export function memorySessionStore(): SessionStore {
  const sessions = new Map<string, Uint8Array[]>();
  let bytes = 0;

  function remove(key: string): Uint8Array[] {
    const values = sessions.get(key) ?? [];
    sessions.delete(key);
    for (const value of values) bytes -= value.length;
    return values;
  }

  return {
    put(key, value) {
      const values = [...remove(key), value].slice(-MEMORY_STORE_SESSIONS_A_KEY);
      sessions.set(key, values);
      for (const kept of values) bytes += kept.length;
      while (sessions.size > MEMORY_STORE_KEYS || bytes > MEMORY_STORE_BYTES) {
        remove(sessions.keys().next().value!);
      }
    },
    take(key) {
      const values = sessions.get(key);
      if (values?.length === 1) sessions.delete(key);
      const value = values?.pop();
      bytes -= value?.length ?? 0;
      return value;
    },
  };
}
