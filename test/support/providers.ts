import { createCipheriv, createHash } from 'node:crypto';
import { ml_kem768 } from '@noble/post-quantum/ml-kem.js';
import { SCALAR_LENGTH } from '../../src/crypto/checks.ts';
import { createMlKemKey, mlKemEncapsulate } from '../../src/crypto/portable/ml-kem.ts';
import { portableProvider } from '../../src/crypto/portable/provider.ts';
import type { CryptoProvider } from '../../src/crypto/provider.ts';
import { nodeProvider, plainNodeProvider } from '../../src/node/crypto/provider.ts';

/** Every provider, for `describe.each(providers)('$name', ({ provider }) => ...)`. */
export const providers: { name: string; provider: CryptoProvider }[] = [
  { name: 'portable', provider: portableProvider },
  { name: 'Node plain', provider: plainNodeProvider },
  { name: 'Node accelerated', provider: nodeProvider },
];

/**
 * A provider whose random bytes, Diffie-Hellman keys and ML-KEM all follow from `seed`.
 * ECDSA and RSA-PSS signatures stay random, and ECDSA's vary in length: a run replays byte for
 * byte only with Ed25519 identities.
 */
export function seededProvider(seed: number | string, base = nodeProvider): CryptoProvider {
  const key = createHash('sha256').update(String(seed)).digest();
  const stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  const randomBytes = (length) => new Uint8Array(stream.update(new Uint8Array(length)));
  const randomScalar = (curve) => {
    const scalar = randomBytes(SCALAR_LENGTH[curve]);
    if (curve !== 'X25519') scalar[0] = 0; // keeps it below the order of the group
    return scalar;
  };
  return {
    ...base,
    name: 'seeded',
    randomBytes,
    createAgreementKey: (curve, privateKey) =>
      base.createAgreementKey(curve, privateKey ?? randomScalar(curve)),
    createMlKemKey: () => createMlKemKey(ml_kem768, randomBytes),
    mlKemEncapsulate: (publicKey) => mlKemEncapsulate(ml_kem768, randomBytes, publicKey),
  };
}
