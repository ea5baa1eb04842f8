import type { ml_kem768 } from '@noble/post-quantum/ml-kem.js';
import { withKey } from '../checks.ts';
import type { CryptoProvider, MlKemKey } from '../provider.ts';

/** noble's ML-KEM-768. It is passed in, so that the Node provider can load it on first use. */
export type NobleMlKem = typeof ml_kem768;

type RandomBytes = CryptoProvider['randomBytes'];

/** A new ML-KEM-768 key. */
export function createMlKemKey(kem: NobleMlKem, randomBytes: RandomBytes): MlKemKey {
  const { publicKey, secretKey } = kem.keygen(randomBytes(64));
  return {
    publicKey,
    decapsulate: (ciphertext) =>
      withKey('ML-KEM ciphertext', () => kem.decapsulate(ciphertext, secretKey)),
  };
}

/** Encapsulates to an ML-KEM-768 key. noble makes the checks of FIPS 203 §7.2. */
export function mlKemEncapsulate(
  kem: NobleMlKem,
  randomBytes: RandomBytes,
  publicKey: Uint8Array,
): ReturnType<CryptoProvider['mlKemEncapsulate']> {
  const result = withKey('ML-KEM key', () => kem.encapsulate(publicKey, randomBytes(32)));
  return { ciphertext: result.cipherText, secret: result.sharedSecret };
}
