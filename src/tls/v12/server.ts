import { concatBytes, EMPTY } from '../../codec/bytes.ts';
import type { Identity } from '../../pki/identity.ts';
import { parsePublicKey } from '../../pki/public-key.ts';
import { staplesFor } from '../authentication/block.ts';
import type { AuthenticatedPeer } from '../authentication/peer.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import { illegalParameter, TlsError } from '../errors.ts';
import { GROUPS } from '../groups.ts';
import type { State } from '../machine.ts';
import { type ClientHello, VERSION_NUMBER } from '../messages/client-hello.ts';
import {
  extensionsOf,
  ExtensionType,
  hasFlag,
  type NamedExtensions,
  readCodePoints,
  readExtension,
} from '../messages/extensions.ts';
import type { Message } from '../messages/message.ts';
import { encodeServerHello } from '../messages/server-hello.ts';
import type { ClientHelloInfo } from '../options.ts';
import { inCommon } from '../preferences.ts';
import type { ServerContext } from '../server/context.ts';
import {
  answers,
  type Authentication,
  chooseAuthentication,
  chooseProtocol,
  identitiesFor,
  typesOnResuming,
} from '../server/negotiation.ts';
import { resumedClient, sessionFits } from '../server/resumption.ts';
import type { Session } from '../session/session.ts';
import { Transcript } from '../transcript.ts';
import { sendPlain } from './channel.ts';
import {
  checkLegacyExtensions,
  DOWNGRADE_SENTINEL,
  NO_RENEGOTIATION,
  POINT_FORMATS,
} from './hello.ts';
import { authenticationOf } from './messages.ts';
import { type LegacyServer, resumeSession, sendFullFlight } from './server-flights.ts';

// Signals that take the place of a cipher suite (RFC 5746 §3.3, RFC 7507 §2).
const EMPTY_RENEGOTIATION_INFO_SCSV = 0x00ff;
const FALLBACK_SCSV = 0x5600;

/** Takes a server from a ClientHello for which it chose TLS 1.2. */
export async function answerLegacyHello(
  context: ServerContext,
  message: Message,
  hello: ClientHello,
  info: ClientHelloInfo,
): Promise<State> {
  const { config, output } = context;
  const { provider } = config;
  output.emit({ type: 'legacy-version' });
  checkHello(context, hello);
  const extended = hasFlag(hello.extensions, 'extended_master_secret');
  const random = provider.randomBytes(32);
  const base = {
    ...context,
    role: 'server' as const,
    provider,
    info,
    protocol: chooseProtocol(context, info),
    transcript: new Transcript(provider, message.raw),
    clientRandom: hello.random,
    serverRandom: config.versions.includes('1.3')
      ? concatBytes(random.subarray(0, -8), DOWNGRADE_SENTINEL)
      : random,
    extended,
    sendsTicket:
      extended && config.tickets > 0 && hello.extensions.has(ExtensionType.session_ticket),
  };
  const suites = inCommon(config.cipherSuites, hello.cipherSuites, config.preference).filter(
    ({ version }) => version === '1.2',
  );
  const identities = await identitiesFor(config, info);

  const resumption = await findSession(context, hello, info, suites);
  if (resumption) {
    const { session, peer } = resumption;
    const server = { ...base, suite: session.suite, group: session.group };
    const types = typesOnResuming(config, { hello, info }, identities, '1.2');
    sendServerHello(
      server,
      hello,
      hello.sessionId,
      answers({ hello, info }, base.protocol.alpn, types, true),
    );
    return resumeSession(server, session, peer);
  }
  const { authentication, ...chosen } = chooseForFullHandshake(
    context,
    hello,
    info,
    suites,
    identities,
  );
  const server = { ...base, ...chosen };
  const { ocspResponse, scts } = staplesFor(authentication.credential, {
    request: hello.extensions,
    rawPublicKey: authentication.serverSendsRawKey,
  });
  sendServerHello(server, hello, EMPTY, {
    ...answers({ hello, info }, base.protocol.alpn, authentication, false),
    status_request: ocspResponse && EMPTY,
    signed_certificate_timestamp: scts,
  });
  return sendFullFlight(server, authentication, ocspResponse);
}

function checkHello({ config }: ServerContext, hello: ClientHello): void {
  if (hello.cipherSuites.includes(FALLBACK_SCSV) && config.versions.includes('1.3')) {
    throw new TlsError(
      'ERR_TLS_INAPPROPRIATE_FALLBACK',
      'The client fell back to TLS 1.2, though both sides have 1.3',
    );
  }
  if (!hello.compressionMethods.includes(0))
    throw illegalParameter('The client insists on compression');
  checkLegacyExtensions(hello.extensions);
}

async function findSession(
  context: ServerContext,
  hello: ClientHello,
  info: ClientHelloInfo,
  suites: readonly CipherSuite[],
): Promise<{ session: Session; peer: AuthenticatedPeer | undefined } | undefined> {
  const { config } = context;
  const ticket = hello.extensions.get(ExtensionType.session_ticket);
  if (!ticket?.length || config.tickets === 0) return undefined;
  const session = await config.ticketOffice.redeem(ticket);
  if (
    !session ||
    !suites.includes(session.suite) ||
    !sessionFits(context, session, session.suite, info.serverName)
  ) {
    return undefined;
  }
  if (!hello.extensions.has(ExtensionType.extended_master_secret)) {
    // RFC 7627 §5.3: every session of ours was made with it.
    throw new TlsError(
      'ERR_TLS_UNSAFE_HANDSHAKE',
      'The client tried to resume without the extended master secret',
    );
  }
  const client = await resumedClient(config, session);
  return client && { session, peer: client.peer };
}

function chooseForFullHandshake(
  { config }: ServerContext,
  hello: ClientHello,
  info: ClientHelloInfo,
  suites: readonly CipherSuite[],
  identities: readonly Identity[],
): Pick<LegacyServer, 'suite' | 'group'> & { authentication: Authentication } {
  const curves = readExtension(hello.extensions, 'supported_groups', readCodePoints) ?? [];
  // A suite names the kind of key, and an ECDSA key must be on a curve of the client's (RFC 8422 §5.1).
  const suiteFor = ({ publicKey }: Identity): CipherSuite | undefined => {
    const key = parsePublicKey(publicKey);
    if (key.type === 'ec' && !inCommon(GROUPS, curves).some(({ curve }) => curve === key.curve))
      return undefined;
    return suites.find(
      (suite) => suite.version === '1.2' && suite.authentication === authenticationOf(key),
    );
  };
  const usable = identities.filter(suiteFor);
  if (usable.length === 0) {
    throw new TlsError(
      'ERR_TLS_NO_CIPHER_SUITE',
      'The client offers no cipher suite and curve for our key. TLS 1.2 needs ECDHE with AES-GCM or ChaCha20',
    );
  }
  const group = inCommon(config.groups, curves, config.preference).find(({ hybrid }) => !hybrid);
  if (!group)
    throw new TlsError('ERR_TLS_NO_GROUP', 'The client offers none of our key exchange groups');
  if (info.signatureSchemes.length === 0) {
    // With no list a TLS 1.2 client means SHA-1 (RFC 5246 §7.4.1.4.1).
    throw new TlsError(
      'ERR_TLS_NO_SIGNATURE_SCHEME',
      'The client takes only signature schemes that Hushwire leaves out',
    );
  }
  const authentication = chooseAuthentication(config, { hello, info }, usable, '1.2');
  return { suite: suiteFor(authentication.credential.identity)!, group, authentication };
}

function sendServerHello(
  server: LegacyServer,
  hello: ClientHello,
  sessionId: Uint8Array,
  choices: NamedExtensions,
): void {
  const asked = (type: number): boolean => hello.extensions.has(type);
  const named: NamedExtensions = {
    ...choices,
    extended_master_secret: server.extended && EMPTY,
    session_ticket: server.sendsTicket && EMPTY,
    ec_point_formats: asked(ExtensionType.ec_point_formats) && POINT_FORMATS,
    renegotiation_info:
      (asked(ExtensionType.renegotiation_info) ||
        hello.cipherSuites.includes(EMPTY_RENEGOTIATION_INFO_SCSV)) &&
      NO_RENEGOTIATION,
  };
  sendPlain(
    server,
    encodeServerHello({
      legacyVersion: VERSION_NUMBER['1.2'],
      random: server.serverRandom,
      sessionId,
      cipherSuite: server.suite.id,
      compressionMethod: 0,
      extensions: extensionsOf(named),
    }),
  );
}
