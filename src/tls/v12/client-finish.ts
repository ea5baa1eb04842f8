import type { AuthenticatedPeer } from '../authentication/peer.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import { type ClientContext, serverPolicy } from '../client/context.ts';
import { negotiatedBy } from '../client/offer.ts';
import { storeSession } from '../client/resumption.ts';
import { EchRejectedError } from '../errors.ts';
import type { Group } from '../groups.ts';
import { TICKET_LIFETIME } from '../limits.ts';
import type { State } from '../machine.ts';
import { MessageType } from '../messages/message.ts';
import type { Session } from '../session/session.ts';
import { expectMessage, type Finishing, type LegacyChannel } from './channel.ts';
import { type LegacyTicket, readLegacyTicket } from './messages.ts';

/** A client, and what a TLS 1.2 ServerHello told it. */
export interface LegacyClient extends ClientContext, Omit<LegacyChannel, 'config'> {
  readonly suite: CipherSuite & { readonly version: '1.2' };
  readonly sessionId: Uint8Array;
  readonly alpn: string | undefined;
  readonly scts: readonly Uint8Array[];
  readonly mayStaple: boolean;
  readonly sendsTicket: boolean;
  readonly serverSendsRawKey: boolean;
  readonly clientSendsRawKey: boolean;
  readonly echRejected: boolean;
}

/** Who the server is, from this handshake or from the session that it resumes. */
export interface KnownServer {
  readonly peer: AuthenticatedPeer;
  readonly group: Group;
  readonly resumed: Session | undefined;
}

/** Waits for the server's ticket, if it promised one, and its Finished. */
export function expectServerFinished(
  client: LegacyClient,
  finishing: Finishing,
  server: KnownServer,
): State {
  const afterTicket = (ticket?: LegacyTicket): State =>
    finishing.expectFinished((finished) => {
      if (client.echRejected)
        throw new EchRejectedError(serverPolicy(client.config, true).serverName!, undefined);
      const { peer, group } = server;
      const resumed = server.resumed !== undefined;
      if (resumed) finishing.sendFinished();
      if (client.extended) keepSession(client, finishing.master, server, ticket);
      const outcome = {
        suite: client.suite,
        group,
        alpn: client.alpn,
        resumed,
        helloRetried: false,
        earlyData: false,
      };
      return finishing.complete({ role: 'client', peer, finished }, negotiatedBy(client, outcome));
    });
  return client.sendsTicket
    ? expectMessage(client, MessageType.new_session_ticket, readLegacyTicket, afterTicket)
    : afterTicket();
}

function keepSession(
  client: LegacyClient,
  secret: Uint8Array,
  { peer, group, resumed }: KnownServer,
  ticket: LegacyTicket | undefined,
): void {
  const { suite, alpn, sessionId } = client;
  const base = {
    suite,
    group,
    alpn,
    peer: peer.record,
    authenticatedAt: resumed?.authenticatedAt ?? client.config.now(),
  };
  if (ticket && ticket.ticket.length > 0) {
    storeSession(client, base, {
      secret,
      ticket: ticket.ticket,
      lifetime: ticket.lifetime || TICKET_LIFETIME,
    });
  } else if (resumed) {
    // A TLS 1.2 server need not renew a session, so the one that was taken goes back.
    storeSession(client, base, resumed);
  } else if (sessionId.length > 0) {
    storeSession(client, base, { secret, sessionId, lifetime: TICKET_LIFETIME });
  }
}
