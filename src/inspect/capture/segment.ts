import { formatIpAddress } from '../../codec/ip-address.ts';
import { DecodeError, Reader } from '../../codec/reader.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';

/** A TCP segment or a UDP datagram. */
export interface Segment {
  readonly source: Endpoint;
  readonly destination: Endpoint;
  /** As much of it as was captured. */
  readonly payload: Uint8Array;
  /** The length of the payload as it was sent. */
  readonly length: number;
  /** Absent in UDP. */
  readonly tcp?: { readonly sequence: number; readonly flags: number };
}

/** An address and a port. */
export interface Endpoint {
  readonly address: Uint8Array;
  readonly port: number;
  /** Equal for equal endpoints, and cheaper than their text. */
  readonly key: string;
}

/** The TCP or UDP in a captured packet. Checksums are ignored: offload leaves them wrong. */
export function readSegment(linkType: number, packet: Uint8Array): Segment | undefined {
  try {
    const reader = new Reader(packet);
    if (!LINKS.get(linkType)?.(reader)) return undefined;
    const version = (packet[reader.offset] ?? 0) >> 4;
    const header = version === 4 ? readIpv4(reader) : version === 6 ? readIpv6(reader) : undefined;
    return header && readTransport(reader, header);
  } catch (error) {
    if (error instanceof DecodeError) return undefined;
    throw error;
  }
}

/** Whether packets of this link type can be read. */
export function isKnownLink(linkType: number): boolean {
  return LINKS.has(linkType);
}

/** The endpoint, with its address as text. */
export function socketAddress({ address, port }: Endpoint): SocketAddress {
  return { host: formatIpAddress(address), port };
}

const ETHER_TYPES_OF_IP = [0x0800, 0x86dd];
const ETHER_TYPES_OF_VLAN = [0x8100, 0x88a8, 0x9100];
const PROTOCOL = { tcp: 6, udp: 17 } as const;
/** Hop-by-hop options, routing and destination options (RFC 8200 §4). */
const IPV6_EXTENSIONS = [0, 43, 60];

/** By LINKTYPE: steps over the link's header, and says whether IP may follow. */
const LINKS = new Map<number, (reader: Reader) => boolean>([
  [0, bare(4)], // BSD loopback. Each system numbers IPv6 in its own way, so IP's version decides.
  [108, bare(4)],
  [1, typed(12, 0)], // Ethernet
  [113, typed(14, 0)], // Linux cooked
  [276, typed(0, 18)], // Linux cooked, version 2
  ...[12, 14, 101, 228, 229].map((raw) => [raw, bare(0)] as const),
]);

function bare(length: number): (reader: Reader) => boolean {
  return (reader) => reader.bytes(length).length === length;
}

function typed(before: number, after: number): (reader: Reader) => boolean {
  return (reader) => {
    reader.bytes(before);
    let etherType = reader.u16();
    reader.bytes(after);
    while (ETHER_TYPES_OF_VLAN.includes(etherType)) etherType = reader.u32() & 0xffff;
    return ETHER_TYPES_OF_IP.includes(etherType);
  };
}

interface IpHeader {
  readonly protocol: number;
  readonly from: Uint8Array;
  readonly to: Uint8Array;
  /** Where the packet ends. With offload its header may give no length, and it takes the frame. */
  readonly end: number;
}

function readIpv4(reader: Reader): IpHeader | undefined {
  const start = reader.offset;
  const headerLength = 4 * ((reader.u16() >> 8) & 0x0f);
  const end = start + (reader.u16() || reader.offset + reader.remaining - start);
  const isFragment = (reader.u32() & 0x3fff) !== 0;
  const protocol = (reader.u32() >> 16) & 0xff;
  const [from, to] = [reader.bytes(4), reader.bytes(4)];
  reader.bytes(headerLength - 20);
  return isFragment ? undefined : { protocol, from, to, end };
}

function readIpv6(reader: Reader): IpHeader {
  reader.u32();
  const length = reader.u16();
  let protocol = reader.u16() >> 8;
  const [from, to] = [reader.bytes(16), reader.bytes(16)];
  const end = reader.offset + (length || reader.remaining);
  while (IPV6_EXTENSIONS.includes(protocol)) {
    protocol = reader.u8();
    reader.bytes(6 + 8 * reader.u8());
  }
  return { protocol, from, to, end };
}

function readTransport(reader: Reader, { protocol, from, to, end }: IpHeader): Segment | undefined {
  if (protocol !== PROTOCOL.tcp && protocol !== PROTOCOL.udp) return undefined;
  const [source, destination] = [endpoint(from, reader.u16()), endpoint(to, reader.u16())];
  const sequence = reader.u32(); // In UDP, the length and the checksum.
  let tcp;
  if (protocol === PROTOCOL.tcp) {
    reader.u32();
    const word = reader.u16();
    reader.bytes(4 * (word >> 12) - 14);
    tcp = { sequence, flags: word & 0xff };
  }
  const length = end - reader.offset;
  // Not even offload makes a longer one, and the search for its packets is quadratic.
  if (!tcp && length > 0xffff) return undefined;
  return {
    source,
    destination,
    payload: reader.bytes(Math.min(length, reader.remaining)),
    length,
    tcp,
  };
}

function endpoint(address: Uint8Array, port: number): Endpoint {
  let key = String.fromCharCode(port);
  for (let i = 0; i < address.length; i += 2)
    key += String.fromCharCode((address[i]! << 8) | address[i + 1]!);
  return { address, port, key };
}
