import { createECDH, createPrivateKey, createPublicKey, diffieHellman } from 'node:crypto';
import { generateKeyPairSync, type JsonWebKey, type KeyObject } from 'node:crypto';
import { copyBytes } from '../../codec/bytes.ts';
import { checkLength, checkPointFormat, SCALAR_LENGTH, withKey } from '../../crypto/checks.ts';
import { jwkBytes } from '../../crypto/jwk.ts';
import type { AgreementCurve, AgreementKey, NistCurve } from '../../crypto/provider.ts';

/** A Diffie-Hellman key on `node:crypto`. */
export function createAgreementKey(curve: AgreementCurve, privateKey?: Uint8Array): AgreementKey {
  const key = withKey(`${curve} private key`, () =>
    curve === 'X25519' ? createX25519Key(privateKey) : createNistKey(curve, privateKey),
  );
  return {
    ...key,
    agree: (peer) =>
      withKey(`peer's ${curve} key`, () => {
        checkPointFormat(curve, peer);
        return copyBytes(key.agree(peer));
      }),
  };
}

/** A private key of RFC 8410 with its public key. */
export interface RawKeyPair {
  readonly privateKey: KeyObject;
  readonly publicKey: Uint8Array;
}

/** A PrivateKeyInfo up to the key (RFC 8410 §7). A JSON Web Key would need the public key too. */
const PKCS8_PREFIXES = {
  X25519: Buffer.from('302e020100300506032b656e04220420', 'hex'),
  Ed25519: Buffer.from('302e020100300506032b657004220420', 'hex'),
};
const OPENSSL_CURVES = { 'P-256': 'prime256v1', 'P-384': 'secp384r1', 'P-521': 'secp521r1' };

/** Imports a raw X25519 or Ed25519 private key. */
export function importRawKey(curve: 'X25519' | 'Ed25519', raw: Uint8Array): RawKeyPair {
  checkLength('key', raw, SCALAR_LENGTH.X25519);
  const prefix = PKCS8_PREFIXES[curve];
  const key = Buffer.alloc(prefix.length + raw.length); // not from the shared pool
  key.set(prefix);
  key.set(raw, prefix.length);
  const privateKey = createPrivateKey({ key, format: 'der', type: 'pkcs8' });
  const { x } = createPublicKey(privateKey).export({ format: 'jwk' });
  return { privateKey, publicKey: jwkBytes(x) };
}

function generateX25519(): RawKeyPair {
  // The job itself encodes the public key: in Node 20, a later export as a JSON Web Key can
  // deadlock with the collection of the job. The types know no way to encode just one half.
  const generate = generateKeyPairSync as unknown as (
    type: 'x25519',
    options: object,
  ) => { publicKey: JsonWebKey; privateKey: KeyObject };
  const { publicKey, privateKey } = generate('x25519', { publicKeyEncoding: { format: 'jwk' } });
  return { privateKey, publicKey: copyBytes(Buffer.from(publicKey.x!, 'base64url')) };
}

function createX25519Key(raw: Uint8Array | undefined): AgreementKey {
  const { privateKey, publicKey } = raw ? importRawKey('X25519', raw) : generateX25519();
  return {
    publicKey,
    exportPrivateKey: () =>
      copyBytes(
        privateKey.export({ format: 'der', type: 'pkcs8' }).subarray(-SCALAR_LENGTH.X25519),
      ),
    agree(peer) {
      const key = { kty: 'OKP', crv: 'X25519', x: Buffer.from(peer).toString('base64url') };
      // OpenSSL refuses the all-zero secret that a point of small order gives.
      return diffieHellman({ privateKey, publicKey: createPublicKey({ key, format: 'jwk' }) });
    },
  };
}

function createNistKey(curve: NistCurve, scalar: Uint8Array | undefined): AgreementKey {
  const ecdh = createECDH(OPENSSL_CURVES[curve]);
  if (scalar === undefined) {
    ecdh.generateKeys();
  } else {
    checkLength('key', scalar, SCALAR_LENGTH[curve]);
    ecdh.setPrivateKey(scalar);
  }
  return {
    publicKey: copyBytes(ecdh.getPublicKey()),
    exportPrivateKey() {
      const shortest = ecdh.getPrivateKey();
      const padded = new Uint8Array(SCALAR_LENGTH[curve]);
      padded.set(shortest, padded.length - shortest.length);
      return padded;
    },
    agree: (peer) => ecdh.computeSecret(peer),
  };
}
