import { copyBytes, equalBytes } from '../../codec/bytes.ts';
import { checkLength, checkOpenInput, checkSamples, checkSealInput } from '../../crypto/checks.ts';
import { MASK_LENGTH, SAMPLE_LENGTH } from '../../crypto/checks.ts';
import type { Aead, AeadName, CryptoProvider, HeaderProtector } from '../../crypto/provider.ts';
import { KEY_LENGTH, NONCE_LENGTH, TAG_LENGTH } from '../../crypto/provider.ts';
import { createPlainAead, createPlainHeaderProtector } from '../crypto/ciphers.ts';
import { CipherContext, Evp } from './evp.ts';
import { loadOnce, requireKoffi } from './load.ts';

/** The part of a provider that the fast path replaces. */
export type Ciphers = Pick<CryptoProvider, 'createAead' | 'createHeaderProtector'>;

/** The accelerated ciphers, if they load and pass their check. */
export const acceleratedCiphers = loadOnce(() => createCiphers(new Evp(requireKoffi())));

/** Ciphers on these bindings. Throws unless they give the answers that `node:crypto` gives. */
export function createCiphers(evp: Evp): Ciphers {
  const ciphers: Ciphers = {
    createAead: (aead, key) => new EvpAead(evp, aead, key),
    createHeaderProtector: (aead, key) => new EvpHeaderProtector(evp, aead, key),
  };
  for (const aead of Object.keys(KEY_LENGTH) as AeadName[]) {
    if (!givesKnownAnswers(ciphers, aead)) throw new Error(`${aead} failed its known-answer check`);
  }
  return ciphers;
}

class EvpAead implements Aead {
  readonly #context: CipherContext;

  constructor(evp: Evp, aead: AeadName, key: Uint8Array) {
    checkLength('key', key, KEY_LENGTH[aead]);
    this.#context = new CipherContext(evp, aead, key);
  }

  seal(nonce: Uint8Array, associatedData: Uint8Array, data: Uint8Array): void {
    checkSealInput(nonce, data);
    const context = this.#context;
    const end = data.length - TAG_LENGTH;
    context.start(nonce, 'encrypt');
    context.authenticate(associatedData);
    context.transform(data, end);
    context.finishSeal(data, end);
  }

  open(nonce: Uint8Array, associatedData: Uint8Array, data: Uint8Array): boolean {
    const context = this.#context;
    context.checkAlive();
    if (!checkOpenInput(nonce, data)) return false;
    const end = data.length - TAG_LENGTH;
    context.start(nonce, 'decrypt');
    context.authenticate(associatedData);
    context.transform(data, end);
    if (context.finishOpen(data, end)) return true;
    data.fill(0, 0, end); // Text that failed its check must reach nobody.
    return false;
  }

  destroy(): void {
    this.#context.destroy();
  }
}

/** Where a ChaCha20 mask is made. It lies off V8's heap, so lending it to C costs no copy. */
const keyStream = new Uint8Array(new ArrayBuffer(MASK_LENGTH));

class EvpHeaderProtector implements HeaderProtector {
  readonly #context: CipherContext;
  readonly #isAes: boolean;

  constructor(evp: Evp, aead: AeadName, key: Uint8Array) {
    checkLength('key', key, KEY_LENGTH[aead]);
    this.#isAes = aead !== 'chacha20-poly1305';
    const name = this.#isAes ? `aes-${8 * key.length}-ecb` : 'chacha20';
    this.#context = new CipherContext(evp, name, key);
  }

  mask(samples: Uint8Array): void {
    checkSamples(samples);
    const context = this.#context;
    if (this.#isAes) return context.transform(samples, samples.length, SAMPLE_LENGTH);
    context.checkAlive();
    for (let offset = 0; offset < samples.length; offset += SAMPLE_LENGTH) {
      context.start(samples.subarray(offset, offset + SAMPLE_LENGTH), 'encrypt');
      context.transform(keyStream.fill(0), MASK_LENGTH);
      samples.set(keyStream, offset);
    }
  }

  destroy(): void {
    this.#context.destroy();
  }
}

function givesKnownAnswers(ciphers: Ciphers, name: AeadName): boolean {
  const pattern = (length: number): Uint8Array => Uint8Array.from({ length }, (_, i) => length + i);
  const [key, nonce, header] = [pattern(KEY_LENGTH[name]), pattern(NONCE_LENGTH), pattern(21)];
  const [text, sealed, known] = [pattern(99), pattern(99), pattern(99)];
  const [mask, knownMask] = [pattern(SAMPLE_LENGTH), pattern(SAMPLE_LENGTH)];
  createPlainAead(name, key).seal(nonce, header, known);
  createPlainHeaderProtector(name, key).mask(knownMask);
  const aead = ciphers.createAead(name, key);
  const protector = ciphers.createHeaderProtector(name, key);
  try {
    aead.seal(nonce, header, sealed);
    protector.mask(mask);
    return (
      equalBytes(sealed, known) &&
      equalBytes(mask.subarray(0, MASK_LENGTH), knownMask.subarray(0, MASK_LENGTH)) &&
      !aead.open(nonce, pattern(20), copyBytes(known)) &&
      aead.open(nonce, header, known) &&
      equalBytes(known.subarray(0, -TAG_LENGTH), text.subarray(0, -TAG_LENGTH))
    );
  } finally {
    aead.destroy();
    protector.destroy();
  }
}
