import { HushwireError } from '../../errors.ts';
import { alive } from '../../crypto/checks.ts';
import { TAG_LENGTH } from '../../crypto/provider.ts';
import type { Koffi, Pointer } from './load.ts';

/**
 * An EVP_CIPHER_CTX of the OpenSSL inside Node, under one key. Every length that reaches C is
 * checked here, against the buffer that goes with it.
 */
export class CipherContext {
  readonly #evp: Evp;
  #pointer: bigint | undefined;

  constructor(evp: Evp, name: string, key: Uint8Array) {
    const cipher = evp.cipher(name);
    checkSpan(key, cipher.keyLength);
    const pointer = evp.create() ?? evp.fail('EVP_CIPHER_CTX_new');
    if (evp.init(pointer, cipher.pointer, NULL, key, NULL, 1) !== 1) {
      evp.free(pointer);
      evp.fail('EVP_CipherInit_ex');
    }
    this.#evp = evp;
    this.#pointer = pointer;
    evp.registry.register(this, pointer, this);
  }

  /** Starts a message. OpenSSL reads as much of the 16-byte IV slot as the cipher takes. */
  start(iv: Uint8Array, direction: 'encrypt' | 'decrypt'): void {
    const evp = this.#evp;
    evp.iv.bytes.set(iv);
    const encrypt = direction === 'encrypt' ? 1 : 0;
    if (evp.init(alive(this.#pointer), NULL, NULL, NULL, evp.iv.address, encrypt) !== 1) {
      evp.fail('EVP_CipherInit_ex');
    }
  }

  /** Authenticates all of `data`. */
  authenticate(data: Uint8Array): void {
    checkSpan(data, data.length);
    const { bytes, address } = this.#evp.header;
    const fits = data.length <= bytes.length;
    if (fits) bytes.set(data);
    this.#update(NULL, fits ? address : data, data.length);
  }

  /**
   * Encrypts or decrypts the first `length` bytes of `data` in place. For a block cipher they must
   * be whole blocks, or OpenSSL would keep the rest and write it past the end of a later buffer.
   */
  transform(data: Uint8Array, length: number, blockLength = 1): void {
    checkSpan(data, length);
    if (length % blockLength !== 0) throw new RangeError('The data must be whole blocks');
    this.#update(data, data, length);
  }

  /** Ends an encryption, and writes the tag at `offset`. */
  finishSeal(data: Uint8Array, offset: number): void {
    const evp = this.#evp;
    const pointer = alive(this.#pointer);
    const { tag, written } = evp;
    if (evp.final(pointer, tag.address, written.address) !== 1) evp.fail('EVP_CipherFinal_ex');
    if (evp.control(pointer, GET_TAG, TAG_LENGTH, tag.address) !== 1) evp.fail('reading a tag');
    data.set(tag.bytes, offset);
  }

  /** Ends a decryption, and says whether the tag at `offset` holds. */
  finishOpen(data: Uint8Array, offset: number): boolean {
    const evp = this.#evp;
    const pointer = alive(this.#pointer);
    const { tag, written } = evp;
    for (let i = 0; i < TAG_LENGTH; i++) tag.bytes[i] = data[offset + i]!;
    if (evp.control(pointer, SET_TAG, TAG_LENGTH, tag.address) !== 1) evp.fail('setting a tag');
    if (evp.final(pointer, tag.address, written.address) === 1) return true;
    evp.clearErrors();
    return false;
  }

  /** Throws if the context has been freed. */
  checkAlive(): void {
    alive(this.#pointer);
  }

  /** Wipes and frees the context. A second call does nothing. */
  destroy(): void {
    if (this.#pointer === undefined) return;
    this.#evp.registry.unregister(this);
    this.#evp.free(this.#pointer);
    this.#pointer = undefined;
  }

  #update(output: Pointer, input: Pointer, length: number): void {
    const evp = this.#evp;
    const pointer = alive(this.#pointer);
    // An empty buffer may have a null address, which OpenSSL takes for the end of the message.
    if (length === 0) return;
    if (evp.update(pointer, output, evp.written.address, input, length) !== 1) {
      evp.fail('EVP_CipherUpdate');
    }
  }
}

/** OpenSSL's functions, and the small buffers that all contexts share. */
export class Evp {
  readonly create: () => bigint | null;
  readonly init: (
    context: bigint,
    cipher: Pointer,
    engine: typeof NULL,
    key: Pointer,
    iv: Pointer,
    encrypt: number,
  ) => number;
  readonly update: (
    context: bigint,
    output: Pointer,
    written: bigint,
    input: Pointer,
    length: number,
  ) => number;
  readonly final: (context: bigint, output: bigint, written: bigint) => number;
  readonly control: (context: bigint, command: number, length: number, data: bigint) => number;
  readonly free: (context: bigint) => void;
  readonly clearErrors: () => void;
  readonly iv: Slot;
  readonly tag: Slot;
  readonly header: Slot;
  readonly written: Slot;
  /** Frees the contexts that were dropped without `destroy`. */
  readonly registry = new FinalizationRegistry<bigint>((context) => this.free(context));
  readonly #fetch: (library: null, name: string, properties: null) => bigint | null;
  readonly #keyLength: (cipher: bigint) => number;
  readonly #ciphers = new Map<string, Cipher>();

  constructor(koffi: Koffi) {
    const node = koffi.load(null);
    this.create = node.func('void *EVP_CIPHER_CTX_new()');
    this.init = node.func('int EVP_CipherInit_ex(void *, void *, void *, void *, void *, int)');
    this.update = node.func('int EVP_CipherUpdate(void *, void *, void *, void *, int)');
    this.final = node.func('int EVP_CipherFinal_ex(void *, void *, void *)');
    this.control = node.func('int EVP_CIPHER_CTX_ctrl(void *, int, int, void *)');
    this.free = node.func('void EVP_CIPHER_CTX_free(void *)');
    this.clearErrors = node.func('void ERR_clear_error()');
    this.#fetch = node.func('void *EVP_CIPHER_fetch(void *, const char *, void *)');
    this.#keyLength = node.func('int EVP_CIPHER_get_key_length(void *)');
    const slot = (length: number): Slot => {
      const buffer = new ArrayBuffer(length);
      return { bytes: new Uint8Array(buffer), address: koffi.address(buffer) };
    };
    this.iv = slot(16);
    this.tag = slot(TAG_LENGTH);
    this.header = slot(64);
    this.written = slot(4);
  }

  /** The cipher of this name. It is fetched once, as a look-up costs more than a packet. */
  cipher(name: string): Cipher {
    let cipher = this.#ciphers.get(name);
    if (cipher === undefined) {
      const pointer = this.#fetch(null, name, null) ?? this.fail(`fetching ${name}`);
      cipher = { pointer, keyLength: this.#keyLength(pointer) };
      this.#ciphers.set(name, cipher);
    }
    return cipher;
  }

  /** Throws, and empties the error queue, which Node would blame on its own next call. */
  fail(step: string): never {
    this.clearErrors();
    throw new HushwireError(
      'ERR_ACCELERATION_FAILED',
      `OpenSSL failed at ${step}. Set HUSHWIRE_ACCEL=0 to use node:crypto instead`,
    );
  }
}

/** A buffer with a fixed address. koffi passes an address several times faster than an array. */
interface Slot {
  readonly bytes: Uint8Array;
  readonly address: bigint;
}

interface Cipher {
  readonly pointer: bigint;
  readonly keyLength: number;
}

/** koffi tries each pointer as an address first, and so takes this much faster than `null`. */
const NULL = 0n;
// EVP_CTRL_AEAD_GET_TAG and EVP_CTRL_AEAD_SET_TAG in <openssl/evp.h>.
const GET_TAG = 0x10;
const SET_TAG = 0x11;
const INT_MAX = 2 ** 31 - 1;

function checkSpan(buffer: Uint8Array, length: number): void {
  // koffi would take a number for an address, and a string or an array for a copy.
  if (!ArrayBuffer.isView(buffer)) throw new TypeError('The data must be a Uint8Array');
  if (!(length >= 0 && length <= buffer.byteLength && length <= INT_MAX)) {
    throw new RangeError(`${length} bytes do not fit a buffer of ${buffer.byteLength}`);
  }
}
