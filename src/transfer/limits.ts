/** Files and folders in one transfer, which both ends hold in memory. Past it: `ERR_TRANSFER_LIMIT`. */
export const MAX_ENTRIES = 500_000;

/** Bytes of all their paths together, for the same reason and with the same error. */
export const MAX_LIST_BYTES = 32 * 1024 * 1024;

/** Bytes of one path, which is Linux's own limit. Past it: `ERR_TRANSFER_LIMIT`. */
export const MAX_PATH_BYTES = 4096;

/** Bytes of a message other than `data`, as it is buffered whole. Past it: `ERR_TRANSFER_PROTOCOL`. */
export const MAX_MESSAGE_BYTES = 64 * 1024;

/** Bytes of messages that wait to be handled. Past it the connection is not read. */
export const MAX_QUEUED_BYTES = 1024 * 1024;

/** Addresses in a ticket, each of which is dialled twice. Interfaces past it are left out. */
export const MAX_TICKET_ADDRESSES = 8;

/** Connections that have yet to prove the secret. Past it the host with the most loses its oldest. */
export const MAX_STRANGERS = 32;

/** Milliseconds that a peer has to prove the secret. Past it the connection is closed. */
export const PROOF_TIMEOUT = 10_000;

/** Milliseconds that QUIC has to itself before TCP is tried too. It allows for one lost flight. */
export const TCP_DELAY = 1500;

/** Milliseconds between pings, which keep a connection up while a person or a disk is slow. */
export const PING_INTERVAL = 2500;

/** Milliseconds without a byte from the peer. Past it: `ERR_TRANSFER_INTERRUPTED`. */
export const SILENCE_TIMEOUT = 15_000;

/** Milliseconds that the peer has to hear why an attempt failed. Past it the connection is cut. */
export const ABORT_TIMEOUT = 1500;

/** Files that are written and wait for their real names. Past it the receiver waits for the disk. */
export const MAX_UNCOMMITTED_FILES = 16_384;

/** Bytes of one file between flushes to disk, so that no long wait piles up for the end. */
export const MAX_UNFLUSHED_BYTES = 64 * 1024 * 1024;

/**
 * Files up to this size are read and written with blocking calls, which cost a third as much as a
 * trip through the thread pool. Larger ones use the pool.
 */
export const SMALL_FILE_BYTES = 128 * 1024;

/** Milliseconds of blocking calls, after which the event loop gets a turn. */
export const MAX_BLOCKING_TIME = 5;

/** Milliseconds that a partial file may lie untouched. Past it, another receiver may take it over. */
export const MAX_PARTIAL_IDLE_TIME = 600_000;
