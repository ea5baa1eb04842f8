import { EMPTY } from '../../codec/bytes.ts';
import { encode } from '../../codec/writer.ts';
import { SIGNATURE_SCHEMES } from '../../crypto/signature-schemes.ts';
import {
  type Channel,
  sendCertificate,
  sendEncrypted,
  sendFinished,
} from '../authentication/block.ts';
import { offerCompression } from '../authentication/compression.ts';
import { connectionInfo, type Negotiated } from '../connected.ts';
import { answerKeyExchange } from '../groups.ts';
import { secretLog } from '../key-log.ts';
import { startKeySchedule } from '../key-schedule.ts';
import type { State } from '../machine.ts';
import { CertificateType, encodeCertificateRequest } from '../messages/certificate.ts';
import { writeKeyShare } from '../messages/client-hello.ts';
import {
  encodeCodePoints,
  encodeProtocols,
  type Extensions,
  extensionsOf,
  ExtensionType,
  writeExtensions,
} from '../messages/extensions.ts';
import { encodeMessage, MessageType } from '../messages/message.ts';
import { expectClientFlight } from './client-flight.ts';
import type { ServerConfig } from './config.ts';
import { type Authentication, chooseAuthentication } from './negotiation.ts';
import type { Request } from './request.ts';
import { acceptsEarlyData, earlyDataLimit, findResumption } from './resumption.ts';
import { type Agreement, sendServerHello } from './server-hello.ts';

/** Sends everything from the ServerHello to the server's Finished. */
export async function sendServerFlight(
  agreement: Agreement,
  request: Request,
  clientShare: Uint8Array,
): Promise<State> {
  const { config, output, quic, suite, group, transcript, protocol } = agreement;
  const { provider } = config;
  const scheduleContext = {
    provider,
    suite,
    transcript,
    log: secretLog(config.keyLog, request.hello.random),
  };
  const resumption = await findResumption(agreement, request, scheduleContext);
  const authentication = resumption
    ? undefined
    : chooseAuthentication(config, request, agreement.identities);
  const earlyData =
    request.earlyData &&
    resumption !== undefined &&
    !protocol.mismatch &&
    (await acceptsEarlyData(agreement, resumption, { suite, alpn: protocol.alpn }));

  const { share, secret } = answerKeyExchange(provider, group, clientShare);
  transcript.add(request.message);
  const schedule = resumption?.schedule ?? startKeySchedule(scheduleContext);
  if (earlyData) output.readWith('early', suite, schedule.earlyTrafficSecret());
  sendServerHello(agreement, request, provider.randomBytes(32), {
    keyShare: encode((writer) => writeKeyShare(writer, { group: group.id, share })),
    pskIndex: resumption?.index,
  });
  const channel = { ...agreement, keys: schedule.withSharedSecret(secret) };
  output.writeWith('handshake', suite, channel.keys.server);
  // TCP has one read key at a time, and 0-RTT keeps it until EndOfEarlyData.
  if (quic || !earlyData) output.readWith('handshake', suite, channel.keys.client);
  const maxEarlyData = earlyDataLimit(agreement);
  if (request.earlyData && !earlyData) output.emit({ type: 'early-data-rejected', maxEarlyData });

  const extensions = encryptedExtensions(agreement, request, authentication, earlyData);
  sendEncrypted(
    channel,
    encodeMessage(MessageType.encrypted_extensions, (writer) =>
      writeExtensions(writer, extensions),
    ),
  );
  const certificateRequest =
    authentication && (await authenticate(channel, config, request, authentication));
  sendFinished(channel, 'server');
  const application = channel.keys.afterServerFinished();
  output.writeWith('application', suite, application.server);

  const negotiated = describe(agreement, request, { resumed: resumption !== undefined, earlyData });
  if (!protocol.mismatch)
    output.emit({
      type: 'early',
      info: connectionInfo(negotiated, resumption?.peer),
      maxEarlyData,
    });
  return expectClientFlight({
    ...channel,
    application,
    negotiated,
    resumption,
    wantsTickets: request.resumes,
    certificateTerms: certificateRequest && {
      request: certificateRequest,
      rawPublicKey: authentication.clientCertificateType === CertificateType.rawPublicKey,
    },
  });
}

function encryptedExtensions(
  { config, protocol, transportParameters }: Agreement,
  { hello, info }: Request,
  authentication: Authentication | undefined,
  earlyData: boolean,
): Extensions {
  const clientType = authentication?.clientCertificateType;
  const serverType = authentication?.serverSendsRawKey
    ? CertificateType.rawPublicKey
    : CertificateType.x509;
  return extensionsOf({
    server_name: authentication && info.serverName !== undefined && EMPTY,
    application_layer_protocol_negotiation:
      protocol.alpn !== undefined && encodeProtocols([protocol.alpn]),
    client_certificate_type: clientType !== undefined && Uint8Array.of(clientType),
    server_certificate_type:
      authentication &&
      hello.extensions.has(ExtensionType.server_certificate_type) &&
      Uint8Array.of(serverType),
    early_data: earlyData && EMPTY,
    quic_transport_parameters: transportParameters,
    encrypted_client_hello: info.ech === 'rejected' && config.echKeys[0]?.configList,
  });
}

/** Shows who we are. Gives the extensions of the CertificateRequest, if one went first. */
async function authenticate(
  channel: Channel,
  config: ServerConfig,
  { hello }: Request,
  { credential, serverSendsRawKey }: Authentication,
): Promise<Extensions | undefined> {
  const certificateRequest =
    config.clientVerifier &&
    extensionsOf({
      signature_algorithms: encodeCodePoints(
        config.signatureSchemes.map((name) => SIGNATURE_SCHEMES[name].id),
      ),
      compress_certificate: offerCompression(config.compressors),
    });
  if (certificateRequest) sendEncrypted(channel, encodeCertificateRequest(certificateRequest));
  await sendCertificate(channel, 'server', credential, {
    request: hello.extensions,
    rawPublicKey: serverSendsRawKey,
  });
  return certificateRequest;
}

function describe(
  agreement: Agreement,
  { info }: Request,
  outcome: Pick<Negotiated, 'resumed' | 'earlyData'>,
): Negotiated {
  return {
    transport: agreement.transport,
    tlsVersion: agreement.suite.version,
    cipherSuite: agreement.suite.name,
    group: agreement.group.name,
    alpn: agreement.protocol.alpn,
    serverName: info.serverName,
    ech: info.ech,
    echRetried: false,
    outerServerName: agreement.outerServerName,
    helloRetried: agreement.helloRetried,
    ...outcome,
  };
}
