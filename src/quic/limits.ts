// Sizes are in bytes and times in milliseconds.

/** Every path carries this much, and a datagram with a client's Initial has at least this much. */
export const MIN_DATAGRAM_SIZE = 1200;

/** What fits Ethernet under an IPv6 header. Path MTU discovery stops here unless told otherwise. */
export const DEFAULT_MAX_DATAGRAM_SIZE = 1452;

/** Linux's bounds on one segmented send. What is left goes in the next batch. */
export const MAX_BATCH_DATAGRAMS = 64;
export const MAX_BATCH_BYTES = 65_000;

/** RFC 9000 §17.2. A packet with a longer one is dropped, and a frame is a FRAME_ENCODING_ERROR. */
export const MAX_CONNECTION_ID_LENGTH = 20;

/** RFC 9000 §10.3. */
export const STATELESS_RESET_TOKEN_LENGTH = 16;

/** A handshake that takes longer fails with ERR_QUIC_HANDSHAKE_TIMEOUT. */
export const DEFAULT_HANDSHAKE_TIMEOUT = 10_000;

/** A connection that hears nothing for this long ends with ERR_QUIC_IDLE_TIMEOUT. */
export const DEFAULT_IDLE_TIMEOUT = 30_000;
