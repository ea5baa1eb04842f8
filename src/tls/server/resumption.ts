import { EMPTY, equalBytes, fromLatin1, toLatin1 } from '../../codec/bytes.ts';
import { extend } from '../../codec/extend.ts';
import { Reader } from '../../codec/reader.ts';
import { type AuthenticatedPeer, reauthenticatePeer } from '../authentication/peer.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import { TlsError } from '../errors.ts';
import { type EarlyStage, type ScheduleContext, startKeySchedule } from '../key-schedule.ts';
import {
  MAX_EARLY_DATA,
  MAX_TICKET_LENGTH,
  MAX_TICKETS_TRIED,
  TICKET_AGE_TOLERANCE,
  TICKET_LIFETIME,
} from '../limits.ts';
import { type OfferedPsk, withoutBinders } from '../messages/client-hello.ts';
import { encodeNewSessionTicket, QUIC_EARLY_DATA } from '../messages/post-handshake.ts';
import type { Session } from '../session/session.ts';
import type { ServerConfig } from './config.ts';
import { clientPolicy, type ServerContext } from './context.ts';
import type { Request } from './request.ts';

/** A session that the client has proved it holds, and that today's policy allows. */
export interface Resumption {
  readonly session: Session;
  readonly psk: OfferedPsk;
  /** Which of the client's tickets it is. */
  readonly index: number;
  readonly peer: AuthenticatedPeer | undefined;
  readonly schedule: EarlyStage;
}

/** Looks for a ticket to resume. The transcript must not hold the request yet (§4.3.11.2). */
export async function findResumption(
  context: ServerContext,
  request: Request,
  scheduleContext: ScheduleContext,
): Promise<Resumption | undefined> {
  const { config } = context;
  if (!request.resumes || config.tickets === 0) return undefined;
  for (const [index, psk] of request.psks.slice(0, MAX_TICKETS_TRIED).entries()) {
    const session = await config.ticketOffice.redeem(psk.ticket);
    if (!session || !sessionFits(context, session, scheduleContext.suite, request.info.serverName))
      continue;
    const schedule = startKeySchedule(scheduleContext, session.secret);
    if (!equalBytes(psk.binder, schedule.binder(withoutBinders(request.message, request.psks)))) {
      throw new TlsError(
        'ERR_TLS_BAD_BINDER',
        'The client offered a ticket whose secret it does not hold',
      );
    }
    const client = await resumedClient(config, session);
    return client && { session, psk, index, peer: client.peer, schedule };
  }
  return undefined;
}

/** Whether `session` was made for this name, transport, version and hash. */
export function sessionFits(
  { config, quic }: ServerContext,
  session: Session,
  suite: CipherSuite,
  serverName: string | undefined,
): boolean {
  return (
    session.suite.version === suite.version &&
    session.suite.hash === suite.hash &&
    session.serverName === ofOneLength(config, serverName) &&
    session.quicVersion === (quic?.version() ?? 0)
  );
}

/** The client of `session`, if a full handshake today would accept the same one. */
export async function resumedClient(
  config: ServerConfig,
  session: Session,
): Promise<{ peer: AuthenticatedPeer | undefined } | undefined> {
  const policy = clientPolicy(config);
  if (!session.peer)
    return policy && config.clientCertificate === 'required' ? undefined : { peer: undefined };
  const peer = policy && (await reauthenticatePeer(config, policy, session.peer));
  return peer && { peer };
}

/** Whether to accept 0-RTT (RFC 9846 §4.3.10 and §8). Saying yes uses the ticket's right up. */
export async function acceptsEarlyData(
  { config, quic }: ServerContext,
  { session, psk, index }: Resumption,
  chosen: Pick<Session, 'suite' | 'alpn'>,
): Promise<boolean> {
  const claimedAge = (psk.obfuscatedAge - session.ageAdd) >>> 0;
  const unchanged =
    config.earlyData &&
    index === 0 &&
    session.maxEarlyData > 0 &&
    session.suite === chosen.suite &&
    session.alpn === ofOneLength(config, chosen.alpn) &&
    equalBytes(session.quicState, quic?.earlyDataContext ?? EMPTY) &&
    Math.abs(config.now() - session.issuedAt - claimedAge) <= TICKET_AGE_TOLERANCE;
  return unchanged && config.ticketOffice.claimEarlyData(psk.ticket);
}

/** How many bytes of 0-RTT data our tickets allow, when they allow any. */
export function earlyDataLimit({ quic }: ServerContext): number {
  return quic ? QUIC_EARLY_DATA : MAX_EARLY_DATA;
}

/** What the sessions from one connection have in common. */
export type SessionBase = Pick<
  Session,
  'suite' | 'group' | 'serverName' | 'alpn' | 'authenticatedAt' | 'peer'
>;

/** A ticket for one session, unless the client's chain makes it too large. */
export function issueTicket(
  { config, quic }: ServerContext,
  base: SessionBase,
  fields: Pick<Session, 'secret' | 'ageAdd' | 'maxEarlyData'>,
): Uint8Array | undefined {
  const ticket = config.ticketOffice.issue(
    extend(base, {
      ...fields,
      serverName: ofOneLength(config, base.serverName),
      alpn: ofOneLength(config, base.alpn),
      ticket: EMPTY,
      sessionId: EMPTY,
      issuedAt: config.now(),
      lifetime: TICKET_LIFETIME,
      quicVersion: quic?.version() ?? 0,
      quicState: quic?.earlyDataContext ?? EMPTY,
    }),
  );
  return ticket.length <= MAX_TICKET_LENGTH ? ticket : undefined;
}

/** Sends this connection's tickets (RFC 9846 §4.7.1). */
export function sendTickets(
  context: ServerContext,
  base: SessionBase,
  pskFor: (nonce: Uint8Array) => Uint8Array,
): void {
  const { config, output } = context;
  const maxEarlyData = config.earlyData ? earlyDataLimit(context) : undefined;
  for (let index = 0; index < config.tickets; index++) {
    const nonce = Uint8Array.of(index);
    const ageAdd = new Reader(config.provider.randomBytes(4)).u32();
    const ticket = issueTicket(context, base, {
      secret: pskFor(nonce),
      ageAdd,
      maxEarlyData: maxEarlyData ?? 0,
    });
    if (!ticket) return;
    output.send(
      'application',
      encodeNewSessionTicket({ lifetime: TICKET_LIFETIME, ageAdd, nonce, ticket, maxEarlyData }),
    );
  }
}

/**
 * What a ticket holds in place of a name or a protocol. An outer hello shows the length of the
 * inner one's ticket (RFC 9849 §6.1.2), which would otherwise undo the padding of the name.
 */
function ofOneLength({ provider }: ServerConfig, text = ''): string {
  return toLatin1(provider.hash('sha256', fromLatin1(text)));
}
