import { describe, expect, it } from 'vitest';
import { skipVerify } from '../../../src/dangerous.ts';
import { generateEchKey } from '../../../src/node/ech.ts';
import { memorySessionStore } from '../../../src/tls/session/store.ts';
import { quickIdentity } from '../../support/identities.ts';
import { changing, flipped, patching } from '../../support/tamper.ts';
import {
  identity,
  shake,
  testClientConfig,
  testServerConfig,
  verifier,
} from '../../support/tls.ts';

const old = { maxVersion: '1.2' };
const stranger = await quickIdentity();
const forged = { ...identity, signer: stranger.identity.signer };
const run = (client, server, options) =>
  shake(testClientConfig(client), testServerConfig(server), options);

describe('TLS 1.2', () => {
  it.each([
    [old, {}],
    [{}, old],
  ])('is agreed when one side has no more (%o, %o)', async (client, server) => {
    const sides = await run({ ...client, identity }, { ...server, clientVerifier: verifier });
    for (const { info } of Object.values(sides)) {
      expect(info).toMatchObject({
        tlsVersion: '1.2',
        group: 'X25519',
        peerFingerprint: identity.fingerprint,
      });
    }
  });

  it('is refused under minVersion, with a message that says so', async () => {
    const strict = { minVersion: '1.3' };
    expect((await run(old, strict)).server.error.message).toMatch(/does not speak TLS 1.3/);
    const tamper = patching('server_hello', { extensions: { supported_versions: undefined } });
    expect((await run(strict, {}, { tamper })).client.error.message).toMatch(
      /only TLS 1.2, and we need TLS 1.3/,
    );
  });

  it('is never used on QUIC', async () => {
    const alpn = ['a'];
    const tamper = patching('client_hello', { extensions: { supported_versions: [2, 3, 3] } });
    expect((await run({ alpn }, { alpn }, { transport: 'quic', tamper })).server.error.alert).toBe(
      'protocol_version',
    );
  });

  it('is detected as a downgrade when both sides have 1.3', async () => {
    const tamper = patching('client_hello', { extensions: { supported_versions: undefined } });
    const { client } = await run({}, {}, { tamper });
    expect(client.error).toMatchObject({ code: 'ERR_TLS_DOWNGRADE', alert: 'illegal_parameter' });
  });

  it("is refused as a client's fallback when the server has 1.3", async () => {
    const { server } = await run(
      old,
      {},
      { tamper: patching('client_hello', { cipherSuites: [0xc02b, 0x5600] }) },
    );
    expect(server.error.alert).toBe('inappropriate_fallback');
  });

  it('counts as a rejection of ECH, and shows that server no client certificate', async () => {
    const { configList } = await generateEchKey({ publicName: 'public.example' });
    const { client, server } = await run(
      { serverName: 'secret.example', echConfigs: configList, identity },
      { ...old, clientVerifier: verifier, clientCertificate: 'optional' },
    );
    expect(client.error).toMatchObject({ code: 'ERR_ECH_REJECTED', retryConfigs: undefined });
    expect(server.info).toMatchObject({ serverName: 'public.example', peerFingerprint: undefined });
  });

  it('refuses a forged signature from either side, even under skipVerify', async () => {
    const anyone = skipVerify({ warn: false });
    expect((await run({ verifier: anyone }, { ...old, identity: forged })).client.error.code).toBe(
      'ERR_TLS_BAD_SIGNATURE',
    );
    expect(
      (await run({ identity: forged }, { ...old, clientVerifier: anyone })).server.error.code,
    ).toBe('ERR_TLS_BAD_SIGNATURE');
  });

  it('refuses a server that the verifier refuses, and a client with no certificate', async () => {
    expect((await run({ verifier: stranger.verifier }, old)).client.error.code).toBe(
      'ERR_CERT_PIN_MISMATCH',
    );
    expect((await run({}, { ...old, clientVerifier: verifier })).server.error.code).toBe(
      'ERR_TLS_CERTIFICATE_REQUIRED',
    );
  });

  it.each([
    ['client', 'server'],
    ['server', 'client'],
  ])('refuses a wrong Finished from the %s', async (sender, receiver) => {
    const sides = await run({}, old, {
      tamper: changing('finished', (raw) => flipped(raw), { sender }),
    });
    expect(sides[receiver].error.code).toBe('ERR_TLS_BAD_FINISHED');
  });

  it('refuses a handshake that is passed off as a renegotiation', async () => {
    const tamper = patching('client_hello', { extensions: { renegotiation_info: [1, 9] } });
    expect((await run({}, old, { tamper })).server.error.code).toBe('ERR_TLS_UNSAFE_HANDSHAKE');
  });

  it('refuses to renegotiate', async () => {
    const { client } = await run({}, old);
    client.handshake.receive('application', new Uint8Array(4));
    await client.settle();
    expect(client.error).toMatchObject({
      code: 'ERR_TLS_RENEGOTIATION',
      alert: 'no_renegotiation',
    });
  });

  it('resumes, but not without the extended master secret or under a verifier that refuses', async () => {
    const sessionStore = memorySessionStore();
    const server = testServerConfig(old);
    const again = (options, tamper) =>
      shake(testClientConfig({ sessionStore, ...options }), server, { tamper });
    await again();
    expect((await again()).client.info).toMatchObject({
      resumed: true,
      peerFingerprint: identity.fingerprint,
    });
    expect((await again({ verifier: stranger.verifier })).client.error.code).toBe(
      'ERR_CERT_PIN_MISMATCH',
    );
    const stripped = { extensions: { extended_master_secret: undefined } };
    for (const [message, side] of [
      ['client_hello', 'server'],
      ['server_hello', 'client'],
    ]) {
      await again();
      expect((await again({}, patching(message, stripped)))[side].error.code).toBe(
        'ERR_TLS_UNSAFE_HANDSHAKE',
      );
    }
  });
});
