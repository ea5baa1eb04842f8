import { setMaxListeners } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { onAbort } from '../../node/abort.ts';
import { formatAddress } from '../../node/address.ts';
import type { DialOptions } from '../../node/dial-options.ts';
import { ATTEMPT_DELAY } from '../../node/limits.ts';
import { connectQuic } from '../../node/quic/connect.ts';
import { connectTls } from '../../node/tcp/connect.ts';
import { pinnedVerifier } from '../../pki/verifiers/pinned.ts';
import { codeOf, transferError } from '../errors.ts';
import { TCP_DELAY } from '../limits.ts';
import type { TransferOptions } from '../options.ts';
import type { Ticket } from '../ticket.ts';
import { QUIC_OPTIONS, quicLink, tcpLink, TLS_OPTIONS, type Link } from './link.ts';

/**
 * Races a ticket's addresses over QUIC, and a little later over TCP. Unlike in a race for one name,
 * a wrong key ends only its own try: a private address may well be someone else's on this network.
 */
export async function dialTicket(ticket: Ticket, options: TransferOptions): Promise<Link> {
  const race = new AbortController();
  const { signal } = race;
  setMaxListeners(0, signal);
  const release = onAbort(options.signal, (reason) => race.abort(reason));
  const transports = options.transport ? [options.transport] : (['quic', 'tcp'] as const);
  const shared = {
    ...TLS_OPTIONS,
    verifier: pinnedVerifier(ticket.fingerprint),
    sendServerName: false,
    ech: 'off',
    keyLog: options.keyLog,
    signal,
  } as const;
  const tries = transports.flatMap((transport, round) =>
    ticket.addresses.map(async (address, place) => {
      await setTimeout(round * TCP_DELAY + place * ATTEMPT_DELAY, undefined, { signal });
      const link = await connect(transport, { ...shared, ...address });
      if (signal.aborted) await link.destroy();
      signal.throwIfAborted();
      race.abort();
      return link;
    }),
  );
  try {
    return await Promise.any(tries);
  } catch (error) {
    options.signal?.throwIfAborted();
    throw dialError(ticket, error as AggregateError);
  } finally {
    release();
  }
}

async function connect(transport: Link['transport'], options: DialOptions): Promise<Link> {
  if (transport === 'tcp') return tcpLink(await connectTls(options));
  const connection = await connectQuic({ ...options, ...QUIC_OPTIONS, maxBidirectionalStreams: 0 });
  return quicLink(connection, 'dialler');
}

function dialError({ listener, addresses }: Ticket, cause: AggregateError): Error {
  const wrongKey = cause.errors.findIndex((error) => codeOf(error) === 'ERR_CERT_PIN_MISMATCH');
  if (wrongKey >= 0) {
    const where = formatAddress(addresses[wrongKey % addresses.length]!);
    const message = `Whoever answers at ${where} does not have the ticket's key. The ticket may be from an earlier run: ask for a new one`;
    return transferError('ERR_TRANSFER_WRONG_KEY', message, { cause });
  }
  const where = addresses.map(formatAddress).join(', ');
  const swap = listener === 'sender' ? '"receive --listen"' : '"send" without --to';
  const message = `Cannot reach the ${listener} at ${where}. Check that it is still running. If it is behind a firewall or NAT, let this end listen: ${swap}`;
  return transferError('ERR_TRANSFER_UNREACHABLE', message, { cause });
}
