import { decodeText } from '../codec/text.ts';
import { messageOf } from '../errors.ts';
import { readUserFile } from '../node/files.ts';
import type { Role } from '../transfer/errors.ts';
import type { TransferOptions } from '../transfer/options.ts';
import { ticketToDial } from '../transfer/peer/meet.ts';
import { interruptSignal, UsageError } from './exit.ts';
import { keyLogFromEnvironment } from './options.ts';
import type { TransferFlags } from './transfer-flags.ts';
import type { TransferView } from './transfer-view.ts';

/** The library's options for either end: one that dials `ticket` or, without one, listens. */
export function transferOptions(
  ticket: string | undefined,
  { host, port, advertise, tcp }: TransferFlags,
  view: TransferView,
): TransferOptions {
  const shared: TransferOptions = {
    signal: interruptSignal(),
    keyLog: keyLogFromEnvironment(),
    onEvent: (event) => view.onEvent(event),
    onProgress: (progress) => view.onProgress(progress),
  };
  if (ticket === undefined) {
    if (tcp) throw new UsageError('--tcp is for the end that dials. This one listens on both');
    return { ...shared, host, port, advertise, onTicket: (...args) => view.onTicket(...args) };
  }
  if ((host ?? port ?? advertise) !== undefined) {
    throw new UsageError('--host, --port and --advertise are for the end that prints the ticket');
  }
  view.willDial();
  return { ...shared, ticket, transport: tcp ? 'tcp' : undefined };
}

/** A ticket from the command line, or from `@FILE`, which keeps it out of the list of processes. */
export async function readTicket(
  role: Role,
  text: string | undefined,
): Promise<string | undefined> {
  const ticket = text?.startsWith('@')
    ? decodeText(await readUserFile(text.slice(1), 'ticket file'))
    : text;
  try {
    ticketToDial(role, ticket);
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
  return ticket;
}
