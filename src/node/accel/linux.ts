import { getSystemErrorMap } from 'node:util';
import type { Koffi } from './load.ts';

/** The architectures whose struct layouts and constants this folder uses: 64-bit, little-endian. */
export const ARCHITECTURES: readonly string[] = ['x64', 'arm64'];

/** The C library's calls. Each gives -1 on failure, and `errno` then says why. */
export interface Libc {
  socket: (family: number, type: number, protocol: number) => number;
  setsockopt: (fd: number, level: number, name: number, value: Int32Array, size: number) => number;
  bind: (fd: number, address: Uint8Array, size: number) => number;
  getsockname: (fd: number, address: Uint8Array, size: Int32Array) => number;
  sendmsg: (fd: number, message: bigint, flags: number) => number;
  recvmmsg: (fd: number, messages: bigint, count: number, flags: number, timeout: null) => number;
  poll: (descriptors: Int32Array, count: number, milliseconds: number) => number;
  close: (fd: number) => number;
  /** Gives 0 on failure. */
  if_nametoindex: (name: string) => number;
  /** `name` must hold 16 bytes. */
  if_indextoname: (index: number, name: Uint8Array) => string | null;
  errno: () => number;
}

/** Finds the calls in the C library that Node itself is linked to. */
export function bindLibc(koffi: Koffi): Libc {
  const libc = koffi.load(null);
  return {
    socket: libc.func('int socket(int, int, int)'),
    setsockopt: libc.func('int setsockopt(int, int, int, void *, uint32_t)'),
    bind: libc.func('int bind(int, void *, uint32_t)'),
    getsockname: libc.func('int getsockname(int, void *, void *)'),
    sendmsg: libc.func('long sendmsg(int, void *, int)'),
    recvmmsg: libc.func('int recvmmsg(int, void *, uint32_t, int, void *)'),
    poll: libc.func('int poll(void *, unsigned long, int)'),
    close: libc.func('int close(int)'),
    if_nametoindex: libc.func('uint32_t if_nametoindex(const char *)'),
    if_indextoname: libc.func('const char *if_indextoname(uint32_t, void *)'),
    errno: () => koffi.errno(),
  };
}

/** An error in the shape of Node's own system errors. */
export function systemError(syscall: string, errno: number): NodeJS.ErrnoException {
  const [code, text] = getSystemErrorMap().get(-errno) ?? ['UNKNOWN', `error ${errno}`];
  return Object.assign(new Error(`${syscall} ${code}: ${text}`), { code, errno: -errno, syscall });
}

export const AF_INET = 2;
export const AF_INET6 = 10;
export const SOCK_DGRAM = 2;
export const SOCK_NONBLOCK = 0o4000;
export const SOCK_CLOEXEC = 0o2000000;
export const MSG_TRUNC = 0x20;
export const POLLIN = 1;

export const SOL_SOCKET = 1;
export const SO_SNDBUF = 7;
export const SO_RCVBUF = 8;

export const SOL_IP = 0;
export const IP_TOS = 1;
export const IP_PKTINFO = 8;
export const IP_MTU_DISCOVER = 10;
export const IP_RECVTOS = 13;
/** Sets don't-fragment and ignores the kernel's path MTU, which forged ICMP could lower. */
export const PMTUDISC_PROBE = 3;

export const SOL_IPV6 = 41;
export const IPV6_MTU_DISCOVER = 23;
export const IPV6_V6ONLY = 26;
export const IPV6_RECVPKTINFO = 49;
export const IPV6_PKTINFO = 50;
export const IPV6_DONTFRAG = 62;
export const IPV6_RECVTCLASS = 66;
export const IPV6_TCLASS = 67;

export const SOL_UDP = 17;
export const UDP_SEGMENT = 103;
export const UDP_GRO = 104;
