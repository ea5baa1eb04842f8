import type { AeadName } from '../crypto/provider.ts';

/** A cipher suite that we implement. */
export type CipherSuite = {
  readonly id: number;
  /** The IANA name. */
  readonly name: string;
  /** What OpenSSL calls it, where that differs. */
  readonly aliases: readonly string[];
  readonly aead: AeadName;
  readonly hash: 'sha256' | 'sha384';
} & (
  | { readonly version: '1.3' }
  | {
      readonly version: '1.2';
      readonly authentication: 'ecdsa' | 'rsa';
    }
);

/** QUIC protects its Initial packets with this suite. */
export const TLS_AES_128_GCM_SHA256: CipherSuite = {
  id: 0x1301,
  name: 'TLS_AES_128_GCM_SHA256',
  aliases: [],
  version: '1.3',
  aead: 'aes-128-gcm',
  hash: 'sha256',
};

/** The suites of TLS 1.3, best first (RFC 9846 §B.4). */
export const TLS13_CIPHER_SUITES: readonly CipherSuite[] = [
  TLS_AES_128_GCM_SHA256,
  {
    id: 0x1302,
    name: 'TLS_AES_256_GCM_SHA384',
    aliases: [],
    version: '1.3',
    aead: 'aes-256-gcm',
    hash: 'sha384',
  },
  {
    id: 0x1303,
    name: 'TLS_CHACHA20_POLY1305_SHA256',
    aliases: [],
    version: '1.3',
    aead: 'chacha20-poly1305',
    hash: 'sha256',
  },
];

/** Every suite that we implement, best first. */
export const CIPHER_SUITES: readonly CipherSuite[] = TLS13_CIPHER_SUITES;
