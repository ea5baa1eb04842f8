import { concatBytes, EMPTY } from '../../codec/bytes.ts';
import { decode } from '../../codec/reader.ts';
import type { FinishedVerified } from '../authentication/block.ts';
import { signWith } from '../authentication/identity-choice.ts';
import { type AuthenticatedPeer, authenticatePeer } from '../authentication/peer.ts';
import { TlsError } from '../errors.ts';
import { type Group, type KeyExchange, startKeyExchange } from '../groups.ts';
import { TICKET_LIFETIME } from '../limits.ts';
import type { State } from '../machine.ts';
import {
  CertificateType,
  encodeCertificateStatus,
  encodeSignature,
  readSignature,
} from '../messages/certificate.ts';
import { encodeMessage, MessageType } from '../messages/message.ts';
import type { ClientHelloInfo } from '../options.ts';
import { clientPolicy, type ServerContext } from '../server/context.ts';
import type { Authentication, ProtocolChoice } from '../server/negotiation.ts';
import { issueTicket } from '../server/resumption.ts';
import { negotiatedBy } from '../server/server-hello.ts';
import type { Session } from '../session/session.ts';
import {
  expectMessage,
  type Finishing,
  finishingWithMaster,
  finishingWithShared,
  type LegacyChannel,
  sendPlain,
  signedShare,
} from './channel.ts';
import {
  encodeLegacyCertificate,
  encodeLegacyCertificateRequest,
  encodeLegacyTicket,
  encodeServerShare,
  readLegacyCertificate,
} from './messages.ts';

/** A server, and what it chose for a TLS 1.2 ServerHello. */
export interface LegacyServer extends ServerContext, Omit<LegacyChannel, 'config'> {
  readonly info: ClientHelloInfo;
  readonly group: Group;
  readonly protocol: ProtocolChoice;
  readonly sendsTicket: boolean;
}

/** What follows the ServerHello of a resumed handshake (RFC 5077 §3.1). */
export function resumeSession(
  server: LegacyServer,
  session: Session,
  peer: AuthenticatedPeer | undefined,
): State {
  const finishing = finishingWithMaster(server, session.secret);
  sendTicketAndFinished(server, finishing, peer, session.authenticatedAt);
  return finishing.expectFinished((finished) =>
    completeHandshake(server, finishing, { peer, finished }, true),
  );
}

/** What follows the ServerHello of a full handshake (RFC 5246 §7.3). */
export async function sendFullFlight(
  server: LegacyServer,
  { credential, serverSendsRawKey, clientCertificateType }: Authentication,
  ocspResponse: Uint8Array | undefined,
): Promise<State> {
  const { config, group } = server;
  sendPlain(server, encodeLegacyCertificate(credential.identity, serverSendsRawKey));
  if (ocspResponse)
    sendPlain(
      server,
      encodeMessage(MessageType.certificate_status, encodeCertificateStatus(ocspResponse)),
    );
  const exchange = startKeyExchange(server.provider, group);
  const parameters = encodeServerShare({ group: group.id, share: exchange.share });
  const signature = await signWith(credential, signedShare(server, parameters));
  sendPlain(
    server,
    encodeMessage(
      MessageType.server_key_exchange,
      concatBytes(parameters, encodeSignature(signature)),
    ),
  );
  if (config.clientVerifier)
    sendPlain(server, encodeLegacyCertificateRequest(config.signatureSchemes));
  sendPlain(server, encodeMessage(MessageType.server_hello_done, EMPTY));
  return expectClientFlight(
    server,
    exchange,
    clientCertificateType === CertificateType.rawPublicKey,
  );
}

function expectClientFlight(
  server: LegacyServer,
  exchange: KeyExchange,
  rawPublicKey: boolean,
): State {
  const { config } = server;
  const expectKeyExchange = (next: (finishing: Finishing) => State): State =>
    expectMessage(
      server,
      MessageType.client_key_exchange,
      (reader) => reader.vector(1, 1),
      (share) => next(finishingWithShared(server, exchange.finish(share))),
    );
  const anonymous = expectKeyExchange((finishing) =>
    expectClientFinished(server, finishing, undefined),
  );
  const policy = clientPolicy(config);
  if (!policy) return anonymous;

  return expectMessage(
    server,
    MessageType.certificate,
    (reader) => readLegacyCertificate(reader, rawPublicKey),
    (entries) => {
      if (entries.length === 0) {
        if (config.clientCertificate === 'optional') return anonymous;
        const error = new TlsError(
          'ERR_TLS_CERTIFICATE_REQUIRED',
          'The client sent no certificate, and one is required',
        );
        error.alert = 'handshake_failure'; // TLS 1.2 has no alert of its own for this (RFC 5246 §7.4.6).
        throw error;
      }
      return expectKeyExchange((finishing) => ({
        expects: [MessageType.certificate_verify],
        async handle(message) {
          const claim = { rawPublicKey, entries, ocspResponse: undefined, scts: [] };
          const peer = await authenticatePeer(config, policy, claim, {
            ...decode(message.body, readSignature),
            content: server.transcript.bytes(),
            version: '1.2',
          });
          server.transcript.add(message.raw);
          return expectClientFinished(server, finishing, peer);
        },
      }));
    },
  );
}

function expectClientFinished(
  server: LegacyServer,
  finishing: Finishing,
  peer: AuthenticatedPeer | undefined,
): State {
  return finishing.expectFinished((finished) => {
    sendTicketAndFinished(server, finishing, peer, server.config.now());
    return completeHandshake(server, finishing, { peer, finished }, false);
  });
}

function sendTicketAndFinished(
  server: LegacyServer,
  finishing: Finishing,
  peer: AuthenticatedPeer | undefined,
  authenticatedAt: number,
): void {
  if (server.sendsTicket) {
    const { suite, group, info, protocol } = server;
    const base = {
      suite,
      group,
      serverName: info.serverName,
      alpn: protocol.alpn,
      authenticatedAt,
      peer: peer?.record,
    };
    const ticket = issueTicket(server, base, {
      secret: finishing.master,
      ageAdd: 0,
      maxEarlyData: 0,
    });
    sendPlain(server, encodeLegacyTicket({ lifetime: TICKET_LIFETIME, ticket: ticket ?? EMPTY }));
  }
  finishing.sendFinished();
}

function completeHandshake(
  server: LegacyServer,
  finishing: Finishing,
  proofs: { peer: AuthenticatedPeer | undefined; finished: FinishedVerified },
  resumed: boolean,
): State {
  if (server.protocol.mismatch) throw server.protocol.mismatch;
  const agreement = { ...server, outerServerName: undefined, helloRetried: false };
  return finishing.complete(
    { role: 'server', ...proofs },
    negotiatedBy(agreement, server.info, { resumed, earlyData: false }),
  );
}
