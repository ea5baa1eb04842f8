/** One end of a UDP path. `host` is an IP address, and IPv4 is never in its IPv6-mapped form. */
export interface SocketAddress {
  /** The IP address. */
  readonly host: string;
  /** The UDP or TCP port. */
  readonly port: number;
}

/** The ECN bits of an IP header (RFC 3168 §5): Not-ECT, ECT(1), ECT(0), CE. */
export type EcnCodepoint = 0 | 1 | 2 | 3;

/**
 * Datagrams of one path, end to end in one buffer, in either direction. The batch and its buffer
 * are lent: the receiver may change the bytes in place, and must copy what it keeps past the call.
 */
export interface DatagramBatch {
  /** The datagrams. */
  readonly data: Uint8Array;
  /** The size of each datagram but the last, which may be shorter. */
  readonly segmentSize: number;
  /** Where they come from, or go to. */
  readonly remote: SocketAddress;
  /** The local IP address that they came to, or must leave from, where the socket can tell. */
  readonly localHost: string | undefined;
  /** Their ECN mark. */
  readonly ecn: EcnCodepoint;
}
