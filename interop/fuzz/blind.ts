// Cryptography that hides and checks nothing, so that a changed byte gets as far as one from a peer
// that holds the keys. With it, a recorded conversation also replays against a fresh connection.
import { setupHpkeSender } from '../../src/crypto/hpke.ts';
import { HASH_LENGTH } from '../../src/crypto/provider.ts';
import { nodePlatform } from '../../src/node/platform.ts';
import { generateIdentity } from '../../src/pki/keys/generate.ts';
import { createEchKey } from '../../src/tls/ech/key.ts';
import { seededProvider } from '../../test/support/providers.ts';

const SHARE_LENGTH = { X25519: 32, 'P-256': 65, 'P-384': 97, 'P-521': 133 };
const filled = (length) => new Uint8Array(length).fill(4);

/** A provider whose random bytes follow from `count`, and which refuses only a tag that is odd. */
export function blindProvider(count = 0) {
  return {
    name: 'blind',
    randomBytes: (length) => new Uint8Array(length).map((_, i) => (i ? count : ++count) + i),
    hash: (hash) => filled(HASH_LENGTH[hash]),
    hmac: (hash) => filled(HASH_LENGTH[hash]),
    createAead: () => ({
      seal: (_nonce, _associatedData, data) => void data.fill(0, -16),
      open: (_nonce, _associatedData, data) => data.length >= 16 && data.at(-1) % 2 === 0,
      destroy() {},
    }),
    createHeaderProtector: () => ({ mask: (samples) => samples.fill(0), destroy() {} }),
    createAgreementKey: (curve) => ({
      publicKey: filled(SHARE_LENGTH[curve]),
      exportPrivateKey: () => filled(32),
      agree: () => filled(32),
    }),
    createMlKemKey: () => ({ publicKey: filled(1184), decapsulate: () => filled(32) }),
    mlKemEncapsulate: () => ({ ciphertext: filled(1088), secret: filled(32) }),
    verify: () => true,
  };
}

export const provider = blindProvider();
export const now = () => Date.UTC(2030, 0);

/** A platform that gives the same random bytes each time, and other ones to each role. */
export function blindPlatform(role: 'client' | 'server') {
  return { ...nodePlatform, now, provider: blindProvider(role === 'client' ? 0 : 100) };
}

const real = await generateIdentity(
  { names: ['localhost', 'public.example'], keyType: 'Ed25519' },
  { provider: seededProvider('identity'), now },
);

export const identity = {
  chain: real.chain,
  publicKey: real.publicKey,
  fingerprint: real.fingerprint,
  signer: { sign: () => filled(64) },
  ocspResponse: filled(8),
  scts: [filled(8)],
};

export const echKey = createEchKey({ publicName: 'public.example', configId: 7 }, provider);

// HPKE is loaded on first use. After that, no pause of a handshake outlasts a turn of the event loop.
await setupHpkeSender(provider, { kemId: 32, kdfId: 1, aeadId: 1 }, filled(32), filled(0));
