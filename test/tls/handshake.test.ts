import { describe, expect, it } from 'vitest';
import { toHex } from '../../src/codec/bytes.ts';
import { pinnedVerifier } from '../../src/pki/verifiers/pinned.ts';
import { refuseHandshake } from '../../src/tls/errors.ts';
import { quickIdentity } from '../support/identities.ts';
import { providers } from '../support/providers.ts';
import { patching } from '../support/tamper.ts';
import {
  clientSide,
  identity,
  serverSide,
  shake,
  testClientConfig,
  testServerConfig,
} from '../support/tls.ts';

const run = (client = {}, server = {}, options = {}) =>
  shake(testClientConfig(client), testServerConfig(server), options);
const other = await quickIdentity(['other.example'], 'Ed25519');
const rawKey = { ...other.identity, chain: [] };

describe('a handshake', () => {
  it.each(providers)('prefers X25519MLKEM768 under the $name provider', async ({ provider }) => {
    const { client, server } = await run({ provider }, { provider });
    expect(client.info).toMatchObject({
      group: 'X25519MLKEM768',
      ech: 'grease',
      helloRetried: false,
    });
    expect(client.info.peerFingerprint).toBe(identity.fingerprint);
    expect(server.info).toMatchObject({
      serverName: 'localhost',
      ech: 'off',
      peerCertificates: [],
    });
    expect(client.secret('write', 'application')).toEqual(server.secret('read', 'application'));
  });

  it('takes its messages one byte at a time', async () => {
    const tamper = (flight) =>
      flight.flatMap(({ level, raw }) =>
        [...raw].map((byte) => ({ level, raw: Uint8Array.of(byte) })),
      );
    const { client, server } = await run({}, { groups: ['P-384'] }, { tamper });
    expect(client.info).toMatchObject({ group: 'P-384', helloRetried: true });
    expect(server.info.helloRetried).toBe(true);
  });

  it("follows the server's order, or the client's when told to", async () => {
    const client = {
      cipherSuites: [0x1303, 'tls_aes_128_gcm_sha256'],
      groups: ['prime256v1', 'x25519'],
    };
    expect((await run(client, { groups: ['X25519', 'P-256'] })).client.info).toMatchObject({
      cipherSuite: 'TLS_AES_128_GCM_SHA256',
      group: 'X25519',
    });
    expect((await run(client, { preference: 'client' })).client.info).toMatchObject({
      cipherSuite: 'TLS_CHACHA20_POLY1305_SHA256',
      group: 'P-256',
    });
  });

  it('by default asks for a second hello to reach the hybrid group, and for no other', async () => {
    const infoFor = async (groups) => (await run({ groups })).client.info;
    expect(await infoFor(['P-256', 'X25519'])).toMatchObject({
      group: 'P-256',
      helloRetried: false,
    });
    expect(await infoFor(['P-256', 'X25519MLKEM768'])).toMatchObject({
      group: 'X25519MLKEM768',
      helloRetried: true,
    });
  });

  it('leaves out what is suppressed', async () => {
    const { client } = await run({
      cipherSuites: ['!TLS_AES_128_GCM_SHA256'],
      groups: ['!X25519MLKEM768'],
    });
    expect(client.info).toMatchObject({ cipherSuite: 'TLS_AES_256_GCM_SHA384', group: 'X25519' });
  });

  it.each([
    ['127.0.0.1', {}],
    ['::1', {}],
    ['localhost', { sendServerName: false }],
  ])(
    'sends no server name for %s with %o, and still tells the verifier',
    async (serverName, options) => {
      const seen = [];
      const { server } = await run({
        serverName,
        ...options,
        verifier: (peer) => seen.push(peer.serverName) > 0,
      });
      expect(server.info.serverName).toBeUndefined();
      expect(seen).toEqual([serverName]);
    },
  );

  it('logs the same secrets on both sides', async () => {
    const lines = { client: [], server: [] };
    const { client } = await run(
      { keyLog: (line) => lines.client.push(line) },
      { keyLog: (line) => lines.server.push(line) },
    );
    const random = toHex(client.sent[0].body.subarray(2, 34));
    expect(lines.client).toContain(
      `CLIENT_TRAFFIC_SECRET_0 ${random} ${toHex(client.secret('write', 'application'))}\n`,
    );
    expect(lines.client).toHaveLength(5);
    expect(lines.server).toEqual(lines.client);
  });

  it('exports the same material on both sides, and other material for another context', async () => {
    const { client, server } = await run();
    expect(client.exporter(40, 'label')).toEqual(server.exporter(40, 'label'));
    expect(client.exporter(40, 'label', Uint8Array.of(1))).not.toEqual(
      client.exporter(40, 'label'),
    );
    expect(() => client.exporter('label', 40)).toThrow(/exporter gives/);
  });

  it('compresses a certificate once, however many clients ask', async () => {
    let calls = 0;
    const reversed = (data) => data.toReversed();
    const certificateCompression = [
      { id: 0xff01, compress: (data) => (calls++, reversed(data)), decompress: reversed },
    ];
    await run({ certificateCompression }, { certificateCompression });
    const { client, server } = await run({ certificateCompression }, { certificateCompression });
    expect(server.sent.map(({ type }) => type)).toContain(25);
    expect(client.info.peerFingerprint).toBe(identity.fingerprint);
    expect(calls).toBe(1);
  });

  it('hands staples to the verifier', async () => {
    const staples = {
      ocspResponse: Uint8Array.of(1, 2),
      scts: [Uint8Array.of(3), Uint8Array.of(4)],
    };
    let seen;
    await run(
      { verifier: (peer) => Boolean((seen = peer)), certificateCompression: false },
      { identity: { ...identity, ...staples } },
    );
    expect(seen).toMatchObject(staples);
  });

  it('stays paused on a slow signer, and says nothing more once aborted', async () => {
    let sign;
    const called = new Promise(
      (resolve) => (sign = () => new Promise((finish) => resolve(finish))),
    );
    const server = serverSide(testServerConfig({ identity: { ...identity, signer: { sign } } }));
    const [hello] = await clientSide(testClientConfig()).settle();
    server.handshake.receive('initial', hello.raw);
    const finish = await called;
    expect(server.handshake.paused).toBe(true);
    server.handshake.abort();
    finish(Uint8Array.of(1));
    await new Promise(setImmediate);
    expect(server.handshake.pollEvent()).toBeUndefined();
  });
});

describe("a server's choice of identity", () => {
  const both = { identity: [identity, other.identity] };
  const anyone = { verifier: () => true };

  it('goes by name, then by signature scheme, then by order', async () => {
    const shown = async (client) =>
      (await run({ ...anyone, ...client }, both)).client.info.peerFingerprint;
    expect(await shown({ serverName: 'OTHER.example.' })).toBe(other.identity.fingerprint);
    expect(await shown({ serverName: 'none.example', signatureSchemes: ['ed25519'] })).toBe(
      other.identity.fingerprint,
    );
    expect(await shown({ serverName: 'none.example' })).toBe(identity.fingerprint);
  });

  it.each([
    ['none.example', 'unrecognized_name'],
    ['127.0.0.1', 'missing_extension'],
  ])('refuses %s when names are strict', async (serverName, alert) => {
    const { server } = await run({ serverName }, { ...both, strictServerName: true });
    expect(server.error.alert).toBe(alert);
  });

  it('lets configure choose every option from the hello', async () => {
    const configure = async (hello) => ({ identity: other.identity, alpn: hello.alpn.slice(-1) });
    const { client } = await run(
      { verifier: other.verifier, alpn: ['a', 'b'] },
      { identity: undefined, configure },
    );
    expect(client.info.alpn).toBe('b');
  });

  it.each([
    ['refuses', () => Promise.reject(refuseHandshake('access_denied')), 'access_denied'],
    ['throws', () => Promise.reject(new Error('no database')), 'internal_error'],
    ['misspells an option', () => ({ clientVerifer: () => false }), 'internal_error'],
    [
      'requires a certificate with no verifier',
      () => ({ clientCertificate: 'required' }),
      'internal_error',
    ],
  ])('ends the handshake when configure %s', async (_, configure, alert) => {
    const { server } = await run({}, { configure });
    expect(server.error.alert).toBe(alert);
    expect(server.sent).toEqual([]);
  });
});

describe('raw public keys', () => {
  it('work in both directions when both sides allow them', async () => {
    const verifier = pinnedVerifier([rawKey.fingerprint]);
    const both = { identity: rawKey, rawPublicKeys: true };
    const { client, server } = await run(
      { ...both, verifier },
      { ...both, clientVerifier: verifier },
    );
    for (const { info } of [client, server])
      expect(info).toMatchObject({ peerCertificates: [], peerFingerprint: rawKey.fingerprint });
  });

  it('are shown to a client that takes only them, even beside a certificate for its name', async () => {
    const tamper = patching('client_hello', { extensions: { server_certificate_type: [1, 2] } });
    const { server } = await run(
      {},
      { identity: [identity, rawKey], certificateCompression: false },
      { tamper },
    );
    expect(toHex(server.sent.find(({ type }) => type === 11).body)).toContain(
      toHex(rawKey.publicKey),
    );
  });

  it('are refused from either side unless allowed', async () => {
    expect((await run({}, { identity: rawKey })).server.error.code).toBe(
      'ERR_TLS_NO_CERTIFICATE_TYPE',
    );
    expect(
      (await run({ identity: rawKey }, { clientVerifier: () => true })).server.error.code,
    ).toBe('ERR_TLS_NO_CERTIFICATE_TYPE');
  });
});

describe('options', () => {
  it.each([
    [{ alpn: 'h2' }, /"alpn"/],
    [{ alpn: [''] }, /"alpn"/],
    [{ verifier: true }, /"verifier"/],
    [{ ech: true }, /"ech"/],
    [{ groups: ['ffdhe2048'] }, /ffdhe2048.*It has: X25519MLKEM768/],
    [{ cipherSuites: [0x1301, '!4865'] }, /leaves nothing/],
    [{ identity: Promise.resolve(identity) }, /await generateIdentity/],
    [{ minVersion: '1.3', maxVersion: '1.2' }, /above maxVersion/],
    [{ ech: 'required' }, /no usable ECH config/],
  ])('of a client are refused: %o', (options, message) => {
    expect(() => testClientConfig(options)).toThrow(message);
  });

  it.each([
    [{ identity: undefined }, /"identity"/],
    [{ clientCertificate: 'required' }, /needs a clientVerifier/],
    [{ ticketKeys: [new Uint8Array(16)] }, /at least 32/],
    [{ echKeys: ['key.pem'] }, /loadEchKey/],
  ])('of a server are refused: %o', (options, message) => {
    expect(() => testServerConfig(options)).toThrow(message);
  });
});
