import { writePem } from '../../codec/pem.ts';
import type { CryptoProvider, PrivateKey, SigningKey } from '../../crypto/provider.ts';
import { SIGNATURE_SCHEMES } from '../../crypto/signature-schemes.ts';
import type { Certificate } from '../certificate.ts';
import type { Identity } from '../identity.ts';
import { encodePublicKey, fingerprintOf } from '../public-key.ts';
import { encodePrivateKey } from './private-key.ts';

/** An identity whose private key is in this process. Printing or serializing it shows no secret. */
export interface LocalIdentity extends Identity {
  /**
   * For saving: the chain, and the private key as PKCS #8 with no encryption. For a raw public key,
   * `cert` holds that key.
   */
  toPem(): { cert: string; key: string };
}

/** Puts a key and its chain together. An empty chain makes it a raw public key. */
export function localIdentity(
  provider: CryptoProvider,
  chain: readonly Certificate[],
  privateKey: PrivateKey,
  signingKey: SigningKey,
): LocalIdentity {
  const publicKey = chain[0]?.publicKey ?? encodePublicKey(signingKey.publicKey);
  return {
    chain,
    publicKey,
    fingerprint: fingerprintOf(provider, publicKey),
    signer: {
      sign: (scheme, message) => signingKey.sign(SIGNATURE_SCHEMES[scheme].algorithm, message),
    },
    toPem: () => ({
      cert: chain.map((each) => each.toPem()).join('') || writePem('PUBLIC KEY', publicKey),
      key: writePem('PRIVATE KEY', encodePrivateKey(privateKey, signingKey.publicKey)),
    }),
  };
}
