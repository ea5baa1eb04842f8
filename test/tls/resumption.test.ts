import { describe, expect, it } from 'vitest';
import { skipVerify } from '../../src/dangerous.ts';
import { nodePlatform } from '../../src/node/platform.ts';
import { serverConfig } from '../../src/tls/server/config.ts';
import { MEMORY_STORE_BYTES } from '../../src/tls/limits.ts';
import { memorySessionStore } from '../../src/tls/session/store.ts';
import { createCa, quickIdentity } from '../support/identities.ts';
import { changing, flipped, patching } from '../support/tamper.ts';
import {
  identity,
  serverSide,
  shake,
  testClientConfig,
  testServerConfig,
  verifier,
} from '../support/tls.ts';

const HOUR = 3_600_000;
const stranger = await quickIdentity();
const ca = createCa();
const aliceLeaf = ca.issue({ names: ['alice'] });
const alice = await aliceLeaf.identity();
const bob = await ca.issue({ names: ['bob'], key: aliceLeaf.key }).identity();
const early = { earlyData: true };

describe.each(['tcp', 'quic'])('on %s', (transport) => {
  /** Makes one connection, and gives a function that makes more, with changes to either side. */
  async function afterFirst(client = {}, server = {}) {
    const clock = { client: Date.now(), server: Date.now() };
    const common = { alpn: ['a', 'b'], groups: ['X25519', 'P-256'] };
    const clientOptions = { ...common, sessionStore: memorySessionStore(), ...client };
    const serverOptions = { ...common, identity, ...server };
    const platform = { ...nodePlatform, now: () => clock.server };
    const first = serverConfig(serverOptions, platform);
    const again = (changes = {}) => {
      clock.client += changes.wait ?? 0;
      clock.server += (changes.wait ?? 0) + (changes.delay ?? 0);
      const previous = changes.otherServer ? undefined : first;
      return shake(
        testClientConfig({ ...clientOptions, ...changes.client }, { now: () => clock.client }),
        serverConfig({ ...serverOptions, ...changes.server }, platform, previous),
        { transport, tamper: changes.tamper },
      );
    };
    expect((await again()).client.info.resumed).toBe(false);
    return Object.assign(again, { first });
  }

  it('a session resumes with no certificate sent, and keeps both peers', async () => {
    const again = await afterFirst({ identity }, { clientVerifier: verifier });
    const { client, server } = await again();
    for (const { info } of [client, server]) {
      expect(info).toMatchObject({
        resumed: true,
        earlyData: false,
        peerFingerprint: identity.fingerprint,
      });
    }
    expect(server.sent.map(({ type }) => type)).toEqual([2, 8, 20, 4, 4]);
  });

  it('a session resumes after a HelloRetryRequest, without its 0-RTT data', async () => {
    const { client } = await (await afterFirst(early, early))({ server: { groups: ['P-256'] } });
    expect(client.info).toMatchObject({ resumed: true, helloRetried: true, earlyData: false });
    expect(client.events.map(({ type }) => type)).toContain('early-data-rejected');
  });

  it('a session made under skipVerify does not resume under a verifier that refuses the peer', async () => {
    const again = await afterFirst({ verifier: skipVerify({ warn: false }), ...early }, early);
    const { client } = await again({ client: { verifier: stranger.verifier } });
    expect(client.error.code).toBe('ERR_CERT_PIN_MISMATCH');
    expect(client.secret('write', 'early')).toBeUndefined();
  });

  it("a server's verifier judges a resuming client again", async () => {
    const again = await afterFirst({ identity }, { clientVerifier: verifier });
    const { server } = await again({ server: { clientVerifier: stranger.verifier } });
    expect(server.error.code).toBe('ERR_CERT_PIN_MISMATCH');
  });

  it('an anonymous session does not get round a required certificate', async () => {
    const { server } = await (await afterFirst())({ server: { clientVerifier: verifier } });
    expect(server.error.code).toBe('ERR_TLS_CERTIFICATE_REQUIRED');
  });

  it("a client with no identity does not resume as another's", async () => {
    const again = await afterFirst(
      { identity },
      { clientVerifier: verifier, clientCertificate: 'optional' },
    );
    const { server } = await again({ client: { identity: undefined } });
    expect(server.info).toMatchObject({ resumed: false, peerFingerprint: undefined });
  });

  it('a client does not resume as another certificate of the same key', async () => {
    const again = await afterFirst({ identity: alice }, { clientVerifier: ca.verifier() });
    const { server } = await again({ client: { identity: bob } });
    expect(server.info.peerCertificates[0].names).toEqual(['bob']);
  });

  it.each([
    ['its ticket has expired', { wait: 25 * HOUR }],
    ['the server has other keys', { otherServer: true }],
    ['the name is another', { client: { serverName: 'secret.example' } }],
    ['the hash is another', { server: { cipherSuites: ['TLS_AES_256_GCM_SHA384'] } }],
    [
      'the hash is another after a retry',
      { server: { cipherSuites: [0x1302], groups: ['P-256'] } },
    ],
  ])('a handshake is full when %s', async (_, changes) => {
    expect((await (await afterFirst())(changes)).client.info.resumed).toBe(false);
  });

  it('sessions outlive a rotation of ticket keys, and end a week after the last signature', async () => {
    const again = await afterFirst();
    const resumed = [];
    for (let step = 0; step < 9; step++)
      resumed.push((await again({ wait: 20 * HOUR })).client.info.resumed);
    expect(resumed).toEqual([...Array(8).fill(true), false]);
  });

  it('servers with shared ticket keys resume for each other, but take no 0-RTT', async () => {
    const [old, fresh] = [new Uint8Array(32).fill(1), new Uint8Array(32).fill(2)];
    const again = await afterFirst(early, { ...early, ticketKeys: [old] });
    const { client } = await again({ otherServer: true, server: { ticketKeys: [fresh, old] } });
    expect(client.info).toMatchObject({ resumed: true, earlyData: false });
  });

  it('a wrong binder ends the handshake', async () => {
    const { server } = await (
      await afterFirst()
    )({ tamper: changing('client_hello', (raw) => flipped(raw)) });
    expect(server.error).toMatchObject({ code: 'ERR_TLS_BAD_BINDER', alert: 'decrypt_error' });
  });

  it('a ticket that is not the last extension ends the handshake', async () => {
    const { server } = await (
      await afterFirst()
    )({ tamper: patching('client_hello', { extensions: { 999: [] } }) });
    expect(server.error.alert).toBe('illegal_parameter');
  });

  it.each([
    ['sealed tickets', () => ({})],
    ['a session store', () => ({ sessionStore: memorySessionStore() })],
  ])('with %s, 0-RTT is accepted once and not when it is replayed', async (_, options) => {
    const again = await afterFirst(early, { ...early, ...options() });
    const { client, server } = await again();
    expect(server.info.earlyData).toBe(true);
    expect(server.secret('read', 'early')).toEqual(client.secret('write', 'early'));

    const replayed = serverSide(again.first, transport);
    replayed.handshake.receive('initial', client.sent[0].raw);
    await replayed.settle();
    expect(replayed.secret('read', 'early')).toBeUndefined();
    expect(replayed.events.map(({ type }) => type)).toContain('early-data-rejected');
  });

  it.each([
    ['the client does not ask', { client: { earlyData: false } }],
    ['the server no longer allows it', { server: { earlyData: false } }],
    ['the protocol is another', { server: { alpn: ['b'] } }],
    ['the suite is another', { server: { cipherSuites: [0x1303] } }],
    ['the hello was held up', { delay: 11_000 }],
  ])('a session resumes without 0-RTT when %s', async (_, changes) => {
    const { client, server } = await (await afterFirst(early, early))(changes);
    for (const { info } of [client, server])
      expect(info).toMatchObject({ resumed: true, earlyData: false });
  });

  it.each([
    [
      'rejects',
      {
        put: () => Promise.reject(new Error('down')),
        take: () => Promise.reject(new Error('down')),
      },
    ],
    ['gives garbage', { put() {}, take: () => Uint8Array.of(1, 2, 3) }],
  ])('a store that %s costs only a full handshake', async (_, sessionStore) => {
    expect((await (await afterFirst({ sessionStore }))()).client.info.resumed).toBe(false);
    expect((await (await afterFirst({}, { sessionStore }))()).client.info.resumed).toBe(false);
  });

  it('a client keeps at most 8 tickets from one connection', async () => {
    let kept = 0;
    const client = testClientConfig({
      alpn: ['a'],
      sessionStore: { put: () => void kept++, take() {} },
    });
    await shake(client, testServerConfig({ alpn: ['a'], tickets: 16 }), { transport });
    expect(kept).toBe(8);
  });
});

it('a memory store drops its oldest sessions past a number of bytes', () => {
  const store = memorySessionStore();
  const quarter = new Uint8Array(MEMORY_STORE_BYTES / 4);
  // What is taken or replaced stops counting.
  for (let count = 0; count < 6; count++) store.put('spent', quarter, 60);
  while (store.take('spent'));
  const keys = ['a', 'b', 'c', 'd', 'e'];
  for (const key of keys) store.put(key, quarter, 60);
  expect(keys.filter((key) => store.take(key))).toEqual(keys.slice(1));
});
