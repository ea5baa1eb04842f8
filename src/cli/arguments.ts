import { InvalidArgumentError } from 'commander';

/** A host and a port from the command line. An IPv6 address has lost its brackets. */
export interface HostPort {
  readonly host: string;
  readonly port: number;
}

/** Commander's parser for a flag that may be given many times. */
export function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

/** Commander's parser for a comma-separated list. */
export function parseList(text: string): string[] {
  const items = text.split(',').map((item) => item.trim());
  if (items.includes('')) throw new InvalidArgumentError('Separate the names with single commas.');
  return items;
}

/** Commander's parser for a port, where 0 lets the system pick. */
export function parsePort(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65535) {
    throw new InvalidArgumentError('A port is a number up to 65535.');
  }
  return Number(text);
}

/** Commander's parser for a time in seconds, which it gives in milliseconds. */
export function parseSeconds(text: string): number {
  const milliseconds = Math.ceil(Number(text) * 1000);
  if (!(milliseconds > 0 && milliseconds < 2 ** 31)) {
    throw new InvalidArgumentError('Give a number of seconds above 0.');
  }
  return milliseconds;
}

/** Commander's parser for `HOST:PORT`. The port is 443 if it is left out. */
export function parseHostPort(text: string): HostPort {
  const [, bracketed, plain, digits = '443'] =
    /^(?:\[([^\]]+)\]|([^:/[\]\s]+))(?::(\d+))?$/.exec(text) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined || Number(digits) === 0) {
    throw new InvalidArgumentError('Write it as HOST:PORT, or [ADDRESS]:PORT for IPv6.');
  }
  return { host, port: parsePort(digits) };
}

/** Commander's parser for a file to make, where `-` would be taken for standard output. */
export function parseNewFile(text: string): string {
  if (text === '-') throw new InvalidArgumentError('Name a file: this is never printed.');
  return text;
}

/** QUIC must have an application protocol. This is the one when `--alpn` names none. */
export const DEFAULT_QUIC_ALPN = 'hushwire';
