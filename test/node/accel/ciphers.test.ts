import { describe, expect, test, vi } from 'vitest';
import { acceleratedCiphers, createCiphers } from '../../../src/node/accel/ciphers.ts';
import { CipherContext, Evp } from '../../../src/node/accel/evp.ts';
import { requireKoffi } from '../../../src/node/accel/load.ts';

const [key, nonce] = [new Uint8Array(16), new Uint8Array(12)];

describe.runIf(acceleratedCiphers().part)('the accelerated ciphers', () => {
  test.each([
    ['encrypts nothing', () => ({ update: () => 1 })],
    ['accepts every tag', ({ final }) => ({ final: (...values) => final(...values) || 1 })],
  ])('are not used on an OpenSSL that %s', (_, fault) => {
    const evp = new Evp(requireKoffi());
    Object.assign(evp, fault(evp));
    expect(() => createCiphers(evp)).toThrow('known-answer');
  });

  test('let no bad length or stray value reach C', () => {
    const evp = new Evp(requireKoffi());
    const context = new CipherContext(evp, 'aes-128-ecb', key);
    const update = vi.spyOn(evp, 'update');
    for (const length of [32, -16, 1.5, NaN, 15]) {
      expect(() => context.transform(new Uint8Array(16), length, 16)).toThrow(RangeError);
    }
    for (const data of [4096, 'x'.repeat(16), Array(16).fill(0)]) {
      expect(() => context.transform(data, 16)).toThrow(TypeError);
      expect(() => context.authenticate(data)).toThrow(TypeError);
    }
    expect(() => context.start(new Uint8Array(17), 'encrypt')).toThrow(RangeError);
    expect(() => new CipherContext(evp, 'aes-256-gcm', key)).toThrow(RangeError);
    expect(update).not.toHaveBeenCalled();
  });

  test("leave OpenSSL's error queue empty, and no text that failed its check", () => {
    const peekError = requireKoffi().load(null).func('unsigned long ERR_peek_error()');
    const data = new Uint8Array(40).fill(1);
    expect(acceleratedCiphers().part.createAead('aes-128-gcm', key).open(nonce, key, data)).toBe(
      false,
    );
    expect(data.subarray(0, 24)).toEqual(new Uint8Array(24));
    expect(() => new Evp(requireKoffi()).cipher('no-such-cipher')).toThrow('HUSHWIRE_ACCEL=0');
    expect(peekError()).toBe(0);
  });
});
