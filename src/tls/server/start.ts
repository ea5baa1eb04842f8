import { equalBytes } from '../../codec/bytes.ts';
import { extend } from '../../codec/extend.ts';
import { decode } from '../../codec/reader.ts';
import { encode } from '../../codec/writer.ts';
import { callUser } from '../callbacks.ts';
import { type EchOutcome, openEch } from '../ech/open.ts';
import { illegalParameter } from '../errors.ts';
import type { Carrier, Handshake, QuicServerHooks } from '../handshake.ts';
import { secretLog } from '../key-log.ts';
import { HandshakeMachine, type State } from '../machine.ts';
import { readClientHello, readServerName } from '../messages/client-hello.ts';
import { readExtension } from '../messages/extensions.ts';
import { type Message, MessageType } from '../messages/message.ts';
import { HELLO_RETRY_RANDOM } from '../messages/server-hello.ts';
import { Transcript } from '../transcript.ts';
import { answerLegacyHello } from '../v12/server.ts';
import type { ServerConfig } from './config.ts';
import type { ServerContext } from './context.ts';
import { sendServerFlight } from './flight.ts';
import {
  chooseGroup,
  chooseProtocol,
  chooseSuite,
  chooseVersion,
  identitiesFor,
} from './negotiation.ts';
import { helloInfo, readRequest, type Request } from './request.ts';
import { earlyDataLimit } from './resumption.ts';
import { type Agreement, sendServerHello } from './server-hello.ts';

/** Starts the server's side of a handshake. */
export function startServerHandshake(
  config: ServerConfig,
  { wake, quic }: Carrier<QuicServerHooks>,
): Handshake {
  const transport = quic ? 'quic' : 'tcp';
  return new HandshakeMachine(wake, (output) => ({
    expects: [MessageType.client_hello],
    handle: (message) => handleClientHello({ config, output, quic, transport }, message),
  }));
}

async function handleClientHello(listener: ServerContext, message: Message): Promise<State> {
  const { provider, echKeys, keyLog, configure } = listener.config;
  const outer = decode(message.body, readClientHello);
  listener.output.expectEndOfFlight();
  const ech = await openEch(provider, echKeys, outer, secretLog(keyLog, outer.random));
  const hello = ech.status === 'accepted' ? ech.inner : outer;
  const info = helloInfo(listener, hello, ech.status);
  const config = configure
    ? await callUser('configure function', () => configure(info))
    : listener.config;
  const context = extend(listener, { config });

  if (chooseVersion(context, hello) === '1.2')
    return answerLegacyHello(context, message, hello, info);
  const request = readRequest(context, hello, info);
  const agreement: Agreement = extend(context, {
    suite: chooseSuite(config, request),
    group: chooseGroup(config, request),
    protocol: chooseProtocol(context, info),
    identities: await identitiesFor(config, info),
    outerServerName:
      ech.status === 'accepted'
        ? readExtension(outer.extensions, 'server_name', readServerName)
        : undefined,
    transportParameters:
      request.transportParameters &&
      context.quic?.exchangeTransportParameters(request.transportParameters),
    transcript: new Transcript(provider),
    helloRetried: false,
  });
  const keyShare = request.keyShares.find(({ group }) => group === agreement.group.id);
  return keyShare
    ? sendServerFlight(agreement, request, keyShare.share)
    : requestSecondHello(agreement, request, ech);
}

/** Sends a HelloRetryRequest for the agreed group, and waits for the answer (RFC 9846 §4.2.4). */
function requestSecondHello(first: Agreement, request: Request, ech: EchOutcome): State {
  const { config, output, suite, group } = first;
  const transcript = new Transcript(config.provider, request.message).collapsed(suite.hash);
  const agreement = extend(first, { transcript });
  sendServerHello(agreement, request, HELLO_RETRY_RANDOM, {
    keyShare: encode((writer) => writer.u16(group.id)),
  });
  if (request.earlyData)
    output.emit({ type: 'early-data-rejected', maxEarlyData: earlyDataLimit(first) });
  return {
    expects: [MessageType.client_hello],
    async handle(message) {
      const outer = decode(message.body, readClientHello);
      output.expectEndOfFlight();
      const hello = ech.status === 'accepted' ? await ech.openSecond(outer) : outer;
      const second = readRequest(agreement, hello, helloInfo(agreement, hello, ech.status));
      checkSecondHello(agreement, request, second);
      return sendServerFlight(
        { ...agreement, helloRetried: true },
        second,
        second.keyShares[0]!.share,
      );
    },
  };
}

/** Whatever the server decided on the first hello must still hold for the second (§4.2.2). */
function checkSecondHello(agreement: Agreement, first: Request, second: Request): void {
  if (second.keyShares.length !== 1 || second.keyShares[0]!.group !== agreement.group.id) {
    throw illegalParameter(
      'The second ClientHello does not have just the key share that we asked for',
    );
  }
  if (second.earlyData) throw illegalParameter('The second ClientHello offers early data');
  const unchanged =
    equalBytes(first.hello.sessionId, second.hello.sessionId) &&
    JSON.stringify(first.info) === JSON.stringify(second.info) &&
    chooseVersion(agreement, second.hello) === '1.3' &&
    (!first.transportParameters ||
      equalBytes(first.transportParameters, second.transportParameters!));
  if (!unchanged) throw illegalParameter('The second ClientHello differs from the first');
}
