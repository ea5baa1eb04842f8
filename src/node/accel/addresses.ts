import { concatBytes, equalBytes } from '../../codec/bytes.ts';
import { formatIpAddress, parseIpAddress } from '../../codec/ip-address.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import { AF_INET, AF_INET6, type Libc } from './linux.ts';

/** The size of a sockaddr_in6, which has room for a sockaddr_in too. */
export const SOCKADDR_LENGTH = 28;

/** An IP address of 4 or 16 bytes, and the interface of a link-local one, else 0. */
export interface Host {
  readonly bytes: Uint8Array;
  readonly interfaceIndex: number;
}

/**
 * Turns addresses into the kernel's structs and back. Datagrams come in runs of one path, so it
 * keeps its last result in each direction.
 */
export class AddressCodec {
  readonly #libc: Libc;
  #parsed: { text: string; host: Host | undefined } | undefined;
  #formatted: { text: string; host: Host } | undefined;

  constructor(libc: Libc) {
    this.#libc = libc;
  }

  /** Reads an address, with its `%zone` if it has one. An IPv4-mapped one becomes IPv4. */
  parse(text: string): Host | undefined {
    if (this.#parsed?.text !== text) {
      const [address = '', zone] = text.split('%');
      const bytes = parseIpAddress(address);
      const interfaceIndex = zone === undefined ? 0 : this.#libc.if_nametoindex(zone);
      this.#parsed = { text, host: bytes && { bytes: unmapped(bytes), interfaceIndex } };
    }
    return this.#parsed.host;
  }

  /** Spells an address as Node does, but for never using the IPv4-mapped form. */
  format(bytes: Uint8Array, interfaceIndex: number): string {
    const last = this.#formatted;
    if (last?.host.interfaceIndex === interfaceIndex && equalBytes(last.host.bytes, bytes)) {
      return last.text;
    }
    const isLinkLocal = bytes.length === 16 && bytes[0] === 0xfe && (bytes[1]! & 0xc0) === 0x80;
    const zone = isLinkLocal && this.#libc.if_indextoname(interfaceIndex, new Uint8Array(16));
    const text = formatIpAddress(unmapped(bytes)) + (zone ? `%${zone}` : '');
    this.#formatted = { text, host: { bytes: bytes.slice(), interfaceIndex } };
    return text;
  }

  /** Reads a sockaddr_in or sockaddr_in6. */
  read(sockaddr: Uint8Array): SocketAddress {
    const port = (sockaddr[2]! << 8) | sockaddr[3]!;
    if (sockaddr[0] === AF_INET) return { host: this.format(sockaddr.subarray(4, 8), 0), port };
    let interfaceIndex = 0;
    for (let i = 27; i >= 24; i--) interfaceIndex = interfaceIndex * 256 + sockaddr[i]!;
    return { host: this.format(sockaddr.subarray(8, 24), interfaceIndex), port };
  }
}

/** Writes a sockaddr for a socket of `family`. An IPv4 socket is refused an IPv6 one by Linux. */
export function writeSockaddr(
  sockaddr: Uint8Array,
  family: number,
  host: Host,
  port: number,
): void {
  const isIpv4 = host.bytes.length === 4;
  sockaddr.fill(0);
  sockaddr[0] = isIpv4 ? family : AF_INET6;
  sockaddr[2] = port >> 8;
  sockaddr[3] = port;
  if (sockaddr[0] === AF_INET) return sockaddr.set(host.bytes, 4);
  if (isIpv4) sockaddr.set(MAPPED_PREFIX, 8);
  sockaddr.set(host.bytes, 24 - host.bytes.length);
  for (let i = 0; i < 4; i++) sockaddr[24 + i] = host.interfaceIndex >>> (8 * i);
}

const MAPPED_PREFIX = concatBytes(new Uint8Array(10), Uint8Array.of(0xff, 0xff));

function unmapped(bytes: Uint8Array): Uint8Array {
  return equalBytes(bytes.subarray(0, 12), MAPPED_PREFIX) ? bytes.subarray(12) : bytes;
}
