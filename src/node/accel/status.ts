import { acceleratedCiphers } from './ciphers.ts';
import type { Loaded } from './load.ts';
import { acceleratedUdp } from './udp.ts';

/** Which path runs for packet protection and for UDP, and why. It loads both if need be. */
export function accelerationStatus(): AccelerationStatus {
  return {
    aead: describe(acceleratedCiphers(), "Node's OpenSSL through koffi"),
    udp: describe(acceleratedUdp(), 'Linux system calls through koffi'),
  };
}

/** The state of each part of the fast path. */
export interface AccelerationStatus {
  /** Packet and record protection. */
  readonly aead: PathStatus;
  /** UDP sockets. */
  readonly udp: PathStatus;
}

/** The state of one part of the fast path. */
export interface PathStatus {
  /** `false` when the plain path runs. */
  readonly accelerated: boolean;
  /** For people: what accelerates it, or why nothing does. */
  readonly reason: string;
}

function describe({ problem }: Loaded<unknown>, means: string): PathStatus {
  return { accelerated: problem === undefined, reason: problem ?? means };
}
