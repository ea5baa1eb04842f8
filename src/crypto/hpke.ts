import { EMPTY } from '../codec/bytes.ts';
import type { AeadName, AgreementCurve, AgreementKey } from './provider.ts';
import type { CryptoProvider, HashName } from './provider.ts';
import { HushwireError } from '../errors.ts';
import type * as Library from './hpke-library.ts';

/** An HPKE cipher suite, by the code points of RFC 9180 §7. */
export interface HpkeSuite {
  readonly kemId: number;
  readonly kdfId: number;
  readonly aeadId: number;
}

/** The sending side of an HPKE context. */
export interface HpkeSender {
  /** The encapsulated key. */
  readonly enc: Uint8Array;
  /** The KEM's shared secret, which RFC 9850 logs as ECH_SECRET. It is hidden from inspection. */
  readonly sharedSecret: Uint8Array;
  /** Encrypts the next message. */
  seal(associatedData: Uint8Array, plaintext: Uint8Array): Promise<Uint8Array>;
}

/** The receiving side of an HPKE context. */
export interface HpkeRecipient {
  /** The KEM's shared secret, which RFC 9850 logs as ECH_SECRET. It is hidden from inspection. */
  readonly sharedSecret: Uint8Array;
  /** Decrypts the next message, or gives `undefined` and still waits for that message. */
  open(associatedData: Uint8Array, ciphertext: Uint8Array): Promise<Uint8Array | undefined>;
}

/** SetupBaseS (RFC 9180 §5.1.1). Rejects with ERR_INVALID_KEY if `publicKey` is not valid. */
export async function setupHpkeSender(
  provider: CryptoProvider,
  suite: HpkeSuite,
  publicKey: Uint8Array,
  info: Uint8Array,
): Promise<HpkeSender> {
  const algorithms = requireAlgorithms(suite);
  library ??= await import('./hpke-library.ts');
  return library.setupSender(provider, algorithms, publicKey, info);
}

/** SetupBaseR (RFC 9180 §5.1.1). Gives `undefined` if `enc` is not a valid key. */
export async function setupHpkeRecipient(
  provider: CryptoProvider,
  suite: HpkeSuite,
  key: AgreementKey,
  enc: Uint8Array,
  info: Uint8Array,
): Promise<HpkeRecipient | undefined> {
  const algorithms = requireAlgorithms(suite);
  library ??= await import('./hpke-library.ts');
  return library.setupRecipient(provider, algorithms, key, enc, info);
}

/** The recipient's context, from the KEM's shared secret as a key log has it (RFC 9850 §2.3). */
export async function recoverHpkeRecipient(
  provider: CryptoProvider,
  suite: HpkeSuite,
  sharedSecret: Uint8Array,
  info: Uint8Array,
): Promise<HpkeRecipient | undefined> {
  const algorithms = requireAlgorithms(suite);
  library ??= await import('./hpke-library.ts');
  return library.setupRecipient(provider, algorithms, sharedSecret, EMPTY, info);
}

/** Whether we implement all three parts of `suite`. */
export function supportsHpkeSuite(suite: HpkeSuite): boolean {
  return KEMS.has(suite.kemId) && KDFS.has(suite.kdfId) && AEADS.has(suite.aeadId);
}

/** The curve of a KEM that we implement. */
export function hpkeKemCurve(kemId: number): AgreementCurve | undefined {
  return KEMS.get(kemId)?.curve;
}

/** A suite, with the provider's names for its parts. */
export interface HpkeAlgorithms {
  readonly suite: HpkeSuite;
  readonly curve: AgreementCurve;
  readonly kemHash: HashName;
  readonly hash: HashName;
  readonly aead: AeadName;
}

let library: typeof Library | undefined;

const KEMS = new Map<number, { curve: AgreementCurve; kemHash: HashName }>([
  [0x0010, { curve: 'P-256', kemHash: 'sha256' }],
  [0x0011, { curve: 'P-384', kemHash: 'sha384' }],
  [0x0012, { curve: 'P-521', kemHash: 'sha512' }],
  [0x0020, { curve: 'X25519', kemHash: 'sha256' }],
]);
const KDFS = new Map<number, HashName>([
  [0x0001, 'sha256'],
  [0x0002, 'sha384'],
  [0x0003, 'sha512'],
]);
const AEADS = new Map<number, AeadName>([
  [0x0001, 'aes-128-gcm'],
  [0x0002, 'aes-256-gcm'],
  [0x0003, 'chacha20-poly1305'],
]);

function requireAlgorithms(suite: HpkeSuite): HpkeAlgorithms {
  const { kemId, kdfId, aeadId } = suite;
  const [kem, hash, aead] = [KEMS.get(kemId), KDFS.get(kdfId), AEADS.get(aeadId)];
  if (kem && hash && aead) return { suite, ...kem, hash, aead };
  throw new HushwireError(
    'ERR_CRYPTO_UNAVAILABLE',
    `HPKE with KEM ${kemId}, KDF ${kdfId} and AEAD ${aeadId} is not implemented`,
  );
}
