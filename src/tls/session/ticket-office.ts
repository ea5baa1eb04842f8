import { copyBytes, EMPTY, toHex } from '../../codec/bytes.ts';
import type { Config } from '../config.ts';
import { decodeSession, encodeSession, type Session } from './session.ts';
import { putInto, takeFrom } from './store-access.ts';
import { memorySessionStore, type SessionStore } from './store.ts';
import { openTicket, RotatingTicketKeys, sealTicket } from './ticket-keys.ts';

const SESSION_ID_LENGTH = 32;

/**
 * Turns a server's sessions into tickets and back, so that no ticket gives 0-RTT twice (RFC 9846
 * §8.1).
 *
 * With a session store, a ticket names a stored session, and taking it uses it up. Without one, a
 * ticket holds the sealed session and resumes wherever its key is known, but its one right to 0-RTT
 * stays in the memory of the server that issued it.
 */
export class TicketOffice {
  readonly #config: Config;
  readonly #sharedKeys: readonly Uint8Array[] | undefined;
  readonly #ownKeys: RotatingTicketKeys;
  readonly #earlyDataRights: SessionStore;

  constructor(
    config: Config,
    sharedKeys: readonly Uint8Array[] | undefined,
    previous?: TicketOffice,
  ) {
    this.#config = config;
    this.#sharedKeys = sharedKeys?.map(copyBytes);
    this.#ownKeys = previous ? previous.#ownKeys : new RotatingTicketKeys();
    this.#earlyDataRights = previous ? previous.#earlyDataRights : memorySessionStore();
  }

  /** A ticket for `session`. */
  issue(session: Session): Uint8Array {
    const { provider, sessionStore } = this.#config;
    const keys = this.#keys();
    const encoded = encodeSession(session);
    const value = keys ? sealTicket(provider, keys[0]!, encoded) : encoded;
    if (sessionStore) {
      const ticket = provider.randomBytes(SESSION_ID_LENGTH);
      putInto(sessionStore, this.#storeKey(ticket), value, session.lifetime);
      return ticket;
    }
    if (session.maxEarlyData > 0) {
      putInto(this.#earlyDataRights, this.#storeKey(value), EMPTY, session.lifetime);
    }
    return value;
  }

  /** The live session behind a ticket of ours. */
  async redeem(ticket: Uint8Array): Promise<Session | undefined> {
    const { provider, sessionStore, now } = this.#config;
    if (sessionStore && ticket.length !== SESSION_ID_LENGTH) return undefined;
    const value = sessionStore ? await takeFrom(sessionStore, this.#storeKey(ticket)) : ticket;
    const keys = this.#keys();
    const encoded = value && keys ? openTicket(provider, keys, value) : value;
    return encoded && decodeSession(encoded, now());
  }

  /** Uses up a redeemed ticket's right to 0-RTT, and says whether it still had it. */
  async claimEarlyData(ticket: Uint8Array): Promise<boolean> {
    if (this.#config.sessionStore) return true;
    return (await takeFrom(this.#earlyDataRights, this.#storeKey(ticket))) !== undefined;
  }

  /** Our own keys never seal what goes in a store, as other servers may share that store. */
  #keys(): readonly Uint8Array[] | undefined {
    const { provider, sessionStore, now } = this.#config;
    return this.#sharedKeys ?? (sessionStore ? undefined : this.#ownKeys.at(provider, now()));
  }

  #storeKey(ticket: Uint8Array): string {
    return `ticket ${toHex(this.#config.provider.hash('sha256', ticket))}`;
  }
}
