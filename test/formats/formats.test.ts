// Each sample was written by the release that brought in its format, and is never made again. A new
// version of a format gets a new sample, beside the old one.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import {
  fileSessionStore,
  generateIdentity,
  readCertificates,
  trustOnFirstUse,
} from '../../src/index.ts';
import { decodeSession } from '../../src/tls/session/session.ts';
import { parseTicket } from '../../src/transfer/ticket.ts';
import { identity, shake, testClientConfig, testServerConfig } from '../support/tls.ts';
import { contentsOf, folderWith, transfer } from '../support/transfer.ts';

const SAMPLES = 'test/formats/samples';
const WRITTEN_AT = Date.parse('2025-03-04T05:06:07Z');
const TICKET_KEY = new Uint8Array(32).fill(7);
const SERVER_PIN = 'sha256//q2QRg0S4w8Kj7ld8wVWgG9UPU8rRfFMQt4Ky4C6to8I=';
const CLIENT_PIN = 'sha256//QG3YNTEhKpO3DyDjrkdzWLvWwAZuMenx04G4jeR63EE=';
const SECRET = 'bb8b28b49f5e335eaab487e3616d449e3a1c613c8c01b5cfc5d590450899bd37';

const read = (name) => fs.readFileSync(join(SAMPLES, name), 'utf8');
const copyOf = (name) => join(folderWith({ [name]: read(name) }), name);
const bytes = (text, encoding) => new Uint8Array(Buffer.from(text, encoding));

describe('an hour after it was written', () => {
  const platform = { now: () => Date.now() };
  const shared = { alpn: ['h3'], earlyData: true };
  const clientConfig = (options) =>
    testClientConfig({ serverName: 'sample.example', port: 443, ...shared, ...options }, platform);
  const serverConfig = (options) =>
    testServerConfig({ ticketKeys: [TICKET_KEY], ...shared, ...options }, platform);
  const session = {
    suite: { name: 'TLS_AES_128_GCM_SHA256' },
    group: { name: 'X25519MLKEM768' },
    secret: bytes(SECRET, 'hex'),
    issuedAt: WRITTEN_AT,
    authenticatedAt: WRITTEN_AT,
    lifetime: 86400,
    ageAdd: 4232630661,
    maxEarlyData: 0xffff_ffff,
    quicVersion: 1,
  };

  beforeEach(() => void vi.useFakeTimers({ toFake: ['Date'], now: WRITTEN_AT + 3_600_000 }));
  afterEach(() => void vi.useRealTimers());

  test('a session file gives each field of its session', async () => {
    const [{ key }] = JSON.parse(read('sessions-1.txt')).sessions;
    const stored = await fileSessionStore(copyOf('sessions-1.txt')).take(key);
    expect(decodeSession(stored, Date.now())).toMatchObject({
      ...session,
      ticket: bytes(read('server-ticket-1.txt'), 'base64'),
      serverName: 'sample.example',
      alpn: 'h3',
      quicState: Uint8Array.of(1, 1, 2),
      peer: {
        scheme: 'ecdsa_secp256r1_sha256',
        rawPublicKey: false,
        ocspResponse: Uint8Array.of(0x30, 3, 10, 1, 3),
        scts: [Uint8Array.of(1, 2, 3)],
      },
    });
  });

  test("a server's sealed ticket gives each field of its session", async () => {
    const ticket = bytes(read('server-ticket-1.txt'), 'base64');
    expect(await serverConfig({}).ticketOffice.redeem(ticket)).toMatchObject({
      ...session,
      quicState: Uint8Array.of(7),
      peer: { scheme: 'ecdsa_secp256r1_sha256', rawPublicKey: false, scts: [] },
    });
  });

  test('the session file, the ticket in it and the known hosts resume a connection', async () => {
    // A session is filed under the client's certificate. Resuming it takes no signature.
    const chain = readCertificates(read('sessions-1-client.pem'));
    const { client, server } = await shake(
      clientConfig({
        identity: { ...identity, chain },
        sessionStore: fileSessionStore(copyOf('sessions-1.txt')),
        verifier: trustOnFirstUse({ file: copyOf('known-hosts-1.txt'), confirm: () => false }),
      }),
      serverConfig({ clientVerifier: (peer) => peer.fingerprint === CLIENT_PIN }),
      { transport: 'quic' },
    );
    expect(client.info).toMatchObject({ resumed: true, peerFingerprint: SERVER_PIN });
    expect(server.info).toMatchObject({ resumed: true, peerFingerprint: CLIENT_PIN });
  });

  test('the known hosts refuse another key for their host', async () => {
    const { client } = await shake(
      clientConfig({ verifier: trustOnFirstUse({ file: copyOf('known-hosts-1.txt') }) }),
      serverConfig({ identity: await generateIdentity({ names: ['sample.example'] }) }),
    );
    expect(client.error).toMatchObject({ code: 'ERR_CERT_KEY_CHANGED' });
  });
});

test('a transfer ticket gives each field, and each kind of address', () => {
  expect(parseTicket(read('transfer-ticket-1.txt'))).toEqual({
    listener: 'receiver',
    fingerprint: SERVER_PIN,
    secret: Uint8Array.from({ length: 16 }, (_, index) => index),
    addresses: [
      { host: '192.0.2.1', port: 4433 },
      { host: '2001:db8::1', port: 4434 },
      { host: 'home.example', port: 443 },
    ],
  });
});

test('a partial download of 300 bytes is carried on from there', async () => {
  const source = folderWith({ 'été.txt': '0123456789'.repeat(100) });
  const directory = folderWith();
  fs.cpSync(join(SAMPLES, 'download-1'), directory, { recursive: true });
  const result = await transfer([join(source, 'été.txt')], directory);
  expect(result).toMatchObject({ totalBytes: 1000, transferredBytes: 700 });
  expect(contentsOf(directory)).toEqual(contentsOf(source));
});
