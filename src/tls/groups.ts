import { concatBytes } from '../codec/bytes.ts';
import type { AgreementCurve, CryptoProvider } from '../crypto/provider.ts';
import { TlsError } from './errors.ts';

/** A key exchange group that we implement. */
export interface Group {
  readonly id: number;
  readonly name: string;
  /** What IANA and OpenSSL call it, where that differs. */
  readonly aliases: readonly string[];
  readonly curve: AgreementCurve;
  /** ML-KEM-768 goes before the curve, in shares and in the secret (RFC 10024 §4). */
  readonly hybrid: boolean;
}

/** The groups, best first. */
export const GROUPS: readonly Group[] = [
  { id: 0x11ec, name: 'X25519MLKEM768', aliases: [], curve: 'X25519', hybrid: true },
  { id: 0x001d, name: 'X25519', aliases: [], curve: 'X25519', hybrid: false },
  {
    id: 0x0017,
    name: 'P-256',
    aliases: ['secp256r1', 'prime256v1'],
    curve: 'P-256',
    hybrid: false,
  },
  { id: 0x0018, name: 'P-384', aliases: ['secp384r1'], curve: 'P-384', hybrid: false },
  { id: 0x0019, name: 'P-521', aliases: ['secp521r1'], curve: 'P-521', hybrid: false },
];

const ML_KEM_KEY_LENGTH = 1184;
const ML_KEM_CIPHERTEXT_LENGTH = 1088;

/** The side of a key exchange that goes first. */
export interface KeyExchange {
  readonly group: Group;
  readonly share: Uint8Array;
  /** The shared secret. */
  finish(peerShare: Uint8Array): Uint8Array;
}

/** Starts a key exchange with fresh keys. */
export function startKeyExchange(provider: CryptoProvider, group: Group): KeyExchange {
  const key = provider.createAgreementKey(group.curve);
  if (!group.hybrid) {
    return { group, share: key.publicKey, finish: (peer) => checked(group, () => key.agree(peer)) };
  }
  const kem = provider.createMlKemKey();
  return {
    group,
    share: concatBytes(kem.publicKey, key.publicKey),
    finish: (peer) =>
      checked(group, () =>
        concatBytes(
          kem.decapsulate(peer.subarray(0, ML_KEM_CIPHERTEXT_LENGTH)),
          key.agree(peer.subarray(ML_KEM_CIPHERTEXT_LENGTH)),
        ),
      ),
  };
}

/** Answers a peer's share with ours, and gives the shared secret. */
export function answerKeyExchange(
  provider: CryptoProvider,
  group: Group,
  peer: Uint8Array,
): { share: Uint8Array; secret: Uint8Array } {
  const key = provider.createAgreementKey(group.curve);
  return checked(group, () => {
    if (!group.hybrid) return { share: key.publicKey, secret: key.agree(peer) };
    const kem = provider.mlKemEncapsulate(peer.subarray(0, ML_KEM_KEY_LENGTH));
    return {
      share: concatBytes(kem.ciphertext, key.publicKey),
      secret: concatBytes(kem.secret, key.agree(peer.subarray(ML_KEM_KEY_LENGTH))),
    };
  });
}

function checked<Result>(group: Group, usePeerShare: () => Result): Result {
  try {
    return usePeerShare();
  } catch (cause) {
    throw new TlsError('ERR_TLS_BAD_KEY_SHARE', `The peer's ${group.name} key share is not valid`, {
      cause,
    });
  }
}
