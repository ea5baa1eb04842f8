import { send } from '../transfer/sender/send.ts';
import { UsageError } from './exit.ts';
import type { SendFlags } from './send.ts';
import { readTicket, transferOptions } from './transfer-options.ts';
import { TransferView } from './transfer-view.ts';

/** Sends the paths, or standard input for `-`. */
export async function runSend(paths: readonly string[], flags: SendFlags): Promise<void> {
  const isStream = paths.includes('-');
  if (isStream && paths.length > 1) throw new UsageError('Standard input (-) must be sent alone');
  if (!isStream && flags.name !== undefined)
    throw new UsageError('--name is for standard input (-)');
  const ticket = await readTicket('sender', flags.to);
  const view = new TransferView('sender', {
    ticketTo: process.stdout,
    showsBar: !(isStream && process.stdin.isTTY),
  });
  const source = isStream ? { input: process.stdin, name: flags.name } : { paths };
  await view.follow(send({ ...transferOptions(ticket, flags, view), ...source }));
}
