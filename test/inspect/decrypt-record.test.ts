import { createCipheriv, randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { decryptRecord } from '../../src/inspect/index.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { CIPHER_SUITES, TLS_AES_128_GCM_SHA256 } from '../../src/tls/cipher-suites.ts';
import { Tls13Protection } from '../../src/tls/record/tls13-protection.ts';
import { Tls12Protection } from '../../src/tls/v12/protection.ts';
import epochs from '../tls/vectors/rfc8448-records.json';

const hex = (text) => Buffer.from(text, 'hex');

test.each(epochs)('each record of $name in RFC 8448 decrypts alone', ({ secret, records }) => {
  const { key, iv } = new Tls13Protection(
    nodeProvider,
    TLS_AES_128_GCM_SHA256,
    hex(secret),
  ).exportKeys();
  records.forEach(({ type, payload, record }, sequence) => {
    const keys = { cipherSuite: 'TLS_AES_128_GCM_SHA256', key, iv, sequence };
    expect(decryptRecord(hex(record), keys)).toEqual({
      contentType: type,
      data: Uint8Array.from(hex(payload)),
    });
    expect(() => decryptRecord(hex(record), { ...keys, sequence: sequence + 1 })).toThrow(
      'does not decrypt',
    );
  });
});

test.each(CIPHER_SUITES.filter(({ authentication }) => authentication === 'rsa'))(
  'a record of $name decrypts',
  (suite) => {
    const keys = {
      key: randomBytes(suite.aead === 'aes-128-gcm' ? 16 : 32),
      iv: randomBytes(suite.aead.endsWith('gcm') ? 4 : 12),
    };
    const protection = new Tls12Protection(nodeProvider, suite, keys);
    const record = Buffer.alloc(protection.overhead + 2);
    for (const text of ['no', 'hi']) {
      record.write(text, protection.contentOffset);
      protection.seal(record, 23);
    }
    const { data } = decryptRecord(record, { cipherSuite: suite.name, ...keys, sequence: 1 });
    expect(Buffer.from(data).toString()).toBe('hi');
  },
);

test('the last sequence number and padding are handled, and wrong arguments named', () => {
  const keys = {
    cipherSuite: 'TLS_AES_256_GCM_SHA384',
    key: randomBytes(32),
    iv: Buffer.alloc(12),
    sequence: 2n ** 64n - 1n,
  };
  const header = Buffer.of(23, 3, 3, 0, 20);
  const cipher = createCipheriv('aes-256-gcm', keys.key, Buffer.alloc(12).fill(255, 4)).setAAD(
    header,
  );
  const record = Buffer.concat([
    header,
    cipher.update(Buffer.of(7, 23, 0, 0)),
    cipher.final(),
    cipher.getAuthTag(),
  ]);
  expect(decryptRecord(record, keys)).toEqual({
    contentType: 'application_data',
    data: Uint8Array.of(7),
  });
  expect(() => decryptRecord(record.subarray(5), keys)).toThrow('"record"');
  for (const [name, value] of Object.entries({
    cipherSuite: 'RC4',
    key: header,
    iv: header,
    sequence: -1,
  })) {
    expect(() => decryptRecord(record, { ...keys, [name]: value })).toThrow(`"${name}"`);
  }
});
