import { ecb, gcm } from '@noble/ciphers/aes.js';
import { chacha20poly1305, hchacha } from '@noble/ciphers/chacha.js';
import { copyBytes, fromLatin1 } from '../../codec/bytes.ts';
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

const CHACHA_CONSTANTS = fromLatin1('expand 32-byte k');

// noble's `chacha20` refuses the block counter 2^32 - 1, which a sample may hold. Its `hchacha`
// takes any, and gives the first words of the same block before the constants are added back to
// them (RFC 8439 §2.3).
function maskWithChaCha20(key: Uint8Array, samples: Uint8Array): void {
  const words = (bytes: Uint8Array): Uint32Array => new Uint32Array(copyBytes(bytes).buffer);
  const [constantWords, keyWords] = [words(CHACHA_CONSTANTS), words(key)];
  const output = new Uint32Array(8);
  const [constants, block] = [new DataView(constantWords.buffer), new DataView(output.buffer)];
  const masks = new DataView(samples.buffer, samples.byteOffset, samples.length);
  for (let offset = 0; offset < samples.length; offset += SAMPLE_LENGTH) {
    const sample = samples.subarray(offset, offset + SAMPLE_LENGTH);
    hchacha(constantWords, keyWords, words(sample), output);
    for (let i = 0; i < MASK_LENGTH; i += 4) {
      masks.setUint32(offset + i, block.getUint32(i, true) + constants.getUint32(i, true), true);
    }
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
