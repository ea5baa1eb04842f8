import { describe, expect, it } from 'vitest';
import { concatBytes } from '../../src/codec/bytes.ts';
import { skipVerify } from '../../src/dangerous.ts';
import { encodeMessage } from '../../src/tls/messages/message.ts';
import { quickIdentity } from '../support/identities.ts';
import { changing, flipped, patching } from '../support/tamper.ts';
import {
  clientSide,
  identity,
  serverSide,
  shake,
  testClientConfig,
  testServerConfig,
} from '../support/tls.ts';

const stranger = await quickIdentity();
const share = (group, bytes) => [
  group >> 8,
  group & 255,
  bytes.length >> 8,
  bytes.length & 255,
  ...bytes,
];
const vector = (bytes) => [bytes.length >> 8, bytes.length & 255, ...bytes];
const zeros = (length) => Array(length).fill(0);
const plain = { certificateCompression: false, groups: ['X25519', 'P-256'], alpn: ['a'] };
const retrying = { groups: ['P-256'] };

function run({ client, server, ...options }) {
  return shake(
    testClientConfig({ ...plain, ...client }),
    testServerConfig({ ...plain, ...server }),
    options,
  );
}

describe('a server refuses a ClientHello', () => {
  it.each([
    [
      'with no shared version',
      { extensions: { supported_versions: [2, 3, 2] } },
      'protocol_version',
    ],
    ['with the wrong legacy version', { legacyVersion: 0x0304 }, 'protocol_version'],
    ['with no shared suite', { cipherSuites: [0x1304] }, 'handshake_failure'],
    [
      'with no shared group',
      { extensions: { supported_groups: [0, 2, 1, 0] } },
      'handshake_failure',
    ],
    [
      'with no shared scheme',
      { extensions: { signature_algorithms: [0, 2, 8, 7] } },
      'handshake_failure',
    ],
    ['with no shared protocol', { extensions: { 16: [0, 2, 1, 98] } }, 'no_application_protocol'],
    ['with compression', { compressionMethods: Uint8Array.of(1, 0) }, 'illegal_parameter'],
    ['with a long session ID', { sessionId: new Uint8Array(33) }, 'decode_error'],
    ['with no key_share', { extensions: { key_share: undefined } }, 'missing_extension'],
    [
      'with no signature_algorithms',
      { extensions: { signature_algorithms: undefined } },
      'missing_extension',
    ],
    [
      'with a small-order key',
      { extensions: { key_share: vector(share(29, zeros(32))) } },
      'illegal_parameter',
    ],
    [
      'with a short key',
      { extensions: { key_share: vector(share(29, [9])) } },
      'illegal_parameter',
    ],
    [
      'with two shares of a group',
      { extensions: { key_share: vector([...share(7, [1]), ...share(7, [1])]) } },
      'illegal_parameter',
    ],
    [
      'with a path for a name',
      { extensions: { server_name: [0, 7, 0, 0, 4, 46, 46, 47, 97] } },
      'illegal_parameter',
    ],
    [
      'with bytes left in an extension',
      { extensions: { supported_groups: [0, 2, 0, 29, 0] } },
      'decode_error',
    ],
    [
      'with QUIC parameters on TCP',
      { extensions: { quic_transport_parameters: [] } },
      'unsupported_extension',
    ],
  ])('%s', async (_, patch, alert) => {
    const { server } = await run({ tamper: patching('client_hello', patch) });
    expect(server.error).toMatchObject({ alert, side: 'local' });
    expect(server.sent).toEqual([]);
  });

  it('with an ML-KEM key that is out of range', async () => {
    const groups = ['X25519MLKEM768'];
    const key_share = vector(share(0x11ec, [...Array(1184).fill(255), 9, ...zeros(31)]));
    const { server } = await run({
      client: { groups },
      server: { groups },
      tamper: patching('client_hello', { extensions: { key_share } }),
    });
    expect(server.error).toMatchObject({
      code: 'ERR_TLS_BAD_KEY_SHARE',
      alert: 'illegal_parameter',
    });
  });

  it.each([
    ['a session ID', { sessionId: new Uint8Array(32) }, 'ERR_TLS_QUIC_VIOLATION'],
    [
      'no transport parameters',
      { extensions: { quic_transport_parameters: undefined } },
      'ERR_TLS_MISSING_EXTENSION',
    ],
    ['no protocol', { extensions: { 16: undefined } }, 'ERR_TLS_NO_APPLICATION_PROTOCOL'],
  ])('on QUIC with %s', async (_, patch, code) => {
    const { server } = await run({ transport: 'quic', tamper: patching('client_hello', patch) });
    expect(server.error.code).toBe(code);
  });

  it.each([
    ['the wrong share', { extensions: { key_share: vector(share(29, [9, ...zeros(31)])) } }],
    ['early data', { extensions: { early_data: [] } }],
    ['another name', { extensions: { server_name: [0, 4, 0, 0, 1, 97] } }],
    ['other suites', { cipherSuites: [0x1302] }],
  ])('after a HelloRetryRequest with %s', async (_, patch) => {
    const { server } = await run({
      server: retrying,
      tamper: patching('client_hello', patch, { nth: 1 }),
    });
    expect(server.error.alert).toBe('illegal_parameter');
  });

  it('by its header alone when it is too large', async () => {
    const server = serverSide(testServerConfig());
    server.handshake.receive('initial', Uint8Array.of(1, 2, 0, 1));
    await server.settle();
    expect(server.error.code).toBe('ERR_TLS_MESSAGE_TOO_LARGE');
  });

  it('that is followed by a flood while the handshake is paused', async () => {
    const server = serverSide(testServerConfig({ configure: () => new Promise(() => {}) }));
    server.handshake.receive('initial', (await clientSide(testClientConfig()).settle())[0].raw);
    for (let i = 0; i < 11; i++) server.handshake.receive('initial', new Uint8Array(16384));
    await server.settle();
    expect(server.error.code).toBe('ERR_TLS_MESSAGE_TOO_LARGE');
  });
});

describe('a client refuses', () => {
  it.each([
    ['a suite that it did not offer', { cipherSuite: 0x1304 }, 'illegal_parameter'],
    ['another session ID', { sessionId: new Uint8Array(32) }, 'illegal_parameter'],
    ['compression', { compressionMethod: 1 }, 'illegal_parameter'],
    [
      'TLS 1.2 in supported_versions',
      { extensions: { supported_versions: [3, 3] } },
      'illegal_parameter',
    ],
    ['the wrong legacy version', { legacyVersion: 0x0304 }, 'protocol_version'],
    ['no key share', { extensions: { key_share: undefined } }, 'missing_extension'],
    [
      'a share that it did not send',
      { extensions: { key_share: share(23, [4, ...zeros(64)]) } },
      'illegal_parameter',
    ],
    ['a small-order key', { extensions: { key_share: share(29, zeros(32)) } }, 'illegal_parameter'],
    [
      'a session that it did not offer',
      { extensions: { pre_shared_key: [0, 0] } },
      'unsupported_extension',
    ],
    ['a protocol in the clear', { extensions: { 16: [0, 2, 1, 97] } }, 'illegal_parameter'],
  ])('a ServerHello with %s', async (_, patch, alert) => {
    const { client } = await run({ tamper: patching('server_hello', patch) });
    expect(client.error.alert).toBe(alert);
  });

  it.each([
    ['no change', { extensions: { key_share: undefined } }, 0, 'illegal_parameter'],
    ['a group that it has sent', { extensions: { key_share: [0, 29] } }, 0, 'illegal_parameter'],
    [
      'a group that it did not offer',
      { extensions: { key_share: [0, 24] } },
      0,
      'illegal_parameter',
    ],
    ['an empty cookie', { extensions: { cookie: [0, 0] } }, 0, 'decode_error'],
    ['a huge cookie', { extensions: { cookie: vector(zeros(20_000)) } }, 0, 'illegal_parameter'],
    ['another suite afterwards', { cipherSuite: 0x1302 }, 1, 'illegal_parameter'],
  ])('a HelloRetryRequest with %s', async (_, patch, nth, alert) => {
    const { client } = await run({
      server: retrying,
      tamper: patching('server_hello', patch, { nth }),
    });
    expect(client.error.alert).toBe(alert);
  });

  it.each([
    ['a protocol that it did not offer', { 16: [0, 2, 1, 98] }, 'illegal_parameter'],
    ['an extension that it did not send', { 1234: [] }, 'unsupported_extension'],
    ['early data that it did not send', { early_data: [] }, 'unsupported_extension'],
    ['a key share', { key_share: [] }, 'illegal_parameter'],
    ['malformed retry configs after GREASE', { encrypted_client_hello: [0, 9, 1] }, 'decode_error'],
  ])('EncryptedExtensions with %s', async (_, extensions, alert) => {
    const { client } = await run({ tamper: patching('encrypted_extensions', { extensions }) });
    expect(client.error.alert).toBe(alert);
  });

  it('plaintext that follows the ServerHello', async () => {
    const { client } = await run({
      tamper: changing('server_hello', (raw) => concatBytes(raw, Uint8Array.of(8))),
    });
    expect(client.error.code).toBe('ERR_TLS_EXCESS_DATA');
  });

  it('an empty Certificate', async () => {
    const { client } = await run({
      tamper: changing('certificate', () => encodeMessage(11, new Uint8Array(4))),
    });
    expect(client.error.alert).toBe('decode_error');
  });

  it('a chain of 17 certificates', async () => {
    const { client } = await run({
      server: { identity: { ...identity, chain: Array(17).fill(identity.chain[0]) } },
    });
    expect(client.error.message).toMatch(/17 certificates/);
  });

  it.each([
    ['is too large', [2, 0, 1]],
    ['has the wrong length', [0, 0, 9]],
  ])('a compressed certificate that %s', async (_, length) => {
    const both = { certificateCompression: true };
    const tamper = changing('compressed_certificate', (raw) => (raw.set(length, 6), raw));
    expect((await run({ client: both, server: both, tamper })).client.error.code).toBe(
      'ERR_TLS_BAD_COMPRESSION',
    );
  });

  it.each([
    ['PKCS #1', [4, 1]],
    ['another curve', [5, 3]],
    ['SHA-1', [2, 3]],
  ])('a signature scheme of %s', async (_, scheme) => {
    const { client } = await run({
      tamper: changing('certificate_verify', (raw) => (raw.set(scheme, 4), raw)),
    });
    expect(client.error.alert).toBe('illegal_parameter');
  });
});

describe.each(['tcp', 'quic'])('on %s', (transport) => {
  const forged = { ...identity, signer: stranger.identity.signer };
  const anyone = skipVerify({ warn: false });

  it('a client refuses a forged signature, even under skipVerify', async () => {
    const { client } = await run({
      transport,
      client: { verifier: anyone },
      server: { identity: forged },
    });
    expect(client.error).toMatchObject({ code: 'ERR_TLS_BAD_SIGNATURE', alert: 'decrypt_error' });
  });

  it('a server refuses a forged signature before its verifier hears of the key', async () => {
    let asked = false;
    const { server } = await run({
      transport,
      client: { identity: forged },
      server: { clientVerifier: () => (asked = true) },
    });
    expect(server.error.code).toBe('ERR_TLS_BAD_SIGNATURE');
    expect(asked).toBe(false);
  });

  it('a server refuses a client with no certificate, unless that is optional', async () => {
    const clientVerifier = () => true;
    expect((await run({ transport, server: { clientVerifier } })).server.error.alert).toBe(
      'certificate_required',
    );
    const { server } = await run({
      transport,
      server: { clientVerifier, clientCertificate: 'optional' },
    });
    expect(server.info.peerFingerprint).toBeUndefined();
  });

  it.each([
    ['client', 'server'],
    ['server', 'client'],
  ])('a wrong Finished from the %s is refused', async (sender, receiver) => {
    const sides = await run({
      transport,
      tamper: changing('finished', (raw) => flipped(raw), { sender }),
    });
    expect(sides[receiver].error.code).toBe('ERR_TLS_BAD_FINISHED');
  });

  it('a server refuses a second handshake', async () => {
    const { client, server } = await run({ transport });
    server.handshake.receive('application', client.sent[0].raw);
    await server.settle();
    expect(server.error.alert).toBe('unexpected_message');
  });
});

describe('after the handshake', () => {
  it.each([
    ['quic', 'KeyUpdate', [24, 0, 0, 1, 0], 'ERR_TLS_UNEXPECTED_MESSAGE'],
    ['quic', 'CertificateRequest', [13, 0, 0, 3, 0, 0, 0], 'ERR_TLS_QUIC_VIOLATION'],
    ['tcp', 'CertificateRequest', [13, 0, 0, 3, 0, 0, 0], 'ERR_TLS_UNEXPECTED_MESSAGE'],
    ['tcp', 'an unknown KeyUpdate request', [24, 0, 0, 1, 2], 'ERR_TLS_ILLEGAL_PARAMETER'],
    ['tcp', 'bytes after a KeyUpdate', [24, 0, 0, 1, 0, 24], 'ERR_TLS_EXCESS_DATA'],
  ])('a client on %s refuses %s', async (transport, _, bytes, code) => {
    const { client } = await run({ transport });
    client.handshake.receive('application', Uint8Array.from(bytes));
    await client.settle();
    expect(client.error.code).toBe(code);
  });
});

describe('a server keeps no list that is too long', () => {
  const many = (count, item) => Array.from({ length: count }, (_, index) => item(index));
  const list = (count, item) => vector(many(count, item).flat());

  it.each([
    ['extensions', { extensions: Object.fromEntries(many(129, (index) => [1000 + index, []])) }],
    ['cipher suites', { cipherSuites: many(1025, () => 0x1301) }],
    ['groups', { extensions: { supported_groups: list(1025, () => [0, 29]) } }],
    ['key shares', { extensions: { key_share: list(129, (index) => share(1000 + index, [0])) } }],
    ['protocols', { extensions: { 16: list(129, () => [1, 97]) } }],
    [
      'tickets',
      {
        extensions: {
          psk_key_exchange_modes: [1, 1],
          pre_shared_key: [
            ...list(129, () => [0, 1, 0, ...zeros(4)]),
            ...list(129, () => [32, ...zeros(32)]),
          ],
        },
      },
    ],
  ])('of %s', async (_, patch) => {
    const { server } = await run({ tamper: patching('client_hello', patch) });
    expect(server.error.code).toBe('ERR_TLS_MESSAGE_TOO_LARGE');
    expect(server.sent).toEqual([]);
  });

  it.each([
    ['1.3', [0], [0, 0, 1, 0, 0, 0]],
    ['1.2', [], [0, 0, 1, 0]],
  ])('of certificates, in TLS %s', async (maxVersion, context, entry) => {
    const body = Uint8Array.from([...context, 0, ...list(129, () => entry)]);
    const { server } = await run({
      client: { identity, maxVersion },
      server: { clientVerifier: stranger.verifier },
      tamper: changing('certificate', () => encodeMessage(11, body), { sender: 'client' }),
    });
    expect(server.error.code).toBe('ERR_TLS_MESSAGE_TOO_LARGE');
  });
});
