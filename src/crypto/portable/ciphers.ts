import { ecb, gcm } from '@noble/ciphers/aes.js';
import { chacha20, chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { copyBytes } from '../../codec/bytes.ts';
import { alive, checkLength, checkOpenInput, checkSamples, checkSealInput } from '../checks.ts';
import { MASK_LENGTH, SAMPLE_LENGTH } from '../checks.ts';
import { type Aead, type AeadName, type HeaderProtector } from '../provider.ts';
import { KEY_LENGTH, TAG_LENGTH } from '../provider.ts';

/** An AEAD on noble's ciphers. */
export function createAead(aead: AeadName, key: Uint8Array): Aead {
  const cipher = aead === 'chacha20-poly1305' ? chacha20poly1305 : gcm;
  const held = holdKey(aead, key);
  return {
    seal(nonce, associatedData, data) {
      checkSealInput(nonce, data);
      data.set(cipher(held.key(), nonce, associatedData).encrypt(data.subarray(0, -TAG_LENGTH)));
    },
    open(nonce, associatedData, data) {
      const secret = held.key();
      if (!checkOpenInput(nonce, data)) return false;
      try {
        data.set(cipher(secret, nonce, associatedData).decrypt(data));
        return true;
      } catch {
        return false;
      }
    },
    destroy: held.destroy,
  };
}

/** Header protection on noble's ciphers (RFC 9001 §5.4.3, §5.4.4). */
export function createHeaderProtector(aead: AeadName, key: Uint8Array): HeaderProtector {
  const held = holdKey(aead, key);
  return {
    mask(samples) {
      checkSamples(samples);
      if (aead === 'chacha20-poly1305') maskWithChaCha20(held.key(), samples);
      else samples.set(ecb(held.key(), { disablePadding: true }).encrypt(samples));
    },
    destroy: held.destroy,
  };
}

function maskWithChaCha20(key: Uint8Array, samples: Uint8Array): void {
  const view = new DataView(samples.buffer, samples.byteOffset, samples.length);
  for (let offset = 0; offset < samples.length; offset += SAMPLE_LENGTH) {
    const counter = view.getUint32(offset, true);
    const nonce = samples.subarray(offset + 4, offset + SAMPLE_LENGTH);
    samples.set(chacha20(key, nonce, new Uint8Array(MASK_LENGTH), undefined, counter), offset);
  }
}

function holdKey(aead: AeadName, key: Uint8Array): { key: () => Uint8Array; destroy: () => void } {
  checkLength('key', key, KEY_LENGTH[aead]);
  let copy: Uint8Array | undefined = copyBytes(key);
  return {
    key: () => alive(copy),
    destroy: () => {
      copy?.fill(0);
      copy = undefined;
    },
  };
}
