import { type AeadInterface, Dhkem, type DhkemPrimitives, HkdfSha256Native } from '@hpke/common';
import { CipherSuite, DecapError, OpenError } from '@hpke/core';
import { concatBytes, copyBytes, equalBytes } from '../codec/bytes.ts';
import { invalidKey } from './checks.ts';
import { hkdfExpand } from './hkdf.ts';
import type { HpkeAlgorithms, HpkeRecipient, HpkeSender } from './hpke.ts';
import type { Aead, AgreementKey, CryptoProvider, HashName } from './provider.ts';
import { HASH_LENGTH, KEY_LENGTH, NONCE_LENGTH, TAG_LENGTH } from './provider.ts';

// hpke-js runs the protocol, and the provider does its arithmetic. On its own WebCrypto
// primitives, one set-up would cost more than a whole handshake.

/** Sets up a sender with a new ephemeral key from the provider. */
export async function setupSender(
  provider: CryptoProvider,
  algorithms: HpkeAlgorithms,
  publicKey: Uint8Array,
  info: Uint8Array,
): Promise<HpkeSender> {
  const parameters = { recipientPublicKey: { publicKey }, info };
  const context = await cipherSuite(provider, algorithms)
    .createSenderContext(parameters)
    .catch((cause) => Promise.reject(invalidKey('HPKE public key', cause)));
  const secret = RecordingKem.secretOf(parameters);
  return {
    enc: new Uint8Array(context.enc),
    get sharedSecret() {
      return secret;
    },
    seal: async (associatedData, plaintext) =>
      new Uint8Array(await context.seal(plaintext, associatedData)),
  };
}

/** Sets up a recipient, or gives `undefined` if `enc` is not valid. Bytes are the shared secret. */
export async function setupRecipient(
  provider: CryptoProvider,
  algorithms: HpkeAlgorithms,
  key: AgreementKey | Uint8Array,
  enc: Uint8Array,
  info: Uint8Array,
): Promise<HpkeRecipient | undefined> {
  const parameters = { recipientKey: key, enc, info };
  const context = await cipherSuite(provider, algorithms)
    .createRecipientContext(parameters)
    .catch(ignore(DecapError));
  if (context === undefined) return undefined;
  const secret = RecordingKem.secretOf(parameters);
  return {
    get sharedSecret() {
      return secret;
    },
    async open(associatedData, ciphertext) {
      const plaintext = await context.open(ciphertext, associatedData).catch(ignore(OpenError));
      return plaintext && new Uint8Array(plaintext);
    },
  };
}

type Bytes = ArrayBufferLike | ArrayBufferView;
/** The library passes keys through unread, so ours stand in for its `CryptoKey`. */
type PublicHalf = Pick<AgreementKey, 'publicKey'>;

const suites = new WeakMap<CryptoProvider, Map<string, CipherSuite>>();

function cipherSuite(provider: CryptoProvider, algorithms: HpkeAlgorithms): CipherSuite {
  const known = suites.get(provider) ?? new Map<string, CipherSuite>();
  const name = `${algorithms.curve} ${algorithms.hash} ${algorithms.aead}`;
  let suite = known.get(name);
  if (suite === undefined) {
    suite = new CipherSuite({
      kem: new RecordingKem(provider, algorithms),
      kdf: new ProviderKdf(provider, algorithms.hash, algorithms.suite.kdfId),
      aead: providerAead(provider, algorithms),
    });
    suites.set(provider, known.set(name, suite));
  }
  return suite;
}

/** DHKEM that notes each shared secret for the key log, as a context does not give it out. */
class RecordingKem extends Dhkem {
  static readonly #secrets = new WeakMap<object, ArrayBuffer>();
  override readonly secretSize: number;

  constructor(provider: CryptoProvider, { suite, curve, kemHash }: HpkeAlgorithms) {
    // Base mode needs only these.
    const primitives: Partial<DhkemPrimitives> = {
      generateKeyPair() {
        const key = provider.createAgreementKey(curve);
        return Promise.resolve({ privateKey: key, publicKey: key });
      },
      derivePublicKey: (key: AgreementKey) => Promise.resolve(key),
      serializePublicKey: (key: PublicHalf) => resolveBuffer(key.publicKey),
      deserializePublicKey: (bytes) => Promise.resolve({ publicKey: view(bytes) }),
      dh: (key: AgreementKey, peer: PublicHalf) => resolveBuffer(key.agree(peer.publicKey)),
    };
    const kdf = new ProviderKdf(provider, kemHash);
    super(suite.kemId as Dhkem['id'], primitives as DhkemPrimitives, kdf);
    this.secretSize = HASH_LENGTH[kemHash];
  }

  /** The shared secret of the context that was set up with these parameters. */
  static secretOf(parameters: object): Uint8Array {
    return new Uint8Array(RecordingKem.#secrets.get(parameters)!);
  }

  override async encap(parameters: Parameters<Dhkem['encap']>[0]): ReturnType<Dhkem['encap']> {
    const result = await super.encap(parameters);
    RecordingKem.#secrets.set(parameters, result.sharedSecret);
    return result;
  }

  override async decap(parameters: Parameters<Dhkem['decap']>[0]): Promise<ArrayBuffer> {
    const key: unknown = parameters.recipientKey;
    const secret = await (key instanceof Uint8Array ? resolveBuffer(key) : super.decap(parameters));
    RecordingKem.#secrets.set(parameters, secret);
    return secret;
  }
}

/** HKDF with any hash. Only the labelling of RFC 9180 §4 is inherited. */
class ProviderKdf extends HkdfSha256Native {
  readonly #provider: CryptoProvider;
  readonly #hash: HashName;
  /** The last public input of each label, and its hash. They repeat for each use of an ECH config. */
  readonly #hashed = new WeakMap<Uint8Array, { input: Uint8Array; digest: Promise<ArrayBuffer> }>();
  /** The key schedule extracts the same key three times, from the same two objects. */
  readonly #extracted = new WeakMap<Bytes, { salt: Bytes; key: Uint8Array }>();

  constructor(provider: CryptoProvider, hash: HashName, id?: number) {
    super();
    Object.assign(this, { id, hashSize: HASH_LENGTH[hash] });
    this.#provider = provider;
    this.#hash = hash;
  }

  override extract(salt: Bytes, ikm: Bytes): Promise<ArrayBuffer> {
    return resolveBuffer(this.#provider.hmac(this.#hash, view(salt), view(ikm)));
  }

  override labeledExtract(salt: Bytes, label: Uint8Array, input: Uint8Array): Promise<ArrayBuffer> {
    if (salt.byteLength > 0) return super.labeledExtract(salt, label, input);
    const last = this.#hashed.get(label);
    if (last && equalBytes(last.input, input)) return last.digest;
    const digest = super.labeledExtract(salt, label, input);
    this.#hashed.set(label, { input: copyBytes(input), digest });
    return digest;
  }

  override expand(key: Bytes, info: Bytes, length: number): Promise<ArrayBuffer> {
    return resolveBuffer(hkdfExpand(this.#provider, this.#hash, view(key), view(info), length));
  }

  override extractAndExpand(
    salt: Bytes,
    ikm: Bytes,
    info: Bytes,
    length: number,
  ): Promise<ArrayBuffer> {
    let extracted = this.#extracted.get(ikm);
    if (extracted?.salt !== salt) {
      extracted = { salt, key: this.#provider.hmac(this.#hash, view(salt), view(ikm)) };
      this.#extracted.set(ikm, extracted);
    }
    return this.expand(extracted.key, info, length);
  }
}

function providerAead(provider: CryptoProvider, { suite, aead }: HpkeAlgorithms): AeadInterface {
  // A context has no end that we hear of, and ECH uses it at most twice: hold no native memory.
  function once<Result>(key: Bytes, use: (cipher: Aead) => Result): Result {
    const cipher = provider.createAead(aead, view(key));
    try {
      return use(cipher);
    } finally {
      cipher.destroy();
    }
  }
  return {
    id: suite.aeadId as AeadInterface['id'],
    keySize: KEY_LENGTH[aead],
    nonceSize: NONCE_LENGTH,
    tagSize: TAG_LENGTH,
    createEncryptionContext: (key) => ({
      seal(nonce, plaintext, associatedData) {
        const data = concatBytes(view(plaintext), new Uint8Array(TAG_LENGTH));
        once(key, (cipher) => cipher.seal(view(nonce), view(associatedData), data));
        return resolveBuffer(data);
      },
      open(nonce, ciphertext, associatedData) {
        const data = copyBytes(view(ciphertext));
        return once(key, (cipher) => cipher.open(view(nonce), view(associatedData), data))
          ? resolveBuffer(data.subarray(0, -TAG_LENGTH))
          : Promise.reject(new Error('The tag does not match'));
      },
    }),
  };
}

function view(bytes: Bytes): Uint8Array {
  if (bytes instanceof Uint8Array) return bytes;
  if (!ArrayBuffer.isView(bytes)) return new Uint8Array(bytes);
  return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

function resolveBuffer(bytes: Uint8Array): Promise<ArrayBuffer> {
  return Promise.resolve(new Uint8Array(bytes).buffer);
}

function ignore(expected: new (cause: unknown) => Error): (error: unknown) => undefined {
  return (error) => {
    if (!(error instanceof expected)) throw error;
  };
}
