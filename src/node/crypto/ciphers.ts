import { type CipherGCMTypes, createCipheriv, createDecipheriv } from 'node:crypto';
import { createSecretKey, type KeyObject } from 'node:crypto';
import { alive, checkLength, checkOpenInput, checkSamples } from '../../crypto/checks.ts';
import { checkSealInput, MASK_LENGTH, SAMPLE_LENGTH } from '../../crypto/checks.ts';
import type { Aead, AeadName, HeaderProtector } from '../../crypto/provider.ts';
import { KEY_LENGTH, TAG_LENGTH } from '../../crypto/provider.ts';

/** An AEAD on `node:crypto`, which needs a new cipher object for each message. */
export function createPlainAead(aead: AeadName, key: Uint8Array): Aead {
  checkLength('key', key, KEY_LENGTH[aead]);
  const name = aead as CipherGCMTypes; // ChaCha20-Poly1305 has the same methods.
  let secret: KeyObject | undefined = createSecretKey(key);
  return {
    seal(nonce, associatedData, data) {
      checkSealInput(nonce, data);
      const end = data.length - TAG_LENGTH;
      const cipher = createCipheriv(name, alive(secret), nonce, OPTIONS).setAAD(associatedData);
      data.set(cipher.update(data.subarray(0, end)));
      cipher.final();
      data.set(cipher.getAuthTag(), end);
    },
    open(nonce, associatedData, data) {
      const held = alive(secret);
      if (!checkOpenInput(nonce, data)) return false;
      const end = data.length - TAG_LENGTH;
      const decipher = createDecipheriv(name, held, nonce, OPTIONS).setAAD(associatedData);
      const text = decipher.setAuthTag(data.subarray(end)).update(data.subarray(0, end));
      try {
        decipher.final();
      } catch {
        return false;
      }
      data.set(text);
      return true;
    },
    destroy() {
      secret = undefined;
    },
  };
}

/** Header protection on `node:crypto` (RFC 9001 §5.4.3, §5.4.4). */
export function createPlainHeaderProtector(aead: AeadName, key: Uint8Array): HeaderProtector {
  checkLength('key', key, KEY_LENGTH[aead]);
  let mask: Mask | undefined = aead === 'chacha20-poly1305' ? chaCha20Mask(key) : aesMask(key);
  return {
    mask(samples) {
      checkSamples(samples);
      alive(mask)(samples);
    },
    destroy() {
      mask = undefined;
    },
  };
}

type Mask = HeaderProtector['mask'];

const OPTIONS = { authTagLength: TAG_LENGTH };
const ZEROS = new Uint8Array(MASK_LENGTH);

function aesMask(key: Uint8Array): Mask {
  // ECB keeps no state between blocks, so one cipher object serves for the life of the key.
  const cipher = createCipheriv(`aes-${8 * key.length}-ecb`, key, null).setAutoPadding(false);
  return (samples) => samples.set(cipher.update(samples));
}

function chaCha20Mask(key: Uint8Array): Mask {
  const secret = createSecretKey(key);
  return (samples) => {
    for (let offset = 0; offset < samples.length; offset += SAMPLE_LENGTH) {
      // OpenSSL's IV is the counter and then the nonce, just as a sample is.
      const sample = samples.subarray(offset, offset + SAMPLE_LENGTH);
      sample.set(createCipheriv('chacha20', secret, sample).update(ZEROS));
    }
  };
}
