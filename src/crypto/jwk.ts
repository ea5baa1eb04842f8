import { EMPTY, fromBase64, toBase64 } from '../codec/bytes.ts';
import { checkPointFormat, SCALAR_LENGTH } from './checks.ts';
import type { PublicKey } from './provider.ts';

/** A public key as a JSON Web Key, the form that both WebCrypto and Node import fastest. */
export function toJwk(key: PublicKey): Record<string, string> {
  switch (key.type) {
    case 'ec': {
      checkPointFormat(key.curve, key.point);
      const middle = 1 + SCALAR_LENGTH[key.curve];
      const [x, y] = [key.point.subarray(1, middle), key.point.subarray(middle)];
      return { kty: 'EC', crv: key.curve, x: toBase64Url(x), y: toBase64Url(y) };
    }
    case 'ed25519':
      return { kty: 'OKP', crv: 'Ed25519', x: toBase64Url(key.point) };
    default:
      return { kty: 'RSA', n: toBase64Url(key.modulus), e: toBase64Url(key.exponent) };
  }
}

/** The public half of an RSA JSON Web Key. */
export function rsaKeyFromJwk(jwk: { n?: string; e?: string }): PublicKey {
  return { type: 'rsa', modulus: jwkBytes(jwk.n), exponent: jwkBytes(jwk.e) };
}

/** The bytes of a member of a JSON Web Key that the runtime exported. */
export function jwkBytes(member = ''): Uint8Array {
  return fromBase64(member) ?? EMPTY;
}

/** Base64url without padding (RFC 7515 §2). */
export function toBase64Url(bytes: Uint8Array): string {
  return toBase64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}
