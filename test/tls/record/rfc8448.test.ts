import { describe, expect, test } from 'vitest';
import { fromHex, toHex } from '../../../src/codec/bytes.ts';
import { TLS_AES_128_GCM_SHA256 } from '../../../src/tls/cipher-suites.ts';
import { RecordReader } from '../../../src/tls/record/reader.ts';
import { Tls13Protection } from '../../../src/tls/record/tls13-protection.ts';
import { RecordWriter } from '../../../src/tls/record/writer.ts';
import { providers } from '../../support/providers.ts';
import epochs from '../vectors/rfc8448-records.json';

const KINDS = { handshake: 'handshake', application_data: 'data' };

describe.each(providers)('with the $name provider, the records of RFC 8448', ({ provider }) => {
  const keysOf = (secret) => new Tls13Protection(provider, TLS_AES_128_GCM_SHA256, fromHex(secret));

  test.each(epochs)('$name are written byte for byte', ({ level, secret, records }) => {
    const writer = new RecordWriter({});
    writer.setKeys(level, keysOf(secret));
    for (const { type, payload } of records) {
      const content = fromHex(payload);
      if (type === 'handshake') writer.handshake(content);
      else if (type === 'alert') writer.alert(content[1]);
      else writer.data([content], content.length);
    }
    expect(toHex(writer.take())).toBe(records.map(({ record }) => record).join(''));
  });

  test.each(epochs)('$name are read back', ({ level, secret, records }) => {
    const reader = new RecordReader();
    reader.setKeys(level, keysOf(secret));
    reader.allowEarlyData(1024);
    for (const { type, payload, record } of records) {
      reader.push(fromHex(record));
      expect(reader.next({ started: true, complete: true, midMessage: false })).toEqual(
        type === 'alert'
          ? { type: 'close-notify' }
          : { type: KINDS[type], content: fromHex(payload) },
      );
    }
  });
});
