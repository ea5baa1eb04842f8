import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { printable } from '../codec/bytes.ts';
import { HushwireError, invalidOption } from '../errors.ts';
import type { SocketAddress } from '../quic/datagram-batch.ts';
import { abortable } from './abort.ts';

/** `host:port`, with an IPv6 address in brackets. */
export function formatAddress({ host, port }: SocketAddress): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** A host as DNS and certificates spell it: an address with no brackets, or an ASCII name. */
export function normalizeHost(option: string, host: unknown): string {
  if (typeof host !== 'string' || host === '') {
    throw invalidOption(option, 'must be a host name or an IP address');
  }
  const bare = host.replace(/^\[(.*)\]$/, '$1');
  if (isIP(bare) !== 0) return bare;
  const ascii = /[\s:/?#@\\%]/.test(host) ? '' : domainToASCII(host);
  if (ascii === '') {
    throw invalidOption(
      option,
      `must be a host name or an IP address, with no scheme or port, and is "${printable(host)}"`,
    );
  }
  return ascii;
}

/** A host's addresses from the system's resolver, with the families in turns (RFC 8305 §4). */
export async function lookupAddresses(host: string, signal?: AbortSignal): Promise<string[]> {
  if (isIP(host) !== 0) return [host];
  const answers = lookup(host, { all: true, verbatim: true }).catch((cause: Error) => {
    const message = `Cannot find an address for ${host} (${systemReason(cause)}). Check the name`;
    throw new HushwireError('ERR_HOST_NOT_FOUND', message, { cause });
  });
  const found = [...new Set((await abortable(answers, signal)).map(({ address }) => address))];
  const first = found.filter((address) => isIP(address) === isIP(found[0]!));
  const second = found.filter((address) => !first.includes(address));
  return found.flatMap((_, i) => [first[i], second[i]]).filter((address) => address !== undefined);
}

/** The short form of a system error, such as `ECONNREFUSED`. */
export function systemReason(error: Error): string {
  const { code, syscall } = error as NodeJS.ErrnoException;
  return syscall !== undefined && code !== undefined ? code : error.message;
}
