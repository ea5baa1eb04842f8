import { equalBytes } from '../../codec/bytes.ts';
import { choosesRawKey, selectedProtocol } from '../client/encrypted-extensions.ts';
import type { ClientContext } from '../client/context.ts';
import type { Flight } from '../client/offer.ts';
import { illegalParameter, TlsError } from '../errors.ts';
import type { State } from '../machine.ts';
import { readScts } from '../messages/certificate.ts';
import { checkResponses, ExtensionType, hasFlag, readExtension } from '../messages/extensions.ts';
import type { Message } from '../messages/message.ts';
import type { ServerHello } from '../messages/server-hello.ts';
import { finishingWithMaster } from './channel.ts';
import { expectServerFinished, type LegacyClient } from './client-finish.ts';
import { expectServerCertificate } from './client-full.ts';
import { checkLegacyExtensions, DOWNGRADE_SENTINEL } from './hello.ts';

/** Takes a client from a ServerHello that chose TLS 1.2. */
export function acceptLegacyHello(
  context: ClientContext,
  flight: Flight,
  message: Message,
  hello: ServerHello,
): State {
  context.output.emit({ type: 'legacy-version' });
  if (context.config.versions.includes('1.3')) checkDowngrade(flight, hello);
  const client = readLegacyHello(context, flight, hello);
  client.transcript.add(message.raw);

  const { hello: sent, resumption } = flight.visible;
  if (hello.sessionId.length === 0 || !equalBytes(hello.sessionId, sent.sessionId)) {
    return expectServerCertificate(client);
  }
  if (resumption?.session.suite !== client.suite) {
    throw illegalParameter(
      'The server resumed a session that we did not offer, or changed its cipher suite',
    );
  }
  if (!client.extended) {
    throw new TlsError(
      'ERR_TLS_UNSAFE_HANDSHAKE',
      'The server resumed without the extended master secret',
    );
  }
  const { session, peer } = resumption;
  return expectServerFinished(client, finishingWithMaster(client, session.secret), {
    peer,
    group: session.group,
    resumed: session,
  });
}

function checkDowngrade(flight: Flight, { random }: ServerHello): void {
  const last = random.at(-1)!;
  // A last byte of 0 marks a downgrade to TLS 1.1, and must be refused too (RFC 9846 §4.2.3).
  if (last <= 1 && equalBytes(random.subarray(-8, -1), DOWNGRADE_SENTINEL.subarray(0, -1))) {
    throw new TlsError(
      'ERR_TLS_DOWNGRADE',
      'The server has TLS 1.3 and chose 1.2: someone on the path is forcing a downgrade',
    );
  }
  if (flight.earlyData) {
    // RFC 9846 §E.3. The session has been used up, so the next attempt sends none.
    throw new TlsError(
      'ERR_TLS_NO_VERSION',
      'The server chose TLS 1.2, which cannot skip our 0-RTT data. Connect again',
    );
  }
}

function readLegacyHello(
  context: ClientContext,
  { visible }: Flight,
  hello: ServerHello,
): LegacyClient {
  const { config } = context;
  const { extensions } = hello;
  // TLS 1.2 has no ECH, so an answer to it is one that we did not ask for.
  const sent = new Map(visible.hello.extensions);
  sent.delete(ExtensionType.encrypted_client_hello);
  const suite = config.cipherSuites.find(({ id }) => id === hello.cipherSuite);
  if (suite?.version !== '1.2') {
    throw illegalParameter(
      `The server chose cipher suite ${hello.cipherSuite}, which we did not offer for TLS 1.2`,
    );
  }
  if (hello.compressionMethod !== 0)
    throw illegalParameter('The server chose a compression method');
  checkResponses(extensions, sent, [
    'server_name',
    'status_request',
    // No server should answer this one in TLS 1.2, and many do.
    'supported_groups',
    'ec_point_formats',
    'application_layer_protocol_negotiation',
    'signed_certificate_timestamp',
    'client_certificate_type',
    'server_certificate_type',
    'extended_master_secret',
    'session_ticket',
    'renegotiation_info',
  ]);
  checkLegacyExtensions(extensions);
  hasFlag(extensions, 'server_name');
  return {
    ...context,
    role: 'client',
    provider: config.provider,
    suite,
    transcript: visible.transcript,
    clientRandom: visible.hello.random,
    serverRandom: hello.random,
    sessionId: hello.sessionId,
    extended: hasFlag(extensions, 'extended_master_secret'),
    alpn: selectedProtocol(extensions, sent),
    scts: readExtension(extensions, 'signed_certificate_timestamp', readScts) ?? [],
    mayStaple: hasFlag(extensions, 'status_request'),
    sendsTicket: hasFlag(extensions, 'session_ticket'),
    serverSendsRawKey: choosesRawKey(extensions, sent, 'server_certificate_type'),
    clientSendsRawKey: choosesRawKey(extensions, sent, 'client_certificate_type'),
    // An inner hello offers only TLS 1.3, so this server has answered the outer one.
    echRejected: config.ech.type === 'real',
  };
}
