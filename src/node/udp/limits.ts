/** The datagrams in one batch: the most that every kernel with UDP_SEGMENT takes. More throw. */
export const MAX_BATCH_DATAGRAMS = 64;

/** The bytes in one batch, which must fit one IP packet before it is segmented. More throw. */
export const MAX_BATCH_BYTES = 65_000;

/**
 * The datagrams that a socket keeps while the kernel's buffer is full. A caller that heeds `send`
 * never gets past one batch. Further batches are dropped, as a full router would drop them.
 */
export const MAX_QUEUED_DATAGRAMS = 256;

/**
 * The size that we ask for each kernel buffer: about 10 ms of traffic at full speed, which is how
 * long the event loop may look away. Linux grants at most `net.core.rmem_max` and `wmem_max`.
 */
export const SOCKET_BUFFER_BYTES = 7 * 1024 * 1024;

/** How long `close` waits for a full kernel buffer to take what is queued. The rest is dropped. */
export const CLOSE_TIMEOUT_MS = 1000;

/**
 * The bytes, and the reads of up to 8 messages, that an accelerated socket takes in one turn of
 * the event loop, so that a flood cannot starve timers. The rest waits in the kernel for the next.
 */
export const MAX_TURN = { bytes: 256 * 1024, reads: 4 } as const;
