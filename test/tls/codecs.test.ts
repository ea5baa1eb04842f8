import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decode } from '../../src/codec/reader.ts';
import { encode } from '../../src/codec/writer.ts';
import { HushwireError } from '../../src/errors.ts';
import { nodeProvider } from '../../src/node/crypto/provider.ts';
import { TLS_AES_128_GCM_SHA256 } from '../../src/tls/cipher-suites.ts';
import { encodeOuterEch, readOuterEch } from '../../src/tls/ech/extension.ts';
import { GROUPS } from '../../src/tls/groups.ts';
import * as certificate from '../../src/tls/messages/certificate.ts';
import * as hello from '../../src/tls/messages/client-hello.ts';
import * as extension from '../../src/tls/messages/extensions.ts';
import { encodeMessage, MessageBuffer, toMessage } from '../../src/tls/messages/message.ts';
import * as ticket from '../../src/tls/messages/post-handshake.ts';
import { encodeServerHello, readServerHello } from '../../src/tls/messages/server-hello.ts';
import { decodeSession, encodeSession } from '../../src/tls/session/session.ts';
import { openTicket, sealTicket } from '../../src/tls/session/ticket-keys.ts';
import * as legacy from '../../src/tls/v12/messages.ts';

const RUNS = { seed: 1, numRuns: 60 };
const record = (fields) => fc.record(fields, { noNullPrototype: true });
const bytes = (minLength = 0, maxLength = 40) => fc.uint8Array({ minLength, maxLength });
const some = (item) => fc.array(item, { minLength: 1, maxLength: 4 });
const maybe = (item) => fc.option(item, { nil: undefined });
const [u8, u16, u32] = [8, 16, 32].map((bits) => fc.integer({ min: 0, max: 2 ** bits - 1 }));
const name = fc.domain();
const extensions = fc
  .uniqueArray(fc.tuple(fc.integer({ min: 100, max: 65_535 }), bytes()), {
    minLength: 1,
    selector: ([type]) => type,
  })
  .map((entries) => new Map(entries));
const helloFields = {
  legacyVersion: u16,
  random: bytes(32, 32),
  sessionId: bytes(0, 32),
  extensions,
};
const share = record({ group: u16, share: bytes(1) });
const bodyOf = (write) => (value) => toMessage(write(value)).body;

/** Each codec's values, how one is written, and how it is read. */
const CODECS = {
  ClientHello: [
    record({ ...helloFields, cipherSuites: some(u16), compressionMethods: bytes(1) }),
    bodyOf(hello.encodeClientHello),
    hello.readClientHello,
  ],
  ServerHello: [
    record({ ...helloFields, cipherSuite: u16, compressionMethod: u8 }),
    bodyOf(encodeServerHello),
    readServerHello,
  ],
  Certificate: [
    fc.array(record({ data: bytes(1), extensions }), { maxLength: 3 }),
    certificate.encodeCertificateBody,
    certificate.readCertificate,
  ],
  CertificateRequest: [
    extensions,
    bodyOf(certificate.encodeCertificateRequest),
    certificate.readCertificateRequest,
  ],
  CertificateVerify: [
    record({ scheme: u16, signature: bytes(1) }),
    certificate.encodeSignature,
    certificate.readSignature,
  ],
  CertificateStatus: [
    bytes(1),
    certificate.encodeCertificateStatus,
    certificate.readCertificateStatus,
  ],
  NewSessionTicket: [
    record({
      lifetime: fc.nat(604_800),
      ageAdd: u32,
      nonce: bytes(),
      ticket: bytes(1),
      maxEarlyData: maybe(u32),
    }),
    bodyOf(ticket.encodeNewSessionTicket),
    ticket.readNewSessionTicket,
  ],
  'TLS 1.2 NewSessionTicket': [
    record({ lifetime: u32, ticket: bytes() }),
    bodyOf(legacy.encodeLegacyTicket),
    legacy.readLegacyTicket,
  ],
  'TLS 1.2 key share': [share, legacy.encodeServerShare, legacy.readServerShare],
  key_share: [
    share,
    (entry) => encode((writer) => hello.writeKeyShare(writer, entry)),
    hello.readKeyShare,
  ],
  pre_shared_key: [
    record({ ticket: bytes(1), obfuscatedAge: u32, binder: bytes(32, 48) }),
    hello.encodeOfferedPsk,
    (reader) => hello.readOfferedPsks(reader)[0],
  ],
  server_name: [name, hello.encodeServerName, hello.readServerName],
  ALPN: [some(fc.string({ minLength: 1 })), extension.encodeProtocols, extension.readProtocols],
  'a list of code points': [some(u16), extension.encodeCodePoints, extension.readCodePoints],
  'a list of SCTs': [some(bytes(1)), certificate.encodeScts, certificate.readScts],
  encrypted_client_hello: [
    record({ kdfId: u16, aeadId: u16, configId: u8, enc: bytes(), payload: bytes(1) }),
    encodeOuterEch,
    readOuterEch,
  ],
};

/** Any bytes, and encodings with some of theirs changed or cut off. */
function damaged(encodings) {
  const change = ([encoded, changes, cut]) => {
    const copy = Uint8Array.from(encoded);
    for (const [at, value] of changes) copy[at % copy.length] = value;
    return copy.subarray(0, cut);
  };
  return fc.oneof(
    bytes(),
    fc.tuple(encodings, some(fc.tuple(fc.nat(), u8)), maybe(u8)).map(change),
  );
}

describe.each(Object.entries(CODECS))('%s', (_, [values, write, read]) => {
  test('reads back as it was written', () => {
    const holds = (value) => void expect(decode(write(value), read)).toEqual(value);
    fc.assert(fc.property(values, holds), RUNS);
  });

  test('gives a value or a typed error for any bytes', () => {
    const holds = (data) => {
      try {
        decode(data, read);
      } catch (error) {
        expect(error).toBeInstanceOf(HushwireError);
      }
    };
    fc.assert(fc.property(damaged(values.map((value) => write(value))), holds), RUNS);
  });
});

test('messages come out whole however their bytes are cut', () => {
  const holds = (messages, size) => {
    const stream = Buffer.concat(messages.map(([type, body]) => encodeMessage(type, body)));
    const buffer = new MessageBuffer();
    const taken = [];
    for (let at = 0; at < stream.length; at += size) {
      buffer.push(stream.subarray(at, at + size));
      for (let next; (next = buffer.take());) taken.push([next.type, Uint8Array.from(next.body)]);
    }
    expect(taken).toEqual(messages);
  };
  fc.assert(fc.property(some(fc.tuple(u8, bytes())), fc.integer({ min: 1, max: 50 }), holds), RUNS);
});

describe('a session', () => {
  const NOW = Date.UTC(2030, 0);
  const recently = fc.nat(1000).map((age) => NOW - age);
  const sessions = record({
    suite: fc.constant(TLS_AES_128_GCM_SHA256),
    group: fc.constantFrom(...GROUPS),
    secret: bytes(32, 32),
    ticket: bytes(1),
    sessionId: bytes(0, 32),
    issuedAt: recently,
    lifetime: fc.integer({ min: 2, max: 604_800 }),
    ageAdd: u32,
    maxEarlyData: u32,
    serverName: maybe(name),
    alpn: maybe(fc.string({ minLength: 1 })),
    quicVersion: u32,
    quicState: bytes(),
    authenticatedAt: recently,
    peer: maybe(
      record({
        rawPublicKey: fc.boolean(),
        entries: some(bytes(1)),
        ocspResponse: maybe(bytes(1)),
        scts: fc.array(bytes(1)),
        scheme: fc.constant('ed25519'),
      }),
    ),
  });

  test('reads back as it was written', () => {
    const holds = (session) =>
      void expect(decodeSession(encodeSession(session), NOW)).toEqual(session);
    fc.assert(fc.property(sessions, holds), RUNS);
  });

  test('is never an error, whatever a store gives', () => {
    const holds = (data) => void expect(() => decodeSession(data, NOW)).not.toThrow();
    fc.assert(fc.property(damaged(sessions.map(encodeSession)), holds), RUNS);
  });

  test('opens from its ticket only while every bit is as it was sealed', () => {
    const holds = (key, content, at) => {
      const sealed = sealTicket(nodeProvider, key, content);
      expect([...openTicket(nodeProvider, [key], sealed.slice())]).toEqual([...content]);
      sealed[(at >> 3) % sealed.length] ^= 1 << (at & 7);
      expect(openTicket(nodeProvider, [key], sealed)).toBeUndefined();
    };
    fc.assert(fc.property(bytes(32, 32), bytes(1), fc.nat(), holds), RUNS);
  });
});
