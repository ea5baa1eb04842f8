import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  buildEchConfig,
  encodeEchConfigList,
  parseEchConfigList,
  readEchConfigList,
  selectEchConfig,
} from '../../../src/tls/ech/config.ts';
import { explainEchConfigList } from '../../../src/tls/ech/explain.ts';

// RFC 9848, Figure 1.
const BASE64 =
  'AEj+DQBEAQAgACAdd+scUi0IYFsXnUIU7ko2Nd9+F8M26pAGZVpz/KrWPgAEAAEAAWQVZWNoLXNpdGVzLmV4YW1wbGUubmV0AAA=';
const LIST = new Uint8Array(Buffer.from(BASE64, 'base64'));
const [CONFIG] = parseEchConfigList(LIST);
const INVALID = expect.objectContaining({ code: 'ERR_ECH_CONFIG_INVALID' });
const variant = (fields) => buildEchConfig({ ...CONFIG, ...fields });
const listOf = (fields) => encodeEchConfigList([variant(fields)]);

describe('reading an ECHConfigList', () => {
  it('gives the fields of the example in RFC 9848, and writes the same bytes back', () => {
    expect(CONFIG).toMatchObject({
      configId: 1,
      kemId: 0x20,
      cipherSuites: [{ kdfId: 1, aeadId: 1 }],
      maximumNameLength: 100,
      publicName: 'ech-sites.example.net',
      extensions: [],
    });
    expect(listOf({})).toEqual(LIST);
  });

  it.each([
    ['bytes', LIST],
    ['base64', BASE64],
    ['base64 with no padding', BASE64.replace('=', '')],
    ['wrapped base64', BASE64.replace(/.{20}/g, '$&\r\n ')],
    ['URL-safe base64', Buffer.from(LIST).toString('base64url')],
    ['base64 in quotes', `"${BASE64}"\n`],
    ['PEM', `note\n-----BEGIN ECHCONFIG-----\n${BASE64}\n-----END ECHCONFIG-----\n`],
    ['an HTTPS record', `a.example. 300 IN HTTPS 1 . alpn=h2 ech=${BASE64} ipv6hint=::1`],
    ['an HTTPS record with quotes', `1 . ech="${BASE64}"`],
    ['a text file', Buffer.from(`${BASE64}\n`)],
    ['a text file with a byte-order mark', Buffer.from(`\ufeff${BASE64}\r\n`)],
    ['a UTF-16 file', Buffer.from(`\ufeff${BASE64}\r\n`, 'utf16le')],
    ['a big-endian UTF-16 file', Buffer.from(`\ufeff${BASE64}\r\n`, 'utf16le').swap16()],
  ])('takes %s', (_, input) => {
    expect(readEchConfigList(input)).toEqual(LIST);
  });

  const twice = { type: 1, data: new Uint8Array() };
  it.each([
    ['nothing', ''],
    ['no bytes', new Uint8Array()],
    ['an empty list', Uint8Array.of(0, 0)],
    ['words', 'not a config!'],
    ['a number', 7],
    ['base64 that lost a character', BASE64.replace('scU', 'sU')],
    ['bytes cut short', LIST.subarray(0, -1)],
    ['bytes left over', Uint8Array.of(...LIST, 0)],
    ['a config outside a list', CONFIG.raw],
    ['PEM of something else', '-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----'],
    ['PEM with no end', `-----BEGIN ECHCONFIG-----\n${BASE64}`],
    ['no cipher suite', listOf({ cipherSuites: [] })],
    ['no public key', listOf({ publicKey: new Uint8Array() })],
    ['no public name', listOf({ publicName: '' })],
    ['an extension twice', listOf({ extensions: [twice, twice] })],
  ])('refuses %s', (_, input) => {
    expect(() => readEchConfigList(input)).toThrow(INVALID);
  });

  it('skips configs of other versions', () => {
    const list = Uint8Array.of(0, CONFIG.raw.length + 5, 0xfe, 0x0a, 0, 1, 9, ...CONFIG.raw);
    expect(parseEchConfigList(list)).toEqual([CONFIG]);
    expect(explainEchConfigList(list)).toMatch(/0xfe0a\n +usable +no[^]+picks this one/);
  });

  it('gives printable configs or a typed error for any damage', () => {
    const property = fc.property(fc.nat(LIST.length - 1), fc.nat(255), (offset, byte) => {
      try {
        return !/[^\P{Cc}\n]/u.test(
          explainEchConfigList(readEchConfigList(LIST.with(offset, byte))),
        );
      } catch (error) {
        return error.code === 'ERR_ECH_CONFIG_INVALID';
      }
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

describe('selecting a config', () => {
  const badNames = [
    '192.0.2.1',
    'a.0x1F',
    'a.0X',
    '7',
    '.a',
    'a.',
    'a..b',
    'a_b.c',
    '-a.b',
    'a-.b',
  ];

  it.each([
    ['an unknown KEM', { kemId: 0x21 }],
    ['only unknown suites', { cipherSuites: [{ kdfId: 1, aeadId: 0xffff }] }],
    ['a short key', { publicKey: new Uint8Array(31) }],
    ['a point that is not uncompressed', { kemId: 0x10, publicKey: new Uint8Array(65).fill(2) }],
    ['a mandatory extension', { extensions: [{ type: 0x8001, data: new Uint8Array() }] }],
    ['a label of 64 bytes', { publicName: `${'a'.repeat(64)}.b` }],
    ...[...badNames, '*.a', 'a.b\n'].map((publicName) => [
      JSON.stringify(publicName),
      { publicName },
    ]),
  ])('passes over one with %s', (_, fields) => {
    expect(selectEchConfig([variant(fields)])).toBeUndefined();
    expect(selectEchConfig([variant(fields), CONFIG]).config).toBe(CONFIG);
  });

  it('takes the first suite that it has, and ignores an optional extension', () => {
    const config = variant({
      publicName: '1.0x.Xn--a1',
      cipherSuites: [9, 3, 1].map((aeadId) => ({ kdfId: 1, aeadId })),
      extensions: [{ type: 0x7fff, data: Uint8Array.of(1) }],
    });
    const suite = { kemId: 0x20, kdfId: 1, aeadId: 3 };
    expect(selectEchConfig([config, CONFIG])).toEqual({ config, suite });
  });
});
