/**
 * Ranges of received packet numbers that are remembered. Past it the oldest is forgotten, and any
 * packet that old is dropped as a duplicate (RFC 9000 §13.2.3).
 */
export const MAX_ACK_RANGES = 64;

/**
 * Packet numbers from the oldest unsettled packet to the newest: more than the largest congestion
 * window holds. Past it the oldest counts as lost, so a peer that never acknowledges pins no more.
 */
export const MAX_TRACKED_PACKETS = 65_536;

/**
 * Remembered packets that hold only acknowledgements, which a peer need never acknowledge. Past it
 * they are sent but not remembered, which costs at most a sample of the round-trip time.
 */
export const MAX_TRACKED_ACK_ONLY_PACKETS = 64;

/** The congestion window stops growing here, at the largest default receive window. */
export const MAX_CONGESTION_WINDOW = 32 * 1024 * 1024;

/**
 * How often a connection resends its handshake ahead of the probe timeout (RFC 9002 §6.2.3).
 * Past it only the timer does, so that two endpoints cannot keep each other sending.
 */
export const MAX_EARLY_RETRANSMISSIONS = 3;
