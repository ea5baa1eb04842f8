import { equalBytes } from '../../codec/bytes.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import { CONFIRMATION_LENGTH, echConfirmation } from '../ech/confirmation.ts';
import { illegalParameter } from '../errors.ts';
import { type KeyExchange, startKeyExchange } from '../groups.ts';
import { MAX_COOKIE_LENGTH } from '../limits.ts';
import type { ClientHello } from '../messages/client-hello.ts';
import { checkResponses, ExtensionType, readExtension } from '../messages/extensions.ts';
import type { Message } from '../messages/message.ts';
import type { ServerHello } from '../messages/server-hello.ts';
import type { Transcript } from '../transcript.ts';
import type { ClientContext } from './context.ts';
import { encodeKeyShares, type HelloChanges, retriedHello } from './hello.ts';
import { type Flight, makeOffer, type Offer } from './offer.ts';
import { withSession } from './resumption.ts';

/** A HelloRetryRequest whose fixed fields have been checked. */
export interface RetryRequest {
  readonly message: Message;
  readonly hello: ServerHello;
  readonly suite: CipherSuite;
}

/** Answers a HelloRetryRequest with a second hello (RFC 9846 §4.2.4, RFC 9849 §6.1.5). */
export async function sendSecondHello(
  context: ClientContext,
  first: Flight,
  request: RetryRequest,
): Promise<Flight> {
  const { output, quic } = context;
  output.expectEndOfFlight();
  const hidden = confirmsEch(context, first, request) ? first.hidden : undefined;
  const answered = hidden?.offer ?? first.visible;
  const { changes, exchanges } = requestedChanges(context, first, answered.hello, request.hello);

  const offer = secondOffer(context, answered, changes, request);
  let visible = offer;
  if (hidden) {
    const outer = await hidden.seal(offer.hello, retriedHello(first.visible.hello, changes));
    visible = makeOffer(outer, transcriptAfter(first.visible, request));
  }

  if (first.earlyData) output.emit({ type: 'early-data-rejected', maxEarlyData: 0 });
  else if (!quic) output.emit({ type: 'compatibility-record' });
  output.send('initial', visible.message);
  return {
    visible,
    hidden: hidden && { offer, seal: hidden.seal },
    exchanges,
    earlyData: false,
    retrySuite: request.suite,
  };
}

function confirmsEch(
  { config }: ClientContext,
  { hidden }: Flight,
  { hello, suite }: RetryRequest,
): boolean {
  // The length is checked after GREASE too (RFC 9849 §6.2.1).
  const signal = readExtension(hello.extensions, 'encrypted_client_hello', (data) =>
    data.bytes(CONFIRMATION_LENGTH),
  );
  if (!signal || !hidden) return false;
  const { offer } = hidden;
  const transcript = offer.transcript.collapsed(suite.hash);
  return equalBytes(
    signal,
    echConfirmation(config.provider, suite.hash, offer.hello.random, transcript, hello),
  );
}

function requestedChanges(
  { config }: ClientContext,
  first: Flight,
  sent: ClientHello,
  { extensions }: ServerHello,
): { changes: HelloChanges; exchanges: readonly KeyExchange[] } {
  // The cookie is the one extension that a server may send unasked.
  const responses = new Map(extensions);
  responses.delete(ExtensionType.cookie);
  checkResponses(responses, sent.extensions, [
    'supported_versions',
    'key_share',
    'encrypted_client_hello',
  ]);
  const cookieLength = readExtension(extensions, 'cookie', (data) => data.vector(2, 1).length) ?? 0;
  if (cookieLength > MAX_COOKIE_LENGTH)
    throw illegalParameter(`The server's cookie is over ${MAX_COOKIE_LENGTH} bytes`);
  const cookie = extensions.get(ExtensionType.cookie);

  const groupId = readExtension(extensions, 'key_share', (data) => data.u16());
  if (groupId === undefined) {
    if (!cookie) throw illegalParameter('The HelloRetryRequest asks for no change');
    return { changes: { cookie, keyShare: undefined }, exchanges: first.exchanges };
  }
  const group = config.groups.find(({ id }) => id === groupId);
  if (!group || first.exchanges.some((exchange) => exchange.group === group)) {
    throw illegalParameter(
      `The server asked for group ${groupId}, which we did not offer or have already sent`,
    );
  }
  const exchange = startKeyExchange(config.provider, group);
  return {
    changes: { cookie, keyShare: encodeKeyShares([{ group: groupId, share: exchange.share }]) },
    exchanges: [exchange],
  };
}

function secondOffer(
  context: ClientContext,
  first: Offer,
  changes: HelloChanges,
  request: RetryRequest,
): Offer {
  const hello = retriedHello(first.hello, changes);
  const transcript = transcriptAfter(first, request);
  const { resumption } = first;
  if (resumption?.session.suite.version !== '1.3') return makeOffer(hello, transcript);
  if (resumption.session.suite.hash === request.suite.hash) {
    return makeOffer(
      withSession(context, hello, resumption.session, transcript),
      transcript,
      resumption,
    );
  }
  const extensions = new Map(hello.extensions);
  extensions.delete(ExtensionType.pre_shared_key);
  return makeOffer({ ...hello, extensions }, transcript);
}

function transcriptAfter(offer: Offer, { message, suite }: RetryRequest): Transcript {
  const transcript = offer.transcript.collapsed(suite.hash);
  transcript.add(message.raw);
  return transcript;
}
