import { describe, expect, it } from 'vitest';
import { concatBytes, toLatin1 } from '../../src/codec/bytes.ts';
import { decode } from '../../src/codec/reader.ts';
import { encode } from '../../src/codec/writer.ts';
import { generateEchKey } from '../../src/node/ech.ts';
import { readOuterEch } from '../../src/tls/ech/extension.ts';
import { decodeInnerHello } from '../../src/tls/ech/inner-hello.ts';
import { readClientHello, writeClientHello } from '../../src/tls/messages/client-hello.ts';
import { ExtensionType, readExtension, readProtocols } from '../../src/tls/messages/extensions.ts';
import { memorySessionStore } from '../../src/tls/session/store.ts';
import { changing, flipped, patched, patching } from '../support/tamper.ts';
import { clientSide, identity, shake, testClientConfig, testServerConfig } from '../support/tls.ts';

const key = await generateEchKey({ publicName: 'public.example', configId: 1 });
const stale = await generateEchKey({ publicName: 'public.example', configId: 1 });
const retrying = { groups: ['P-256'] };
const hellosOf = (side) =>
  side.sent.filter(({ type }) => type === 1).map(({ body }) => decode(body, readClientHello));
const echOf = (hello) => readExtension(hello.extensions, 'encrypted_client_hello', readOuterEch);

describe.each(['tcp', 'quic'])('ECH on %s', (transport) => {
  const clientWith = (options) =>
    testClientConfig({
      serverName: 'secret.example',
      alpn: ['unusual'],
      echConfigs: key.configList,
      ...options,
    });
  const serverWith = (options) =>
    testServerConfig({ alpn: ['unusual'], echKeys: [stale, key], ...options });
  const run = (client, server, tamper) =>
    shake(clientWith(client), serverWith(server), { transport, tamper });

  it('is accepted by the key that fits, and the outer hello shows nothing private', async () => {
    const { client, server } = await run();
    for (const { info } of [client, server]) {
      expect(info).toMatchObject({
        ech: 'accepted',
        serverName: 'secret.example',
        outerServerName: 'public.example',
        alpn: 'unusual',
      });
    }
    expect(toLatin1(client.sent[0].raw)).not.toMatch(/secret\.example|unusual/);
    const shown = readExtension(
      hellosOf(client)[0].extensions,
      'application_layer_protocol_negotiation',
      readProtocols,
    );
    expect(shown).toEqual(transport === 'quic' ? ['h3'] : undefined);
  });

  it("shows the length of neither the name nor the protocol in a ticket's decoy", async () => {
    const server = serverWith({ alpn: ['a', 'unusual'] });
    const lengths = new Set();
    for (const [serverName, protocol] of [
      ['a.example', 'a'],
      [`${'a'.repeat(50)}.example`, 'unusual'],
    ]) {
      const config = clientWith({
        serverName,
        alpn: [protocol],
        sessionStore: memorySessionStore(),
      });
      await shake(config, server, { transport });
      const { client } = await shake(config, server, { transport });
      expect(client.info.resumed).toBe(true);
      lengths.add(hellosOf(client)[0].extensions.get(ExtensionType.pre_shared_key).length);
    }
    expect(lengths.size).toBe(1);
  });

  it('sends the key shares once, and pads names to one length', async () => {
    const lengths = new Set();
    for (const serverName of ['a.example', `${'a'.repeat(50)}.example`, '127.0.0.1']) {
      const client = clientSide(clientWith({ serverName }), transport);
      await client.settle();
      lengths.add(echOf(hellosOf(client)[0]).payload.length);
    }
    expect(lengths.size).toBe(1);
    expect([...lengths][0]).toBeLessThan(300);
  });

  it('seals the second hello under the same context, with an empty enc', async () => {
    const { client } = await run({}, retrying);
    expect(client.info).toMatchObject({ ech: 'accepted', helloRetried: true });
    expect(hellosOf(client).map((hello) => echOf(hello).enc.length)).toEqual([32, 0]);
  });

  it("checks the HelloRetryRequest's own confirmation", async () => {
    const { client } = await run(
      {},
      retrying,
      changing('server_hello', (raw) => flipped(raw)),
    );
    expect(hellosOf(client).map((hello) => echOf(hello).enc.length)).toEqual([32, 32]);
    expect(client.info).toBeUndefined();
  });

  it('refuses a ServerHello that takes back the confirmation of its retry', async () => {
    const { client } = await run(
      {},
      retrying,
      changing('server_hello', (raw) => flipped(raw, 37), { nth: 1 }),
    );
    expect(client.error).toMatchObject({ code: 'ERR_ECH_MALFORMED', alert: 'illegal_parameter' });
  });

  it.each([
    ['no ECH', { extensions: { encrypted_client_hello: undefined } }, 'missing_extension'],
    [
      'an enc',
      { extensions: { encrypted_client_hello: [0, 0, 1, 0, 1, 1, 0, 1, 9, 0, 1, 9] } },
      'illegal_parameter',
    ],
    ['an altered outer part', { random: new Uint8Array(32) }, 'decrypt_error'],
  ])('refuses a second hello with %s', async (_, patch, alert) => {
    expect(
      (await run({}, retrying, patching('client_hello', patch, { nth: 1 }))).server.error.alert,
    ).toBe(alert);
  });

  it('refuses an inner hello straight from the network', async () => {
    const { server } = await run(
      {},
      {},
      patching('client_hello', { extensions: { encrypted_client_hello: [1] } }),
    );
    expect(server.error.alert).toBe('illegal_parameter');
  });

  it('refuses retry configs from a server that accepted', async () => {
    const tamper = patching('encrypted_extensions', {
      extensions: { encrypted_client_hello: key.configList },
    });
    expect((await run({}, {}, tamper)).client.error.alert).toBe('unsupported_extension');
  });

  it.each([[{}], [retrying]])(
    'on a rejection (%o), authenticates the public name and gives up',
    async (options) => {
      const seen = [];
      const kept = [];
      const { client } = await run(
        {
          identity,
          verifier: (peer) => seen.push(peer) > 0,
          sessionStore: { put: (name) => void kept.push(name), take() {} },
        },
        { echKeys: [stale], clientVerifier: () => true, clientCertificate: 'optional', ...options },
      );
      expect(client.error).toMatchObject({
        code: 'ERR_ECH_REJECTED',
        alert: 'ech_required',
        retryConfigs: stale.configList,
      });
      expect(seen).toMatchObject([{ serverName: 'public.example', echRejected: true }]);
      expect(client.sent.find(({ type }) => type === 11).body).toHaveLength(4);
      expect([client.info, ...kept]).toEqual([undefined]);
    },
  );

  it('gives no retry configs when the public name is not authenticated', async () => {
    const { client } = await run({ verifier: () => false }, { echKeys: [stale] });
    expect(client.error.code).toBe('ERR_CERT_REJECTED');
    expect(client.error.retryConfigs).toBeUndefined();
  });

  it('resumes with 0-RTT, and shows only a decoy ticket', async () => {
    const client = clientWith({ sessionStore: memorySessionStore(), earlyData: true });
    const server = serverWith({ earlyData: true, tickets: 1 });
    const first = await shake(client, server, { transport });
    const ticket = toLatin1(first.server.sent.at(-1).body.subarray(12, 60));
    const second = await shake(client, server, { transport });
    expect(second.client.info).toMatchObject({ ech: 'accepted', resumed: true, earlyData: true });
    expect(hellosOf(second.client)[0].extensions.has(ExtensionType.pre_shared_key)).toBe(true);
    expect(toLatin1(second.client.sent[0].raw)).not.toContain(ticket);
  });

  it('skips the early data of a rejected hello, with or without an outer PSK, and sends retry configs', async () => {
    const client = clientWith({ sessionStore: memorySessionStore(), earlyData: true });
    await shake(client, serverWith({ earlyData: true }), { transport });
    const rotated = serverWith({ echKeys: [stale], earlyData: true });
    expect((await shake(client, rotated, { transport })).client.error.retryConfigs).toEqual(
      stale.configList,
    );

    const tamper = changing('client_hello', (raw) =>
      patched('client_hello', raw, { extensions: { pre_shared_key: undefined } }),
    );
    const { server } = await shake(client, rotated, { transport, tamper });
    expect(server.error).toBeUndefined();
    expect(server.events.map(({ type }) => type)).toContain('early-data-rejected');
    expect(toLatin1(server.sent.find(({ type }) => type === 8).raw)).toContain(
      toLatin1(stale.configList),
    );
  });

  it('logs its secret and config under the outer random, and the rest under the inner', async () => {
    const lines = [];
    const { client } = await run({ keyLog: (line) => lines.push(line.split(' ')) });
    const outerRandom = Buffer.from(hellosOf(client)[0].random).toString('hex');
    expect(lines.filter(([, random]) => random === outerRandom).map(([label]) => label)).toEqual([
      'ECH_SECRET',
      'ECH_CONFIG',
    ]);
  });

  it('still refuses a GREASE client that shares no protocol', async () => {
    const { client, server } = await run({ ech: 'grease', alpn: ['other'] });
    expect((client.error ?? server.error).code).toBe('ERR_TLS_NO_APPLICATION_PROTOCOL');
    expect([client.info, server.info]).toEqual([undefined, undefined]);
  });
});

describe('an encoded inner hello', () => {
  const blockOf = (entries) =>
    new Map(entries.map(([type, data]) => [type, Uint8Array.from(data)]));
  const base = {
    legacyVersion: 0x0303,
    random: new Uint8Array(32),
    cipherSuites: [0x1301],
    compressionMethods: Uint8Array.of(0),
  };
  const outer = {
    ...base,
    sessionId: Uint8Array.of(5),
    extensions: blockOf([
      [10, [1]],
      [0xfe0d, [0]],
      [13, [2]],
    ]),
  };
  const marker = [0xfe0d, [1]];
  const versions = [43, [4, 0x0a, 0x0a, 3, 4]];
  const references = (...types) => [
    0xfd00,
    [2 * types.length, ...types.flatMap((type) => [type >> 8, type & 255])],
  ];
  const open = (entries, padding = [0, 0]) => {
    const hello = { ...base, sessionId: new Uint8Array(0), extensions: blockOf(entries) };
    return decodeInnerHello(
      concatBytes(
        encode((writer) => writeClientHello(writer, hello)),
        Uint8Array.from(padding),
      ),
      outer,
    );
  };

  it('may hold GREASE, and gets its references and session ID from the outer hello', () => {
    const inner = open([marker, references(10, 13), versions]);
    expect([...inner.extensions.keys()]).toEqual([0xfe0d, 10, 13, 43]);
    expect(inner.sessionId).toEqual(outer.sessionId);
  });

  it.each([
    ['a missing reference', [marker, versions, references(11)]],
    ['a repeated reference', [marker, versions, references(10, 10)]],
    ['references out of order', [marker, versions, references(13, 10)]],
    ['a reference to ECH itself', [versions, references(0xfe0d)]],
    ['a reference to what it also has', [marker, versions, [10, [1]], references(10)]],
    ['no inner marker', [versions]],
    ['TLS 1.2', [marker, [43, [4, 3, 4, 3, 3]]]],
    ['no versions', [marker]],
    ['padding that is not zero', [marker, versions], [0, 1]],
  ])('is refused with %s', (_, entries, padding) => {
    expect(() => open(entries, padding)).toThrow(
      expect.objectContaining({ alert: 'illegal_parameter' }),
    );
  });
});
