import * as crypto from 'node:crypto';
import { createRequire } from 'node:module';
import { copyBytes } from '../../codec/bytes.ts';
import { checkLength, withKey } from '../../crypto/checks.ts';
import * as noble from '../../crypto/portable/ml-kem.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { randomBytes } from './random.ts';

type MlKem = Pick<CryptoProvider, 'createMlKemKey' | 'mlKemEncapsulate'>;

/** ML-KEM-768 from `node:crypto` where it has it (Node 24.7 with OpenSSL 3.5), else from noble. */
export const mlKem: MlKem = {
  createMlKemKey: () => implementation().createMlKemKey(),
  mlKemEncapsulate: (publicKey) => implementation().mlKemEncapsulate(publicKey),
};

/** What newer versions of `node:crypto` have, and the types of Node 20 lack. */
interface NativeKem {
  generateKeyPairSync(
    type: 'ml-kem-768',
    options: { publicKeyEncoding: { type: 'spki'; format: 'der' } },
  ): { publicKey: Buffer; privateKey: crypto.KeyObject };
  encapsulate(key: crypto.PublicKeyInput): { sharedKey: Buffer; ciphertext: Buffer };
  decapsulate(key: crypto.KeyObject, ciphertext: Uint8Array): Buffer;
}

const PUBLIC_KEY_LENGTH = 1184;
const CIPHERTEXT_LENGTH = 1088;
/** A SubjectPublicKeyInfo for id-alg-ml-kem-768, up to the key. */
const SPKI_PREFIX = Buffer.from('308204b2300b0609608648016503040402038204a100', 'hex');

let chosen: MlKem | undefined;

function implementation(): MlKem {
  return (chosen ??= fromNode(crypto as unknown as NativeKem) ?? fromNoble());
}

function fromNode(native: NativeKem): MlKem | undefined {
  const kem: MlKem = {
    createMlKemKey() {
      const { publicKey, privateKey } = native.generateKeyPairSync('ml-kem-768', {
        publicKeyEncoding: { type: 'spki', format: 'der' },
      });
      return {
        publicKey: copyBytes(publicKey.subarray(SPKI_PREFIX.length)),
        decapsulate: (ciphertext) =>
          withKey('ML-KEM ciphertext', () => {
            checkLength('ciphertext', ciphertext, CIPHERTEXT_LENGTH);
            return copyBytes(native.decapsulate(privateKey, ciphertext));
          }),
      };
    },
    mlKemEncapsulate: (publicKey) =>
      withKey('ML-KEM key', () => {
        checkLength('key', publicKey, PUBLIC_KEY_LENGTH);
        const key = Buffer.concat([SPKI_PREFIX, publicKey]);
        const { sharedKey, ciphertext } = native.encapsulate({ key, type: 'spki', format: 'der' });
        return { ciphertext: copyBytes(ciphertext), secret: copyBytes(sharedKey) };
      }),
  };
  try {
    kem.mlKemEncapsulate(kem.createMlKemKey().publicKey);
    return kem;
  } catch {
    return undefined;
  }
}

function fromNoble(): MlKem {
  const { ml_kem768 } = createRequire(import.meta.url)('@noble/post-quantum/ml-kem.js') as {
    ml_kem768: noble.NobleMlKem;
  };
  return {
    createMlKemKey: () => noble.createMlKemKey(ml_kem768, randomBytes),
    mlKemEncapsulate: (publicKey) => noble.mlKemEncapsulate(ml_kem768, randomBytes, publicKey),
  };
}
