import type { DatagramBatch, SocketAddress } from '../../quic/datagram-batch.ts';

/** A bound UDP socket that moves batches. It has a plain and an accelerated implementation. */
export interface UdpSocket {
  readonly address: SocketAddress;
  readonly features: UdpFeatures;
  /**
   * Sends up to 64 datagrams and 65,000 bytes. The caller may reuse the buffer on return.
   * `false` means that the kernel's buffer is full: the socket keeps this batch, and the caller
   * should wait for `onWritable`. A batch that the network refuses is lost, like any datagram.
   */
  send(batch: DatagramBatch): boolean;
  /** Whether the socket keeps the process alive. It does at first. */
  setReferenced(referenced: boolean): void;
  /** Closes the socket once what `send` took has left. */
  close(): Promise<void>;
}

/** What a socket can do beyond sending and receiving. */
export interface UdpFeatures {
  readonly accelerated: boolean;
  /** It reads and sets ECN marks. */
  readonly ecn: boolean;
  /** Its datagrams are never fragmented, so the path's MTU can be probed. */
  readonly dontFragment: boolean;
}

/** How to bind a socket, and whom it calls. */
export interface UdpOptions {
  /** An IP address. `::` takes IPv4 too. */
  readonly host: string;
  readonly port: number;
  readonly onBatch: (batch: DatagramBatch) => void;
  /** Ends each burst of `onBatch` calls: the time to acknowledge and send. */
  readonly onBurstEnd: () => void;
  readonly onWritable: () => void;
  /** The socket is broken for good. */
  readonly onError: (error: Error) => void;
}
