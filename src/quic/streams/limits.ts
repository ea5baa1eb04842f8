const KiB = 1024;
const MiB = 1024 * KiB;

/**
 * What a peer may send ahead of the reader, at first and once the window has grown with the path.
 * Past the window the connection ends with FLOW_CONTROL_ERROR.
 */
export const DEFAULT_STREAM_WINDOW = { initial: 512 * KiB, maximum: 16 * MiB } as const;
export const DEFAULT_CONNECTION_WINDOW = { initial: MiB, maximum: 32 * MiB } as const;

/** Streams of each kind that a peer may have open. Past it, STREAM_LIMIT_ERROR. */
export const DEFAULT_MAX_STREAMS = 100;

/**
 * Pieces that wait behind a gap, in one stream and in all of a connection's (RFC 9000 §21.7). Each
 * `BYTES_PER_FRAGMENT` that wait allow one more, so that loss of full packets never reaches the
 * limit and bookkeeping never outweighs the data. Past it, PROTOCOL_VIOLATION.
 */
export const MAX_STREAM_FRAGMENTS = 1024;
export const MAX_CONNECTION_FRAGMENTS = 8192;
export const BYTES_PER_FRAGMENT = 512;

/** How far CRYPTO data may run ahead of what TLS has taken. Past it, CRYPTO_BUFFER_EXCEEDED. */
export const MAX_CRYPTO_BUFFER = 128 * KiB;

/**
 * What a stream takes from its writer ahead of sending it: enough for several segmented sends, but
 * only a little beyond the peer's credit. Past it `write` takes no more.
 */
export const MAX_UNSENT = 512 * KiB;
export const MAX_UNSENT_BEYOND_CREDIT = 16 * KiB;

/**
 * Sent bytes that a connection holds until all before them are acknowledged. Past it nothing new is
 * sent, so a peer cannot pin more by granting credit and never acknowledging one packet.
 */
export const MAX_UNACKNOWLEDGED = 64 * MiB;

/** The unit in which stream data is held, and the largest chunk that a reader gets. */
export const BLOCK_SIZE = 64 * KiB;

/** Send blocks that the process keeps for reuse. Past it they are left to the garbage collector. */
export const MAX_SPARE_BLOCKS = 64;
