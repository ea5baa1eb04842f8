export const CIPHER_SUITES = [
  'TLS_AES_128_GCM_SHA256',
  'TLS_AES_256_GCM_SHA384',
  'TLS_CHACHA20_POLY1305_SHA256',
];

/** The groups that every peer has. */
export const CLASSICAL_GROUPS = ['X25519', 'P-256', 'P-384', 'P-521'];

/** Each type of key, and how it signs a TLS 1.3 handshake. */
export const KEY_TYPES = [
  ['P-256', /^ecdsa_secp256r1_sha256$/],
  ['P-384', /^ecdsa_secp384r1_sha384$/],
  ['P-521', /^ecdsa_secp521r1_sha512$/],
  ['Ed25519', /^ed25519$/],
  ['RSA-2048', /^rsa_pss_rsae_/],
];
