/** The kinds of key that can be generated. */
export const KEY_TYPES = [
  'P-256',
  'P-384',
  'P-521',
  'Ed25519',
  'RSA-2048',
  'RSA-3072',
  'RSA-4096',
] as const;

/**
 * A kind of key that can be generated.
 * @useDeclaredType
 */
export type KeyType = (typeof KEY_TYPES)[number];
