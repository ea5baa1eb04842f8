import { sha1 } from '@noble/hashes/legacy.js';
import { sha256, sha384, sha512 } from '@noble/hashes/sha2.js';

/** noble's hash functions, by our names for them. */
export const HASHES = { sha1, sha256, sha384, sha512 } as const;
