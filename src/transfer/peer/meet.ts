import { HushwireError } from '../../errors.ts';
import { onAbort } from '../../node/abort.ts';
import { codeOf, otherRole, transferError, type Role } from '../errors.ts';
import type { TransferOptions, TransferResult } from '../options.ts';
import { formatTicket, parseTicket, type Ticket } from '../ticket.ts';
import { authenticate, type Session } from './authenticate.ts';
import { dialTicket } from './dial.ts';
import { listenForPeers } from './listen.ts';

/** One end of a transfer. */
export interface Party {
  readonly role: Role;
  /** Runs the protocol once, over a new connection. */
  attempt(session: Session): Promise<TransferResult>;
  /** Whether a stream has begun to flow, which cannot be done over. */
  readonly spent: boolean;
}

/** Finds the other end. One that dials makes one attempt, and one that listens as many as it takes. */
export async function meet(
  party: Party,
  ticket: Ticket | undefined,
  options: TransferOptions,
): Promise<TransferResult> {
  options.signal?.throwIfAborted();
  try {
    return await (ticket ? dialOnce(party, ticket, options) : listenUntilDone(party, options));
  } catch (error) {
    options.signal?.throwIfAborted();
    throw error;
  }
}

/** The ticket that `role` was given to dial, if it was given one. */
export function ticketToDial(role: Role, text: string | undefined): Ticket | undefined {
  if (text === undefined) return undefined;
  const ticket = parseTicket(text);
  if (ticket.listener !== role) return ticket;
  const use = role === 'sender' ? 'receive' : 'send';
  throw transferError('ERR_TICKET_INVALID', `That ticket is from a ${role}: use it to ${use}`);
}

async function dialOnce(
  party: Party,
  ticket: Ticket,
  options: TransferOptions,
): Promise<TransferResult> {
  const link = await dialTicket(ticket, options);
  const release = onAbort(options.signal, () => void link.destroy());
  const session = await authenticate(link, party.role, ticket).finally(release);
  return runAttempt(party, session, options);
}

async function listenUntilDone(party: Party, options: TransferOptions): Promise<TransferResult> {
  const listener = await listenForPeers(party.role, options);
  let current: Session | undefined;
  let attempts: Promise<TransferResult | undefined> = Promise.resolve(undefined);
  const stop = (): void => listener.sessions.close().forEach(({ link }) => void link.destroy());
  try {
    options.onTicket!(formatTicket(listener.ticket), listener.ticket.addresses);
    for (let session; (session = await listener.sessions.take(options.signal));) {
      if (party.spent) {
        await turnAway(session);
        continue;
      }
      // A peer that was killed says nothing over UDP, and its next run must not wait for that.
      const message = `The ${otherRole(party.role)} connected again`;
      current?.channel.cancel(transferError('ERR_TRANSFER_REPLACED', message));
      if (await attempts.catch(() => true)) {
        await session.link.destroy();
        break;
      }
      attempts = attemptAndSurvive(party, (current = session), options);
      attempts.then((result) => result && stop(), stop);
    }
    return (await attempts)!;
  } catch (error) {
    current?.channel.cancel(error);
    await attempts.catch(() => {});
    throw error;
  } finally {
    await listener.close();
  }
}

async function turnAway({ channel, link }: Session): Promise<void> {
  await channel.abort(transferError('ERR_TRANSFER_BUSY', 'A stream is under way'));
  await link.destroy();
}

/** Gives nothing after a failure that another attempt may mend. */
async function attemptAndSurvive(
  party: Party,
  session: Session,
  options: TransferOptions,
): Promise<TransferResult | undefined> {
  try {
    return await runAttempt(party, session, options);
  } catch (error) {
    if (party.spent || options.signal?.aborted || !isWorthWaitingOut(error)) throw error;
    options.onEvent?.({ type: 'failed', error });
    return undefined;
  }
}

const PASSING_FAILURES: readonly (string | undefined)[] = [
  'ERR_TRANSFER_INTERRUPTED',
  'ERR_TRANSFER_REPLACED',
  'ERR_TRANSFER_PROTOCOL',
  'ERR_TRANSFER_SOURCE_CHANGED',
  'ERR_TRANSFER_CORRUPT',
];

function isWorthWaitingOut(error: unknown): error is Error {
  if (!(error instanceof HushwireError)) return false;
  return error.side === 'peer' || PASSING_FAILURES.includes(codeOf(error));
}

async function runAttempt(
  party: Party,
  session: Session,
  { signal, onEvent }: TransferOptions,
): Promise<TransferResult> {
  const { link, channel } = session;
  channel.keepAlive();
  const cancelled = transferError('ERR_TRANSFER_CANCELLED', 'The transfer was stopped');
  const release = onAbort(signal, () => channel.cancel(cancelled));
  try {
    onEvent?.({ type: 'connected', remote: link.remote, transport: link.transport });
    return await party.attempt(session);
  } catch (error) {
    await channel.abort(error);
    throw error;
  } finally {
    release();
    channel.cancel(cancelled);
    await link.destroy();
  }
}
