import { EMPTY, toHex } from '../../codec/bytes.ts';
import { decode } from '../../codec/reader.ts';
import { type CryptoProvider, HASH_LENGTH } from '../../crypto/provider.ts';
import type { Identity } from '../../pki/identity.ts';
import { type AuthenticatedPeer, reauthenticatePeer } from '../authentication/peer.ts';
import { TlsError } from '../errors.ts';
import { startKeySchedule } from '../key-schedule.ts';
import { MAX_SESSION_AGE, MAX_TICKET_LENGTH, MAX_TICKETS_KEPT } from '../limits.ts';
import {
  type ClientHello,
  encodeClientHello,
  encodeOfferedPsk,
  withoutBinders,
} from '../messages/client-hello.ts';
import { ExtensionType } from '../messages/extensions.ts';
import type { Message } from '../messages/message.ts';
import { QUIC_EARLY_DATA, readNewSessionTicket } from '../messages/post-handshake.ts';
import { decodeSession, encodeSession, type Session } from '../session/session.ts';
import { putInto, takeFrom } from '../session/store-access.ts';
import type { Transcript } from '../transcript.ts';
import { withLegacySession } from '../v12/hello.ts';
import type { ClientConfig } from './config.ts';
import { type ClientContext, serverPolicy } from './context.ts';

/** A stored session whose server today's verifier accepts. */
export interface Resumption {
  readonly session: Session;
  readonly peer: AuthenticatedPeer;
}

/** Takes a session from the store, if there is one that this connection may offer. */
export async function findResumption(context: ClientContext): Promise<Resumption | undefined> {
  const { config, quic } = context;
  const stored = config.sessionStore && (await takeFrom(config.sessionStore, sessionKey(context)));
  const session = stored && decodeSession(stored, config.now());
  const fits =
    session?.peer !== undefined &&
    session.ticket.length + session.sessionId.length > 0 &&
    session.serverName === config.serverName &&
    session.quicVersion === (quic?.version() ?? 0) &&
    canOffer(config, session);
  if (!fits) return undefined;
  const peer = await reauthenticatePeer(config, serverPolicy(config, false), session.peer);
  return peer && { session, peer };
}

/** TLS 1.3 must keep a session's hash. TLS 1.2 must keep its suite, and has no ECH. */
function canOffer({ cipherSuites, ech }: ClientConfig, { suite }: Session): boolean {
  if (suite.version === '1.2') return ech.type !== 'real' && cipherSuites.includes(suite);
  return cipherSuites.some(({ version, hash }) => version === '1.3' && hash === suite.hash);
}

/** Whether this connection may send 0-RTT data under `session` (RFC 9846 §4.3.10). */
export function allowsEarlyData({ config }: ClientContext, session: Session): boolean {
  return (
    config.earlyData &&
    session.maxEarlyData > 0 &&
    config.cipherSuites.includes(session.suite) &&
    (session.alpn === undefined || config.alpn.includes(session.alpn))
  );
}

/** `hello` with `session` offered last, bound to it and to what `transcript` holds before it. */
export function withSession(
  { config }: ClientContext,
  hello: ClientHello,
  session: Session,
  transcript: Transcript,
): ClientHello {
  const { ticket, suite } = session;
  if (suite.version === '1.2') return withLegacySession(config.provider, hello, session);
  const age = Math.max(0, Math.floor(config.now()) - session.issuedAt);
  const blank = {
    ticket,
    obfuscatedAge: (age + session.ageAdd) % 2 ** 32,
    binder: new Uint8Array(HASH_LENGTH[suite.hash]),
  };
  const offering = (binder: Uint8Array): ClientHello => ({
    ...hello,
    extensions: new Map(hello.extensions).set(
      ExtensionType.pre_shared_key,
      encodeOfferedPsk({ ...blank, binder }),
    ),
  });
  const truncated = withoutBinders(encodeClientHello(offering(blank.binder)), [blank]);
  const schedule = startKeySchedule(
    { provider: config.provider, suite, transcript },
    session.secret,
  );
  return offering(schedule.binder(truncated));
}

/** What the sessions from one connection's tickets have in common. */
export type SessionBase = Pick<Session, 'suite' | 'group' | 'alpn' | 'authenticatedAt' | 'peer'> & {
  readonly quicState?: Uint8Array | undefined;
};

/** Gives the function that checks each NewSessionTicket, and stores its session. */
export function ticketReceiver(
  context: ClientContext,
  base: SessionBase,
  pskFor: (nonce: Uint8Array) => Uint8Array,
): (message: Message) => void {
  let kept = 0;
  return (message) => {
    const { ticket, nonce, ageAdd, maxEarlyData, lifetime } = decode(
      message.body,
      readNewSessionTicket,
    );
    if (context.quic && maxEarlyData !== undefined && maxEarlyData !== QUIC_EARLY_DATA) {
      throw new TlsError(
        'ERR_TLS_QUIC_VIOLATION',
        "A ticket's early data limit is not the one for QUIC",
      );
    }
    if (!context.config.sessionStore || kept++ >= MAX_TICKETS_KEPT) return;
    storeSession(context, base, {
      secret: pskFor(nonce),
      ticket,
      lifetime,
      ageAdd,
      maxEarlyData: maxEarlyData ?? 0,
    });
  };
}

/** Puts the session of one ticket in the store. */
export function storeSession(
  context: ClientContext,
  base: SessionBase,
  fields: Pick<Session, 'secret' | 'lifetime'> & Partial<Session>,
): void {
  const { config, quic } = context;
  const lifetime = Math.min(fields.lifetime, MAX_SESSION_AGE);
  if (!config.sessionStore || lifetime === 0 || (fields.ticket?.length ?? 0) > MAX_TICKET_LENGTH)
    return;
  const session: Session = {
    ticket: EMPTY,
    sessionId: EMPTY,
    ageAdd: 0,
    maxEarlyData: 0,
    issuedAt: config.now(),
    ...base,
    ...fields,
    lifetime,
    serverName: config.serverName,
    quicVersion: quic?.version() ?? 0,
    quicState: base.quicState ?? EMPTY,
  };
  putInto(config.sessionStore, sessionKey(context), encodeSession(session), lifetime);
}

/** A resumed session carries the client's identity too, so each identity has its own sessions. */
function sessionKey({ config, transport }: ClientContext): string {
  const { identity, serverName, port } = config;
  const identities =
    typeof identity === 'function'
      ? [nameOf(identity, config.provider)]
      : [identity ?? []].flat().map((each) => digestOf(each, config.provider));
  return [transport, serverName, port ?? '-', ...identities].join(' ');
}

/** Not the key's fingerprint: one key may have certificates that say different things. */
function digestOf({ chain, publicKey }: Identity, provider: CryptoProvider): string {
  return toHex(provider.hash('sha256', chain[0]?.raw ?? publicKey));
}

const functionNames = new WeakMap<object, string>();

/** Nothing tells what a function would choose, so its sessions are for that function alone. */
function nameOf(chooseIdentity: object, provider: CryptoProvider): string {
  const name = functionNames.get(chooseIdentity) ?? toHex(provider.randomBytes(16));
  functionNames.set(chooseIdentity, name);
  return name;
}
