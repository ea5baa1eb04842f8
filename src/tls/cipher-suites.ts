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
export const CIPHER_SUITES: readonly CipherSuite[] = [
  ...TLS13_CIPHER_SUITES,
  // TLS 1.2 gets only forward secrecy with an AEAD (RFC 5289, RFC 7905).
  tls12(0xc02b, 'ecdsa', 'aes-128-gcm'),
  tls12(0xc02f, 'rsa', 'aes-128-gcm'),
  tls12(0xc02c, 'ecdsa', 'aes-256-gcm'),
  tls12(0xc030, 'rsa', 'aes-256-gcm'),
  tls12(0xcca9, 'ecdsa', 'chacha20-poly1305'),
  tls12(0xcca8, 'rsa', 'chacha20-poly1305'),
];

function tls12(id: number, authentication: 'ecdsa' | 'rsa', aead: AeadName): CipherSuite {
  const { iana, openSsl, hash } = (
    {
      'aes-128-gcm': { iana: 'AES_128_GCM_SHA256', openSsl: 'AES128-GCM-SHA256', hash: 'sha256' },
      'aes-256-gcm': { iana: 'AES_256_GCM_SHA384', openSsl: 'AES256-GCM-SHA384', hash: 'sha384' },
      'chacha20-poly1305': {
        iana: 'CHACHA20_POLY1305_SHA256',
        openSsl: 'CHACHA20-POLY1305',
        hash: 'sha256',
      },
    } as const
  )[aead];
  const signer = authentication.toUpperCase();
  const names = {
    name: `TLS_ECDHE_${signer}_WITH_${iana}`,
    aliases: [`ECDHE-${signer}-${openSsl}`],
  };
  return { id, ...names, version: '1.2', authentication, aead, hash };
}
