import type { RttEstimator } from './rtt.ts';

/**
 * How a congestion window grows and shrinks. Recovery periods, idle senders and pacing are the same
 * for every controller, so the path sees to them. Windows are counted in full datagrams.
 */
export interface CongestionController {
  readonly window: number;
  readonly inSlowStart: boolean;
  /** An acknowledgement gave a new `rtt.latest`, for a packet that was sent at `sentTime`. */
  onRttSample?(rtt: RttEstimator, sentTime: number, now: number): void;
  /** This many datagrams arrived that were sent outside recovery, with the window in use. */
  onAcknowledged(datagrams: number, rtt: RttEstimator, now: number): void;
  /** Packets arrived that were sent while the window was not in use (RFC 9002 §7.8). */
  onApplicationLimited?(now: number): void;
  /** Loss or an ECN mark has begun a recovery period. */
  onCongestion(): void;
  /** Nothing got through for several probe timeouts (RFC 9002 §7.6). */
  onPersistentCongestion(): void;
}

/** The congestion controllers that are built in. */
export type CongestionControl = 'cubic' | 'newreno';

/** RFC 9002 §7.2, for the datagrams of 1,200 bytes that every path starts with. */
export const INITIAL_WINDOW = 10;

/** RFC 9002 §7.2 */
export const MINIMUM_WINDOW = 2;
