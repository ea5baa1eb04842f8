import { EMPTY } from '../../codec/bytes.ts';
import { decode } from '../../codec/reader.ts';
import {
  expectCertificate,
  expectFinished,
  type FinishedVerified,
  sendCertificate,
  sendFinished,
} from '../authentication/block.ts';
import {
  chooseCredential,
  type Credential,
  knownSchemes,
  listClientIdentities,
  showableAs,
} from '../authentication/identity-choice.ts';
import type { AuthenticatedPeer } from '../authentication/peer.ts';
import { complete, connected } from '../connected.ts';
import { EchRejectedError, TlsError } from '../errors.ts';
import { either, type State } from '../machine.ts';
import { readCertificateRequest } from '../messages/certificate.ts';
import {
  checkPlacement,
  type Extensions,
  readCodePoints,
  readExtension,
  requireExtension,
} from '../messages/extensions.ts';
import { encodeMessage, MessageType } from '../messages/message.ts';
import type { CertificateRequestInfo } from '../options.ts';
import { serverPolicy } from './context.ts';
import type { ClientChannel, ServerParameters } from './encrypted-extensions.ts';
import { negotiatedBy } from './offer.ts';
import { ticketReceiver } from './resumption.ts';

interface CertificateRequest {
  readonly extensions: Extensions;
  readonly info: CertificateRequestInfo;
}

/** Waits for the rest of the server's flight, and then sends the client's. */
export function expectServerAuthentication(
  channel: ClientChannel,
  parameters: ServerParameters,
): State {
  const afterCertificate = (peer: AuthenticatedPeer, request?: CertificateRequest): State =>
    expectFinished(channel, 'server', (finished) =>
      sendClientFlight(channel, parameters, { peer, finished }, request),
    );
  if (channel.resumption) return afterCertificate(channel.resumption.peer);

  const expectServerCertificate = (request?: CertificateRequest): State =>
    expectCertificate(
      channel,
      serverPolicy(channel.config, channel.echRejected),
      { request: channel.sent, rawPublicKey: parameters.serverSendsRawKey },
      {
        authenticated: (peer) => afterCertificate(peer, request),
        anonymous() {
          throw new TlsError('ERR_TLS_DECODE', 'The server sent no certificate');
        },
      },
    );
  return either(expectServerCertificate(), {
    expects: [MessageType.certificate_request],
    handle(message) {
      channel.transcript.add(message.raw);
      return expectServerCertificate(readRequest(decode(message.body, readCertificateRequest)));
    },
  });
}

function readRequest(extensions: Extensions): CertificateRequest {
  checkPlacement(extensions, [
    'server_name',
    'status_request',
    'signature_algorithms',
    'signed_certificate_timestamp',
    'compress_certificate',
    'certificate_authorities',
  ]);
  const authorities = readExtension(extensions, 'certificate_authorities', (data) =>
    data.list(2, (item) => item.vector(2, 1), 1),
  );
  const signatureSchemes = knownSchemes(
    requireExtension(extensions, 'signature_algorithms', readCodePoints),
  );
  return { extensions, info: { signatureSchemes, certificateAuthorities: authorities ?? [] } };
}

async function sendClientFlight(
  channel: ClientChannel,
  parameters: ServerParameters,
  proofs: { peer: AuthenticatedPeer; finished: FinishedVerified },
  request: CertificateRequest | undefined,
): Promise<State> {
  const { config, output, quic, transport, suite, group, resumption, echRejected } = channel;
  const application = channel.keys.afterServerFinished();
  output.expectEndOfFlight();
  if (parameters.earlyData && !quic) {
    output.send(
      'early',
      channel.transcript.add(encodeMessage(MessageType.end_of_early_data, EMPTY)),
    );
    output.writeWith('handshake', suite, channel.keys.client);
  }
  if (request) {
    const rawPublicKey = parameters.clientSendsRawKey;
    // The public name is not who we meant to talk to, so it learns no identity (RFC 9849 §6.1.7).
    const credential = echRejected
      ? undefined
      : await clientCredential(channel, request.info, rawPublicKey);
    await sendCertificate(channel, 'client', credential, {
      request: request.extensions,
      rawPublicKey,
    });
  }
  sendFinished(channel, 'client');

  output.writeWith('application', suite, application.client);
  // That key serves only the alert here: data waits for `complete`, which never comes.
  if (echRejected)
    throw new EchRejectedError(serverPolicy(config, true).serverName!, parameters.retryConfigs);
  output.readWith('application', suite, application.server);
  const { alpn, earlyData, transportParameters } = parameters;
  const outcome = {
    suite,
    group,
    alpn,
    earlyData,
    helloRetried: channel.helloRetried,
    resumed: resumption !== undefined,
  };
  complete(
    output,
    { role: 'client', ...proofs },
    negotiatedBy(channel, outcome),
    application.exporter,
  );

  const base = {
    suite,
    group,
    alpn,
    quicState: transportParameters,
    authenticatedAt: resumption?.session.authenticatedAt ?? config.now(),
    peer: config.sessionStore && proofs.peer.record,
  };
  const onTicket = ticketReceiver(
    { config, output, quic, transport },
    base,
    application.afterClientFinished(),
  );
  return connected(output, transport, onTicket);
}

async function clientCredential(
  { config }: ClientChannel,
  request: CertificateRequestInfo,
  rawPublicKey: boolean,
): Promise<Credential | undefined> {
  const identities = await listClientIdentities(config.identity, request);
  return chooseCredential(showableAs(identities, rawPublicKey), request.signatureSchemes, '1.3');
}
