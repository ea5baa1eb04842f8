import { HASH_LENGTH, type HashName, type NistCurve } from './provider.ts';
import type { PublicKey, SignatureAlgorithm } from './provider.ts';

interface SchemeDefinition {
  readonly id: number;
  readonly algorithm: SignatureAlgorithm;
  readonly keyType: PublicKey['type'];
  /** TLS 1.3 ties an ECDSA scheme to one curve. TLS 1.2 does not. */
  readonly curve?: NistCurve;
}

/** The signature schemes that we implement, best first (RFC 9846 §4.3.3). */
export const SIGNATURE_SCHEMES = {
  ecdsa_secp256r1_sha256: ecdsa(0x0403, 'P-256', 'sha256'),
  ecdsa_secp384r1_sha384: ecdsa(0x0503, 'P-384', 'sha384'),
  ecdsa_secp521r1_sha512: ecdsa(0x0603, 'P-521', 'sha512'),
  ed25519: { id: 0x0807, algorithm: { type: 'ed25519' }, keyType: 'ed25519' } as SchemeDefinition,
  rsa_pss_rsae_sha256: pss(0x0804, 'rsa', 'sha256'),
  rsa_pss_rsae_sha384: pss(0x0805, 'rsa', 'sha384'),
  rsa_pss_rsae_sha512: pss(0x0806, 'rsa', 'sha512'),
  rsa_pss_pss_sha256: pss(0x0809, 'rsa-pss', 'sha256'),
  rsa_pss_pss_sha384: pss(0x080a, 'rsa-pss', 'sha384'),
  rsa_pss_pss_sha512: pss(0x080b, 'rsa-pss', 'sha512'),
  rsa_pkcs1_sha256: pkcs1(0x0401, 'sha256'),
  rsa_pkcs1_sha384: pkcs1(0x0501, 'sha384'),
  rsa_pkcs1_sha512: pkcs1(0x0601, 'sha512'),
} as const;

/**
 * A TLS signature scheme, by its IANA name.
 * @useDeclaredType
 */
export type SignatureScheme = keyof typeof SIGNATURE_SCHEMES;

/** Every scheme's name, best first. */
export const SIGNATURE_SCHEME_NAMES = Object.keys(SIGNATURE_SCHEMES) as readonly SignatureScheme[];

/** The scheme with this code point, if we implement it. */
export function signatureSchemeById(id: number): SignatureScheme | undefined {
  return SIGNATURE_SCHEME_NAMES.find((name) => SIGNATURE_SCHEMES[name].id === id);
}

/** Whether `key` can sign a handshake of this TLS version with `scheme`. */
export function schemeFitsKey(
  scheme: SignatureScheme,
  key: PublicKey,
  version: '1.2' | '1.3',
): boolean {
  const { algorithm, keyType, curve } = SIGNATURE_SCHEMES[scheme];
  if (key.type !== keyType) return false;
  if (algorithm.type === 'rsa-pss' && 'modulus' in key) {
    return key.modulus.length >= 2 * algorithm.saltLength + 2; // RFC 8017 §9.1.1
  }
  if (version === '1.2') return true;
  return key.type === 'ec' ? key.curve === curve : algorithm.type !== 'rsa-pkcs1';
}

function ecdsa(id: number, curve: NistCurve, hash: HashName): SchemeDefinition {
  return { id, algorithm: { type: 'ecdsa', hash }, keyType: 'ec', curve };
}

function pss(id: number, keyType: 'rsa' | 'rsa-pss', hash: HashName): SchemeDefinition {
  return { id, algorithm: { type: 'rsa-pss', hash, saltLength: HASH_LENGTH[hash] }, keyType };
}

function pkcs1(id: number, hash: HashName): SchemeDefinition {
  return { id, algorithm: { type: 'rsa-pkcs1', hash }, keyType: 'rsa' };
}
