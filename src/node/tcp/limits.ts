/** Bytes that a socket buffers each way before it pushes back: four full records. */
export const HIGH_WATER_MARK = 64 * 1024;

/** Bytes sealed for one write to the transport. A larger write goes in turns of this size. */
export const MAX_WRITE_BATCH = 256 * 1024;

/** Unfinished handshakes on a listener. Past it the oldest is dropped, so a new client gets in. */
export const MAX_HANDSHAKES = 1024;

/**
 * Milliseconds that a transport is kept after our last record, for the peer to close. Closing it
 * with input on the way would reset it, and could lose that record. Past it, it is closed anyway.
 */
export const LINGER_TIME = 1000;

/** Milliseconds that `close()` waits while the peer takes nothing. Past it the socket fails. */
export const CLOSE_TIMEOUT = 10_000;

/**
 * Milliseconds that the error of a failed write waits while nobody reads the data that came before
 * it. Past it the error is raised and that data is dropped.
 */
export const UNREAD_DATA_GRACE = 2000;

/** Spare output buffers of each size, for the whole process. Others are left to the collector. */
export const MAX_SPARE_BUFFERS = 4;
