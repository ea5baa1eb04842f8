import { constants } from 'node:os';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import { SOCKET_BUFFER_BYTES } from '../udp/limits.ts';
import { AddressCodec, SOCKADDR_LENGTH, writeSockaddr } from './addresses.ts';
import * as linux from './linux.ts';

/** A bound UDP socket of the kernel's, which the caller must close. */
export interface Descriptor {
  readonly fd: number;
  readonly family: number;
  readonly address: SocketAddress;
  /** Whether the kernel knows UDP_SEGMENT. One that does not would send a batch as one datagram. */
  readonly canSegment: boolean;
}

/** Opens, sets up and binds a socket that never blocks. Throws the system's error. */
export function openDescriptor(libc: linux.Libc, { host, port }: SocketAddress): Descriptor {
  const check = (syscall: string, result: number): number => {
    if (result < 0) throw linux.systemError(syscall, libc.errno());
    return result;
  };
  const addresses = new AddressCodec(libc);
  const parsed = addresses.parse(host);
  if (parsed === undefined) throw linux.systemError('bind', constants.errno.EINVAL);
  const family = parsed.bytes.length === 4 ? linux.AF_INET : linux.AF_INET6;
  const type = linux.SOCK_DGRAM | linux.SOCK_NONBLOCK | linux.SOCK_CLOEXEC;
  const fd = check('socket', libc.socket(family, type, 0));
  const set = ([level, name, value]: Option): number =>
    libc.setsockopt(fd, level, name, Int32Array.of(value), Int32Array.BYTES_PER_ELEMENT);
  try {
    for (const option of family === linux.AF_INET ? IPV4_OPTIONS : IPV6_OPTIONS) {
      check('setsockopt', set(option));
    }
    set([linux.SOL_UDP, linux.UDP_GRO, 1]); // Before Linux 5.0, datagrams just come one by one.
    const canSegment = set([linux.SOL_UDP, linux.UDP_SEGMENT, 0]) === 0;
    const sockaddr = new Uint8Array(SOCKADDR_LENGTH);
    writeSockaddr(sockaddr, family, parsed, port);
    check('bind', libc.bind(fd, sockaddr, sockaddr.length));
    check('getsockname', libc.getsockname(fd, sockaddr, Int32Array.of(sockaddr.length)));
    return { fd, family, address: addresses.read(sockaddr), canSegment };
  } catch (error) {
    libc.close(fd);
    throw error;
  }
}

type Option = readonly [level: number, name: number, value: number];

// An IPv6 socket carries IPv4 too, and that traffic obeys the IPv4 options.
const COMMON_OPTIONS: readonly Option[] = [
  [linux.SOL_SOCKET, linux.SO_RCVBUF, SOCKET_BUFFER_BYTES],
  [linux.SOL_SOCKET, linux.SO_SNDBUF, SOCKET_BUFFER_BYTES],
  [linux.SOL_IP, linux.IP_RECVTOS, 1],
  [linux.SOL_IP, linux.IP_MTU_DISCOVER, linux.PMTUDISC_PROBE],
];
const IPV4_OPTIONS: readonly Option[] = [...COMMON_OPTIONS, [linux.SOL_IP, linux.IP_PKTINFO, 1]];
const IPV6_OPTIONS: readonly Option[] = [
  ...COMMON_OPTIONS,
  [linux.SOL_IPV6, linux.IPV6_V6ONLY, 0],
  [linux.SOL_IPV6, linux.IPV6_RECVPKTINFO, 1],
  [linux.SOL_IPV6, linux.IPV6_RECVTCLASS, 1],
  [linux.SOL_IPV6, linux.IPV6_MTU_DISCOVER, linux.PMTUDISC_PROBE],
  [linux.SOL_IPV6, linux.IPV6_DONTFRAG, 1],
];
