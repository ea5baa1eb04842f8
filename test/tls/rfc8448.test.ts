import { describe, expect, it, vi } from 'vitest';
import { EMPTY, fromHex, toHex } from '../../src/codec/bytes.ts';
import { decode } from '../../src/codec/reader.ts';
import { parseCertificate } from '../../src/pki/certificate.ts';
import { TLS_AES_128_GCM_SHA256 as suite } from '../../src/tls/cipher-suites.ts';
import { makeOffer } from '../../src/tls/client/offer.ts';
import { expectServerHello } from '../../src/tls/client/server-hello.ts';
import { GROUPS, startKeyExchange } from '../../src/tls/groups.ts';
import { startKeySchedule } from '../../src/tls/key-schedule.ts';
import { HandshakeMachine } from '../../src/tls/machine.ts';
import { readClientHello } from '../../src/tls/messages/client-hello.ts';
import { toMessage } from '../../src/tls/messages/message.ts';
import { decodeSession } from '../../src/tls/session/session.ts';
import { Transcript } from '../../src/tls/transcript.ts';
import { providers } from '../support/providers.ts';
import { HandshakeSide, serverSide, testClientConfig, testServerConfig } from '../support/tls.ts';
import traces from './vectors/rfc8448-handshakes.json';

// The traces sign with RSA keys of 1,024 bits, which Hushwire refuses everywhere else.
vi.mock('../../src/pki/limits.ts', async (original) => ({
  ...(await original()),
  MIN_RSA_BITS: 1024,
}));

const [, X25519, P256] = GROUPS;
const messagesOf = (trace, side) =>
  trace.messages.filter(([sender]) => sender === side).map(([, hex]) => toMessage(fromHex(hex)));
const levelOf = ({ type }) =>
  ({ 1: 'initial', 2: 'initial', 4: 'application' })[type] ?? 'handshake';

function withFixedKey(provider, privateKey) {
  return {
    ...provider,
    createAgreementKey: (curve) => provider.createAgreementKey(curve, fromHex(privateKey)),
  };
}

/** Runs our client's states on the trace's server messages, as if it had sent the trace's hello. */
async function replayClient(
  provider,
  trace,
  { hello, before = [], group = X25519, options, flight, resumption },
) {
  const stored = [];
  const sessionStore = { put: (_key, value) => void stored.push(value), take() {} };
  const config = testClientConfig({
    provider,
    sessionStore,
    verifier: () => true,
    ech: 'off',
    ...options,
  });
  const exchanges = [startKeyExchange(withFixedKey(provider, trace.keys.client.at(-1)), group)];
  const visible = makeOffer(
    decode(hello.body, readClientHello),
    new Transcript(provider, ...before),
    resumption,
  );
  const client = new HandshakeSide(
    (wake) =>
      new HandshakeMachine(wake, (output) =>
        expectServerHello(
          { config, output, transport: 'tcp' },
          { visible, exchanges, earlyData: false, ...flight },
        ),
      ),
  );
  for (const message of messagesOf(trace, 'server').slice(before.length > 0 ? 1 : 0)) {
    client.handshake.receive(levelOf(message), message.raw);
    await client.settle();
  }
  expect(client.error).toBeUndefined();
  expect({
    'c hs traffic': toHex(client.secret('write', 'handshake')),
    's hs traffic': toHex(client.secret('read', 'handshake')),
    'c ap traffic': toHex(client.secret('write', 'application')),
    's ap traffic': toHex(client.secret('read', 'application')),
  }).toEqual(
    Object.fromEntries(
      Object.entries(trace.secrets).filter(([label]) => /^[cs] (hs|ap)/.test(label)),
    ),
  );
  return { client, stored };
}

const lastSent = (client) => toHex(client.sent.at(-1).raw);
const lastInTrace = (trace) => toHex(messagesOf(trace, 'client').at(-1).raw);

describe.each(providers)('the traces of RFC 8448 under the $name provider', ({ provider }) => {
  it.each(['simple', 'compatible'])('a client completes the %s handshake', async (name) => {
    const trace = traces[name];
    const { client } = await replayClient(provider, trace, {
      hello: messagesOf(trace, 'client')[0],
    });
    expect(lastSent(client)).toBe(lastInTrace(trace));
    expect(client.info.peerSignatureScheme).toBe('rsa_pss_rsae_sha256');
  });

  it("a client stores the ticket's PSK, and resumes with it and with 0-RTT", async () => {
    const first = await replayClient(provider, traces.simple, {
      hello: messagesOf(traces.simple, 'client')[0],
    });
    const session = decodeSession(first.stored[0], Date.now());
    expect(toHex(session.secret)).toBe(traces.simple.secrets.resumption);

    const trace = traces.resumed;
    const [hello, ...rest] = messagesOf(trace, 'client');
    const transcript = new Transcript(provider);
    const schedule = startKeySchedule({ provider, suite, transcript }, session.secret);
    expect(toHex(schedule.binder(hello.raw.subarray(0, -35)))).toBe(toHex(hello.raw.subarray(-32)));
    transcript.add(hello.raw);
    expect(toHex(schedule.earlyTrafficSecret())).toBe(trace.secrets['c e traffic']);

    const resumption = { session, peer: { record: session.peer, chain: [] } };
    const { client } = await replayClient(provider, trace, {
      hello,
      resumption,
      flight: { earlyData: true },
    });
    expect(client.sent.map(({ raw }) => toHex(raw))).toEqual(rest.map(({ raw }) => toHex(raw)));
    expect(client.info).toMatchObject({ resumed: true, earlyData: true });
  });

  it('a client completes the handshake after a HelloRetryRequest', async () => {
    const trace = traces.retried;
    const [firstHello, hello] = messagesOf(trace, 'client');
    const hashed = Uint8Array.of(254, 0, 0, 32, ...provider.hash('sha256', firstHello.raw));
    const before = [hashed, messagesOf(trace, 'server')[0].raw];
    const { client } = await replayClient(provider, trace, {
      hello,
      before,
      group: P256,
      flight: { retrySuite: suite },
    });
    expect(lastSent(client)).toBe(lastInTrace(trace));
  });

  it('a client checks an ECDSA signature, and answers a CertificateRequest', async () => {
    const trace = traces.mutual;
    const [hello, certificate, certificateVerify] = messagesOf(trace, 'client');
    const leaf = parseCertificate(certificate.body.subarray(7, -2), provider);
    // PSS is randomised, so only the trace's own signature leads to the trace's Finished.
    const signer = {
      schemes: ['rsa_pss_rsae_sha256'],
      sign: () => certificateVerify.body.subarray(4),
    };
    const identity = {
      chain: [leaf],
      publicKey: leaf.publicKey,
      fingerprint: leaf.fingerprint,
      signer,
    };
    const { client } = await replayClient(provider, trace, { hello, options: { identity } });
    expect(lastSent(client)).toBe(lastInTrace(trace));
    expect(client.info.peerSignatureScheme).toBe('ecdsa_secp256r1_sha256');
  });

  it("a server sends the trace's ServerHello, and derives its handshake secrets", async () => {
    const trace = traces.simple;
    const [serverHello] = messagesOf(trace, 'server');
    const fixed = {
      ...withFixedKey(provider, trace.keys.server[0]),
      randomBytes: (length) => (length === 32 ? serverHello.body.slice(2, 34) : EMPTY),
    };
    const server = serverSide(testServerConfig({ provider: fixed }));
    server.handshake.receive('initial', messagesOf(trace, 'client')[0].raw);
    const [sent] = await server.settle();
    expect(toHex(sent.raw)).toBe(toHex(serverHello.raw));
    expect(toHex(server.secret('write', 'handshake'))).toBe(trace.secrets['s hs traffic']);
    expect(toHex(server.secret('read', 'handshake'))).toBe(trace.secrets['c hs traffic']);
  });
});
