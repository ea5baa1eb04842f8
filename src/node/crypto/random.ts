import { randomFillSync } from 'node:crypto';

// A call into OpenSSL's generator costs about the same for 4 KiB as for 8 bytes.
const pool = new Uint8Array(4096);
const MAX_POOLED_LENGTH = 256;
let used = pool.length;

/** Unpredictable bytes in memory of their own. The pool keeps no copy of what it has given out. */
export function randomBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  if (length > MAX_POOLED_LENGTH) return randomFillSync(bytes);
  if (used + bytes.length > pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  for (let i = 0; i < bytes.length; i++, used++) {
    bytes[i] = pool[used]!;
    pool[used] = 0;
  }
  return bytes;
}
