import { HushwireError } from '../../errors.ts';
import { checkCanSign, hashOf, invalidKey } from '../checks.ts';
import { rsaKeyFromJwk, toJwk } from '../jwk.ts';
import type { PublicKey, SignatureAlgorithm, SigningKey } from '../provider.ts';

/** Checks an RSA signature with WebCrypto. */
export async function verifyRsa(
  key: PublicKey,
  algorithm: SignatureAlgorithm,
  message: Uint8Array,
  signature: Uint8Array,
): Promise<boolean> {
  const subtle = webCrypto();
  const parameters = parametersOf(algorithm);
  try {
    const imported = await subtle.importKey('jwk', toJwk(key), parameters, false, ['verify']);
    return await subtle.verify(parameters, imported, signature, message);
  } catch {
    return false;
  }
}

/** Makes an RSA key ready for signing with WebCrypto. */
export async function importRsaKey(pkcs8: Uint8Array): Promise<SigningKey> {
  const subtle = webCrypto();
  const publicKey = await subtle
    .importKey('pkcs8', pkcs8, { name: 'RSA-PSS', hash: 'SHA-256' }, true, ['sign'])
    .then((key) => subtle.exportKey('jwk', key))
    .then(rsaKeyFromJwk, (cause) => Promise.reject(invalidKey('RSA private key', cause)));
  return {
    publicKey,
    async sign(algorithm, message) {
      checkCanSign(publicKey, algorithm);
      // WebCrypto ties a key to one padding and one hash, and the peer picks those.
      const parameters = parametersOf(algorithm);
      const key = await subtle.importKey('pkcs8', pkcs8, parameters, false, ['sign']);
      return new Uint8Array(await subtle.sign(parameters, key, message));
    },
  };
}

function parametersOf(algorithm: SignatureAlgorithm): {
  name: string;
  hash: string;
  saltLength?: number;
} {
  const hash = hashOf(algorithm).replace('sha', 'SHA-');
  return algorithm.type === 'rsa-pss'
    ? { name: 'RSA-PSS', hash, saltLength: algorithm.saltLength }
    : { name: 'RSASSA-PKCS1-v1_5', hash };
}

function webCrypto(): typeof crypto.subtle {
  if (crypto.subtle !== undefined) return crypto.subtle;
  throw new HushwireError(
    'ERR_CRYPTO_UNAVAILABLE',
    'RSA needs crypto.subtle, which is missing here. A browser has it only in a secure context',
  );
}
