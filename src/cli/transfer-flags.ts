import { isIP } from 'node:net';
import type { Command } from 'commander';
import type { TransferOptions } from '../transfer/options.ts';
import { parseHostPort, parsePort } from './arguments.ts';

/** What {@link addTransferFlags} gives an action. */
export interface TransferFlags extends Pick<TransferOptions, 'host' | 'port' | 'advertise'> {
  readonly tcp?: boolean;
}

/** Adds the flags that `send` and `receive` share. */
export function addTransferFlags(command: Command): Command {
  return command
    .option('--host <host>', 'when listening: this address only (default: all)')
    .option('--port <port>', 'when listening: this port, for UDP and TCP (default: any)', parsePort)
    .option('--advertise <host[:port]>', 'put this in the ticket instead (repeatable)', advertise)
    .option('--tcp', 'when dialling: do not try QUIC');
}

type Advertised = NonNullable<TransferFlags['advertise']>;

function advertise(text: string, earlier: Advertised = []): Advertised {
  if (isIP(text) !== 0) return [...earlier, { host: text }];
  const { host, port } = parseHostPort(text);
  return [...earlier, /:\d+$/.test(text) ? { host, port } : { host }];
}
