import { isIP } from 'node:net';
import { rejectUnknownOptions } from '../../errors.ts';
import type { QuicConnection } from './connection.ts';
import { dialQuic } from './dial.ts';
import { Driver } from './driver.ts';
import {
  bindAddress,
  checkLocalAddress,
  CONNECT_QUIC_OPTION_NAMES,
  type ConnectQuicOptions,
} from './options.ts';

/**
 * Connects to a QUIC server, and resolves when the handshake is complete. With `earlyData` and a
 * session that allows it, it resolves at once, and `connection.handshake` settles later.
 */
export async function connectQuic(options: ConnectQuicOptions): Promise<QuicConnection> {
  rejectUnknownOptions('connectQuic', options, CONNECT_QUIC_OPTION_NAMES);
  checkLocalAddress(options.localAddress);
  // The addresses that race, and a retry, share one socket for each version of IP.
  const drivers = new Map<number, Promise<Driver>>();
  return dialQuic(options, {
    driverFor(host) {
      const address = bindAddress(host, options.localAddress);
      const family = isIP(address.host);
      if (!drivers.has(family)) drivers.set(family, Driver.bind(address, options));
      return drivers.get(family)!;
    },
    async onSettled(winner) {
      for (const bound of await Promise.allSettled(drivers.values())) {
        if (bound.status === 'rejected') continue;
        if (bound.value === winner) winner.release();
        else await bound.value.close();
      }
    },
  });
}
