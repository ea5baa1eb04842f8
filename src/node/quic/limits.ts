/** Milliseconds that `close` waits for what was written. Past it: `ERR_CLOSE_TIMEOUT`. */
export const CLOSE_TIMEOUT = 10_000;

/** Milliseconds of sending in one turn of the event loop. The rest waits for the next turn. */
export const MAX_SEND_TIME = 1;

/** Received datagrams that wait for the application to take them. Past it, new ones are dropped. */
export const MAX_UNREAD_DATAGRAMS = 256;

/** The characters of qlog that a connection holds, and for how many milliseconds. Then they are written. */
export const QLOG_BUFFER = { length: 64 * 1024, time: 100 } as const;
