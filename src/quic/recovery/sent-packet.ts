/** A packet number space (RFC 9000 §12.3). 0-RTT and 1-RTT packets share `application`. */
export type Space = 'initial' | 'handshake' | 'application';

/**
 * Whatever wants to know the fate of a frame (RFC 9000 §13.3). At most one method is called, once:
 * a frame that was given up for lost stays lost, even if its packet is acknowledged later.
 */
export interface SentFrame {
  /** The peer has it. */
  acknowledged(): void;
  /** Send it again, if it still matters. */
  lost(): void;
}

/** A packet that has just been sent (RFC 9002 §A.1.1). */
export interface SentPacket {
  readonly number: number;
  /** Its bytes, with header and tag. */
  readonly size: number;
  readonly ackEliciting: boolean;
  /** Whether it is ack-eliciting or padded, and so counts against the congestion window. */
  readonly inFlight: boolean;
  /** Whether its datagram was marked ECT(0). */
  readonly ecnMarked: boolean;
  /** Whether it probes a path or its MTU, so that its loss is no sign of congestion. */
  readonly pathProbe: boolean;
  /** Recovery keeps this array. */
  readonly frames: readonly SentFrame[];
}
