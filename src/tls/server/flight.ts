import { EMPTY } from '../../codec/bytes.ts';
import { extend } from '../../codec/extend.ts';
import { encode } from '../../codec/writer.ts';
import {
  type Channel,
  sendCertificate,
  sendEncrypted,
  sendFinished,
} from '../authentication/block.ts';
import { offerCompression } from '../authentication/compression.ts';
import { connectionInfo } from '../connected.ts';
import { answerKeyExchange } from '../groups.ts';
import { secretLog } from '../key-log.ts';
import { startKeySchedule } from '../key-schedule.ts';
import { FULL_FLIGHT_BLOCK, RESUMED_FLIGHT_BLOCK } from '../limits.ts';
import type { State } from '../machine.ts';
import { CertificateType, encodeCertificateRequest } from '../messages/certificate.ts';
import { writeKeyShare } from '../messages/client-hello.ts';
import {
  encodeSchemes,
  type Extensions,
  extensionsOf,
  writeExtensions,
} from '../messages/extensions.ts';
import { encodeMessage, MessageType } from '../messages/message.ts';
import { expectClientFlight } from './client-flight.ts';
import type { ServerConfig } from './config.ts';
import {
  answers,
  type Authentication,
  chooseAuthentication,
  typesOnResuming,
} from './negotiation.ts';
import type { Request } from './request.ts';
import { acceptsEarlyData, earlyDataLimit, findResumption } from './resumption.ts';
import { type Agreement, negotiatedBy, sendServerHello } from './server-hello.ts';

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
  const resumed = resumption !== undefined;
  const choose = resumed ? typesOnResuming : chooseAuthentication;
  const authentication = choose(config, request, agreement.identities, '1.3');
  const earlyData =
    request.earlyData &&
    resumed &&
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
  // RFC 9849 §6.1.3: the lengths of the chain and the protocol would tell which site this is.
  const block = resumed ? RESUMED_FLIGHT_BLOCK : FULL_FLIGHT_BLOCK;
  const padTo = request.info.ech === 'accepted' ? block : undefined;
  const channel = extend(agreement, { padTo, keys: schedule.withSharedSecret(secret) });
  output.writeWith('handshake', suite, channel.keys.server);
  // TCP has one read key at a time, and 0-RTT keeps it until EndOfEarlyData.
  if (quic || !earlyData) output.readWith('handshake', suite, channel.keys.client);
  const maxEarlyData = earlyDataLimit(agreement);
  if (request.earlyData && !earlyData) output.emit({ type: 'early-data-rejected', maxEarlyData });

  const extensions = encryptedExtensions(agreement, request, authentication, {
    resumed,
    earlyData,
  });
  sendEncrypted(
    channel,
    encodeMessage(MessageType.encrypted_extensions, (writer) =>
      writeExtensions(writer, extensions),
    ),
  );
  const certificateRequest =
    authentication && !resumed
      ? await authenticate(channel, config, request, authentication)
      : undefined;
  sendFinished(channel, 'server');
  const application = channel.keys.afterServerFinished();
  output.writeWith('application', suite, application.server);

  const negotiated = negotiatedBy(agreement, request.info, {
    resumed,
    earlyData,
  });
  if (!protocol.mismatch)
    output.emit({
      type: 'early',
      info: connectionInfo(negotiated, resumption?.peer),
      maxEarlyData,
    });
  return expectClientFlight(
    extend(channel, {
      application,
      negotiated,
      resumption,
      wantsTickets: request.resumes,
      certificateTerms: certificateRequest && {
        request: certificateRequest,
        rawPublicKey: authentication?.clientCertificateType === CertificateType.rawPublicKey,
      },
    }),
  );
}

function encryptedExtensions(
  { config, protocol, transportParameters }: Agreement,
  request: Request,
  authentication: Authentication | undefined,
  { resumed, earlyData }: { resumed: boolean; earlyData: boolean },
): Extensions {
  return extensionsOf(
    extend(answers(request, protocol.alpn, authentication, resumed), {
      early_data: earlyData && EMPTY,
      quic_transport_parameters: transportParameters,
      encrypted_client_hello: request.info.ech === 'rejected' && config.echKeys[0]?.configList,
    }),
  );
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
      signature_algorithms: encodeSchemes(config.signatureSchemes),
      compress_certificate: offerCompression(config.compressors),
    });
  if (certificateRequest) sendEncrypted(channel, encodeCertificateRequest(certificateRequest));
  await sendCertificate(channel, 'server', credential, {
    request: hello.extensions,
    rawPublicKey: serverSendsRawKey,
  });
  return certificateRequest;
}
