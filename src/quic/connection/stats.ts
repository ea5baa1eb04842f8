import type { Parts } from './parts.ts';

/** The measurements of a QUIC connection. Times are milliseconds, and sizes are bytes. */
export interface QuicStats {
  /** The version of QUIC. */
  readonly version: 1 | 2;
  /** The smoothed round-trip time. */
  readonly rtt: number;
  /** The shortest round trip on this path. */
  readonly minRtt: number;
  /** How much round trips vary. */
  readonly rttVariation: number;
  /** How much may be in flight. */
  readonly congestionWindow: number;
  /** How much is sent, and neither acknowledged nor lost. */
  readonly bytesInFlight: number;
  /** The largest UDP payload that the path is known to carry. */
  readonly udpPayloadSize: number;
  /** Whether the path and the peer are known to carry ECN marks. */
  readonly ecn: boolean;
  /** Packets sent, at every level. */
  readonly packetsSent: number;
  /** Packets received that were genuine and new. */
  readonly packetsReceived: number;
  /** Packets given up for lost, other than probes of a path. */
  readonly packetsLost: number;
  /** UDP payload sent. */
  readonly bytesSent: number;
  /** UDP payload received. */
  readonly bytesReceived: number;
  /** The size of the lost packets. */
  readonly bytesLost: number;
  /** How often the keys have been updated, at the wish of either end. */
  readonly keyUpdates: number;
}

/** Gathers the measurements from the parts. */
export function statsOf({ negotiation, recovery, paths, counts }: Parts): QuicStats {
  const { rtt, window, bytesInFlight, ecn } = recovery.path;
  return {
    version: negotiation.version.name,
    rtt: rtt.smoothed,
    minRtt: rtt.minimum,
    rttVariation: rtt.variation,
    congestionWindow: window,
    bytesInFlight,
    udpPayloadSize: paths.active.mtu.size,
    ecn: ecn.capable,
    packetsLost: recovery.packetsLost,
    bytesLost: recovery.bytesLost,
    ...counts,
  };
}
