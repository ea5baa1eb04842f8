import { isIP } from 'node:net';
import { HushwireError, invalidOption, messageOf } from '../../errors.ts';
import { AcceleratedSocket } from '../accel/socket.ts';
import { acceleratedUdp } from '../accel/udp.ts';
import { isRemotePort } from './common.ts';
import { bindPlainUdp } from './plain.ts';
import type { UdpOptions, UdpSocket } from './socket.ts';

/** Binds a UDP socket: an accelerated one where that is available, else one on `node:dgram`. */
export async function bindUdp(options: UdpOptions): Promise<UdpSocket> {
  const { host, port } = options;
  if (isIP(host) === 0) throw invalidOption('host', `must be an IP address, and is "${host}"`);
  if (port !== 0 && !isRemotePort(port)) {
    throw invalidOption('port', `must be a whole number from 0 to 65535, and is ${port}`);
  }
  try {
    const kernel = acceleratedUdp().part;
    return kernel ? new AcceleratedSocket(kernel, options) : await bindPlainUdp(options);
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    throw new HushwireError(
      code === 'EADDRINUSE' ? 'ERR_ADDRESS_IN_USE' : 'ERR_BIND_FAILED',
      `Cannot bind UDP port ${port} on ${host}: ${ADVICE[code ?? ''] ?? messageOf(cause)}`,
      { cause },
    );
  }
}

const ADVICE: Record<string, string> = {
  EADDRINUSE: 'it is in use. Stop the program that has it, or choose another port',
  EACCES: 'permission was denied. A port below 1024 needs privileges, so choose a higher one',
  EADDRNOTAVAIL: 'this machine has no such address. Choose one that it has, or 0.0.0.0 for all',
  EAFNOSUPPORT: 'IPv6 is switched off on this machine. Choose an IPv4 address, such as 0.0.0.0',
  EMFILE: 'this process has too many open files. Close some, or raise "ulimit -n"',
};
