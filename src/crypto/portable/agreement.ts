import { x25519 } from '@noble/curves/ed25519.js';
import { p256, p384, p521 } from '@noble/curves/nist.js';
import { copyBytes } from '../../codec/bytes.ts';
import { checkLength, checkPointFormat, SCALAR_LENGTH, withKey } from '../checks.ts';
import type { AgreementCurve, AgreementKey } from '../provider.ts';

/** A Diffie-Hellman key on noble's curves. */
export function createAgreementKey(curve: AgreementCurve, privateKey?: Uint8Array): AgreementKey {
  const { utils } = curve === 'X25519' ? x25519 : NIST_CURVES[curve];
  const secret = privateKey === undefined ? utils.randomSecretKey() : copyBytes(privateKey);
  return {
    publicKey: derivePublicKey(curve, secret),
    exportPrivateKey: () => copyBytes(secret),
    agree: (peer) =>
      withKey(`peer's ${curve} key`, () => {
        checkPointFormat(curve, peer);
        if (curve === 'X25519') return x25519.getSharedSecret(secret, peer);
        // The secret is the x-coordinate: the compressed point without its first byte.
        return NIST_CURVES[curve].getSharedSecret(secret, peer, true).slice(1);
      }),
  };
}

/** noble's NIST curves, by our names for them. */
export const NIST_CURVES = { 'P-256': p256, 'P-384': p384, 'P-521': p521 } as const;

/** The raw X25519 key or the uncompressed point. Throws if the private key is not valid. */
export function derivePublicKey(curve: AgreementCurve, secret: Uint8Array): Uint8Array {
  return withKey(`${curve} private key`, () => {
    checkLength('key', secret, SCALAR_LENGTH[curve]);
    if (curve === 'X25519') return x25519.getPublicKey(secret);
    return NIST_CURVES[curve].getPublicKey(secret, false);
  });
}
