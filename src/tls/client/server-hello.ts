import { equalBytes } from '../../codec/bytes.ts';
import { extend } from '../../codec/extend.ts';
import { decode } from '../../codec/reader.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import type { TlsVersion } from '../connection-info.ts';
import { CONFIRMATION_LENGTH, echConfirmation } from '../ech/confirmation.ts';
import { malformedEch } from '../ech/extension.ts';
import { illegalParameter, TlsError } from '../errors.ts';
import { secretLog } from '../key-log.ts';
import { startKeySchedule } from '../key-schedule.ts';
import type { State } from '../machine.ts';
import { readKeyShare, VERSION_NUMBER } from '../messages/client-hello.ts';
import { checkResponses, missingExtension, readExtension } from '../messages/extensions.ts';
import { type Message, MessageType } from '../messages/message.ts';
import {
  isHelloRetryRequest,
  readServerHello,
  type ServerHello,
} from '../messages/server-hello.ts';
import { acceptLegacyHello } from '../v12/client.ts';
import type { ClientContext } from './context.ts';
import { expectEncryptedExtensions } from './encrypted-extensions.ts';
import { offeredVersions } from './hello.ts';
import { sendSecondHello } from './hello-retry.ts';
import type { Flight, Offer } from './offer.ts';
import type { Resumption } from './resumption.ts';

/** Waits for the ServerHello or, once, for a HelloRetryRequest (RFC 9846 §4.2.3). */
export function expectServerHello(context: ClientContext, flight: Flight): State {
  return {
    expects: [MessageType.server_hello],
    handle(message) {
      const hello = decode(message.body, readServerHello);
      const isRetry = isHelloRetryRequest(hello);
      if (isRetry && flight.retrySuite) {
        throw new TlsError(
          'ERR_TLS_UNEXPECTED_MESSAGE',
          'The server sent a second HelloRetryRequest',
        );
      }
      if (selectedVersion(context, flight, hello) === '1.2') {
        return acceptLegacyHello(context, flight, message, hello);
      }
      const suite = checkFixedFields(context, flight, hello);
      if (!isRetry) return acceptServerHello(context, flight, message, hello, suite);
      return sendSecondHello(context, flight, { message, hello, suite }).then((second) =>
        expectServerHello(context, second),
      );
    },
  };
}

/** RFC 9846 §4.2.3 and §4.3.1. */
function selectedVersion(context: ClientContext, flight: Flight, hello: ServerHello): TlsVersion {
  const offered = offeredVersions(context);
  const selected = readExtension(hello.extensions, 'supported_versions', (data) => data.u16());
  if (selected !== undefined && !offered.includes('1.3')) {
    throw new TlsError(
      'ERR_TLS_UNSUPPORTED_EXTENSION',
      'The server chose a version by an extension that we did not send',
    );
  }
  if (selected === undefined ? flight.retrySuite : selected !== VERSION_NUMBER['1.3']) {
    throw illegalParameter(
      'The server chose a version that we did not offer, or changed its choice',
    );
  }
  if (selected === undefined && isHelloRetryRequest(hello)) missingExtension('supported_versions');
  const version = selected === undefined ? '1.2' : '1.3';
  if (hello.legacyVersion === VERSION_NUMBER['1.2'] && offered.includes(version)) return version;
  const minor = hello.legacyVersion - 0x0301;
  const spoken =
    minor >= 0 && minor <= 2 && version === '1.2'
      ? `TLS 1.${minor}`
      : 'a version that we do not know';
  throw new TlsError(
    'ERR_TLS_NO_VERSION',
    `The server speaks only ${spoken}, and we need TLS ${offered.join(' or ')}`,
  );
}

function checkFixedFields(
  { config }: ClientContext,
  flight: Flight,
  hello: ServerHello,
): CipherSuite {
  if (!equalBytes(hello.sessionId, flight.visible.hello.sessionId)) {
    throw illegalParameter('The server did not echo our session ID');
  }
  if (hello.compressionMethod !== 0)
    throw illegalParameter('The server chose a compression method');
  const suite = config.cipherSuites.find(
    ({ id, version }) => id === hello.cipherSuite && version === '1.3',
  );
  if (!suite)
    throw illegalParameter(
      `The server chose cipher suite ${hello.cipherSuite}, which we did not offer`,
    );
  if (flight.retrySuite && suite !== flight.retrySuite) {
    throw illegalParameter('The server changed its cipher suite after its HelloRetryRequest');
  }
  return suite;
}

function acceptServerHello(
  context: ClientContext,
  flight: Flight,
  message: Message,
  hello: ServerHello,
  suite: CipherSuite,
): State {
  const { config, output, quic } = context;
  const offer = answeredOffer(context, flight, hello, suite);
  checkResponses(hello.extensions, offer.hello.extensions, [
    'supported_versions',
    'key_share',
    'pre_shared_key',
  ]);
  const resumption = selectedSession(offer, hello, suite);
  const keyShare = readExtension(hello.extensions, 'key_share', readKeyShare);
  if (!keyShare && !resumption) missingExtension('key_share');
  const exchange = flight.exchanges.find(({ group }) => group.id === keyShare?.group);
  if (!keyShare || !exchange) throw illegalParameter('The server answered none of our key shares');

  const { transcript } = offer;
  transcript.add(message.raw);
  const log = secretLog(config.keyLog, offer.hello.random);
  const keys = startKeySchedule(
    { provider: config.provider, suite, transcript, log },
    resumption?.session.secret,
  ).withSharedSecret(exchange.finish(keyShare.share));
  output.readWith('handshake', suite, keys.server);

  const earlyDataOpen = flight.earlyData && resumption !== undefined;
  if (flight.earlyData && !earlyDataOpen)
    output.emit({ type: 'early-data-rejected', maxEarlyData: 0 });
  if (!quic && !flight.earlyData && !flight.retrySuite)
    output.emit({ type: 'compatibility-record' });
  // TCP has one write key at a time, and 0-RTT keeps it until the server has had its say.
  if (quic || !earlyDataOpen) output.writeWith('handshake', suite, keys.client);

  return expectEncryptedExtensions(
    extend(context, {
      suite,
      transcript,
      keys,
      sent: offer.hello.extensions,
      group: exchange.group,
      resumption,
      earlyDataOpen,
      helloRetried: flight.retrySuite !== undefined,
      echRejected: config.ech.type === 'real' && offer !== flight.hidden?.offer,
    }),
  );
}

/** Which of our two hellos the server answered (RFC 9849 §6.1.4). */
function answeredOffer(
  { config }: ClientContext,
  flight: Flight,
  hello: ServerHello,
  suite: CipherSuite,
): Offer {
  const inner = flight.hidden?.offer;
  if (!inner) return flight.visible;
  const expected = echConfirmation(
    config.provider,
    suite.hash,
    inner.hello.random,
    inner.transcript,
    hello,
  );
  if (equalBytes(hello.random.subarray(-CONFIRMATION_LENGTH), expected)) return inner;
  if (flight.retrySuite)
    throw malformedEch(
      'The server confirmed ECH in its HelloRetryRequest and not in its ServerHello',
    );
  return flight.visible;
}

function selectedSession(
  { resumption }: Offer,
  hello: ServerHello,
  suite: CipherSuite,
): Resumption | undefined {
  const selected = readExtension(hello.extensions, 'pre_shared_key', (data) => data.u16());
  if (selected === undefined) return undefined;
  if (selected !== 0 || !resumption)
    throw illegalParameter('The server resumed a session that we did not offer');
  if (resumption.session.suite.hash !== suite.hash) {
    throw illegalParameter(
      "The server resumed with a cipher suite that does not have the session's hash",
    );
  }
  return resumption;
}
