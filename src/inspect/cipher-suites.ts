import type { AeadName } from '../crypto/provider.ts';
import { CIPHER_SUITES, type CipherSuite } from '../tls/cipher-suites.ts';

/** Our suites, and those that differ only in a key exchange that we would not agree to. */
export const READABLE_SUITES: readonly CipherSuite[] = [
  ...CIPHER_SUITES,
  // RFC 5288 §3, RFC 5487 §2 and RFC 7905 §2.
  ...gcm(0x009c, 'RSA'),
  ...gcm(0x009e, 'DHE_RSA'),
  ...gcm(0x00a2, 'DHE_DSS'),
  ...gcm(0x00a8, 'PSK'),
  ...gcm(0x00aa, 'DHE_PSK'),
  ...gcm(0x00ac, 'RSA_PSK'),
  ...['DHE_RSA', 'PSK', 'ECDHE_PSK', 'DHE_PSK', 'RSA_PSK'].map((exchange, index) =>
    suite(0xccaa + index, `${exchange}_WITH_CHACHA20_POLY1305_SHA256`, 'chacha20-poly1305'),
  ),
];

/** The suite with this code point, if its records can be read. */
export function readableSuite(id: number): CipherSuite | undefined {
  return READABLE_SUITES.find((candidate) => candidate.id === id);
}

function gcm(id: number, exchange: string): CipherSuite[] {
  return [
    suite(id, `${exchange}_WITH_AES_128_GCM_SHA256`, 'aes-128-gcm'),
    suite(id + 1, `${exchange}_WITH_AES_256_GCM_SHA384`, 'aes-256-gcm'),
  ];
}

function suite(id: number, name: string, aead: AeadName): CipherSuite {
  const hash = aead === 'aes-256-gcm' ? 'sha384' : 'sha256';
  // Only a handshake reads `authentication`.
  return {
    id,
    name: `TLS_${name}`,
    aliases: [],
    version: '1.2',
    authentication: 'rsa',
    aead,
    hash,
  };
}
