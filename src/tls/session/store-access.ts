import type { SessionStore } from './store.ts';

/** Takes from a user's store. Resumption is optional, so a store that fails holds nothing. */
export async function takeFrom(store: SessionStore, key: string): Promise<Uint8Array | undefined> {
  try {
    const value = await store.take(key);
    return value instanceof Uint8Array ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Puts into a user's store, and neither waits for it nor minds if it fails. */
export function putInto(
  store: SessionStore,
  key: string,
  value: Uint8Array,
  lifetime: number,
): void {
  const put = async (): Promise<void> => store.put(key, value, lifetime);
  put().catch(() => undefined);
}
