import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { encodeHttps } from '../../examples/demo/zone.js';
import { setupHpkeSender } from '../../src/crypto/hpke.ts';
import { formatHttpsRecord, isCompatible, parseHttpsRecord } from '../../src/dns/https-record.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { loadEchKey } from '../../src/node/ech.ts';
import {
  encodeEchConfigList,
  parseEchConfigList,
  readEchConfigList,
  selectEchConfig,
  splitEchConfigList,
} from '../../src/tls/ech/config.ts';

const root = join(process.env.HUSHWIRE_VECTORS ?? '../shared/vectors', 'ech-dns');
const read = (path) => readFileSync(join(root, path));

describe('the ECHConfigLists of rustls', () => {
  const files = readdirSync(join(root, 'rustls')).filter((name) => name.endsWith('.bin'));
  const bySuite = files.filter((name) => name.startsWith('DHKEM_'));
  const listOf = (name) => readEchConfigList(read(`rustls/${name}`));
  // RFC 9180 §7.
  const IDS = {
    P256: 0x10,
    P384: 0x11,
    P521: 0x12,
    SHA256: 1,
    SHA384: 2,
    SHA512: 3,
    128: 1,
    256: 2,
  };

  it('are all here', () => {
    expect([files.length, bySuite.length]).toEqual([9, 6]);
  });

  it.each(files)('%s has a config that can be encrypted to', async (name) => {
    const { config, suite } = selectEchConfig(parseEchConfigList(listOf(name)));
    const sender = await setupHpkeSender(nodeProvider, suite, config.publicKey, config.raw);
    expect(sender.enc).toHaveLength(config.publicKey.length);
  });

  it.each(bySuite)('%s has the suite in its name, and is written back the same', (name) => {
    const [, kem, kdf, aead] = /^DHKEM_(P\d+)_\w+-HKDF_(SHA\d+)-AES_(\d+)/.exec(name);
    const configs = parseEchConfigList(listOf(name));
    const suite = { kemId: IDS[kem], kdfId: IDS[kdf], aeadId: IDS[aead] };
    expect(selectEchConfig(configs).suite).toEqual(suite);
    expect(encodeEchConfigList(configs)).toEqual(listOf(name));
  });

  it.each([
    ['localhost', 'localhost', [[0, 0x20, 128]]],
    [
      'cloudflare-esni',
      'cloudflare-esni.com',
      [
        [195, 0x20, 37],
        [3, 0x10, 42],
      ],
    ],
  ])('%s has its fields', (name, publicName, fields) => {
    expect(parseEchConfigList(listOf(`${name}-echconfigs.bin`))).toMatchObject(
      fields.map(([configId, kemId, maximumNameLength]) => ({
        configId,
        kemId,
        maximumNameLength,
        publicName,
      })),
    );
  });

  it('unsupported-then-valid has just one usable config', () => {
    const entries = splitEchConfigList(listOf('unsupported-then-valid-echconfigs.bin'));
    expect(entries.map(({ version }) => version)).toEqual([0xbadd, 0xfe0d, 0xfe0d, 0xfe0d]);
    const usable = entries.map(({ config }) => Boolean(config && selectEchConfig([config])));
    expect(usable).toEqual([false, true, false, false]);
  });
});

describe('published ECHConfigLists', () => {
  const cases = JSON.parse(read('real-world.json').toString());

  it.each(cases)('$configs.0.publicName, from $source', ({ echConfigList, configs, record }) => {
    const list = readEchConfigList(echConfigList);
    const found = splitEchConfigList(list).map(({ version, config }) => ({
      version: `0x${version.toString(16)}`,
      configId: config.configId,
      kem: config.kemId,
      publicName: config.publicName,
    }));
    expect(found).toEqual(configs);
    expect(selectEchConfig(parseEchConfigList(list))).toBeDefined();
    if (record) expect(readEchConfigList(record)).toEqual(list);
  });

  it.each(cases.filter(({ record }) => record))('the record from $source', ({ record }) => {
    const text = record.split(' HTTPS ')[1].replaceAll('"', '');
    const items = (key) => new RegExp(`${key}=(\\S+)`).exec(text)?.[1].split(',');
    const rdata = encodeHttps({
      alpn: items('alpn'),
      ipv4hint: items('ipv4hint'),
      ipv6hint: items('ipv6hint'),
      ech: Buffer.from(items('ech')[0], 'base64'),
    });
    expect(formatHttpsRecord(parseHttpsRecord(rdata))).toBe(text);
  });
});

it('the key of RFC 9934 loads, and is written back the same', async () => {
  const key = await loadEchKey(join(root, 'rfc9934-example.pem'));
  expect(key.configs).toMatchObject([{ configId: 231, publicName: 'example.com' }]);
  expect(key.toPem()).toBe(read('rfc9934-example.pem').toString());
  expect(readEchConfigList(read('rfc9934-example.pem'))).toEqual(key.configList);
});

describe('the SVCB records of dnspython', () => {
  const withoutComments = (name) =>
    read(`dnspython/svcb_test_vectors.${name}`).toString().replace(/;.*/g, '');
  const wires = [...withoutComments('generic').matchAll(/\\# (\d+) \(([^)]*)\)/g)];
  const texts = withoutComments('text')
    .replace(/\(([^)]*)\)/g, (_, inside) => inside.replace(/\s+/g, ' '))
    .split('\n')
    .filter((line) => line.trim() !== '');

  /** One spelling for all that mean the same: no quotes or escapes, and everything in order. */
  function normalize(text) {
    const [priority, target, ...parameters] = text.trim().replaceAll('"', '').split(' ');
    const spell = (parameter) => {
      const [key, raw] = parameter.split('=');
      const value = raw.replace(/\\(\d{3}|.)/g, (_, code) =>
        code.length === 3 ? String.fromCharCode(Number(code)) : code,
      );
      const items = value.split(',');
      if (key === 'mandatory') return `${key}=${items.sort()}`;
      if (key === 'ipv6hint') return `${key}=${items.map((ip) => new URL(`http://[${ip}]`).host)}`;
      return `${key}=${value}`;
    };
    return [priority, target, ...parameters.map(spell).sort()];
  }

  it('are all here', () => {
    expect([wires.length, texts.length]).toEqual([10, 10]);
  });

  it.each(texts.map((text, i) => [text, wires[i]]))('%s', (text, [, length, hex]) => {
    const rdata = Buffer.from(hex.replace(/\s/g, ''), 'hex');
    expect(rdata).toHaveLength(Number(length));
    const record = parseHttpsRecord(rdata);
    expect(isCompatible(record)).toBe(true);
    expect(normalize(formatHttpsRecord(record))).toEqual(normalize(text));
  });
});
