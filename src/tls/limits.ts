/** The largest handshake message or decompressed certificate. Past it the handshake fails. */
export const MAX_HANDSHAKE_MESSAGE = 128 * 1024;

/** Handshake bytes held during a pause: one full message and its flight. Past it, a failure. */
export const MAX_BUFFERED_HANDSHAKE = MAX_HANDSHAKE_MESSAGE + 32 * 1024;

/**
 * Extensions, key shares, tickets, protocols or certificates in one list. Parsed, each takes forty
 * times its size, for as long as the handshake waits. Past it the handshake fails.
 */
export const MAX_LIST_ITEMS = 128;

/** Cipher suites, groups or schemes in one list: over twice what IANA has. Past it, a failure. */
export const MAX_CODE_POINTS = 1024;

/** Under ECH, what a server's flight is rounded up to on TCP: most chains fit in the first. */
export const FULL_FLIGHT_BLOCK = 4096;
export const RESUMED_FLIGHT_BLOCK = 256;

/** Tickets that a client keeps from one connection. Later ones are checked and dropped. */
export const MAX_TICKETS_KEPT = 8;

/** The largest ticket issued or kept: under ECH a hello must hold it twice. Others are dropped. */
export const MAX_TICKET_LENGTH = 16 * 1024;

/** The largest cookie that a client echoes, for the same reason. Past it the handshake fails. */
export const MAX_COOKIE_LENGTH = 16 * 1024;

/** Offered tickets that a server tries, as each may cost a lookup. The rest are ignored. */
export const MAX_TICKETS_TRIED = 4;

/** 0-RTT bytes that a TCP server takes or skips: one full record. Past it the connection fails. */
export const MAX_EARLY_DATA = 16 * 1024;

/** How long our tickets live, in seconds. A shorter life bounds what a stolen ticket key opens. */
export const TICKET_LIFETIME = 24 * 60 * 60;

/** Seconds for which one signature may be stretched by resuming (RFC 9846 §4.7.1). */
export const MAX_SESSION_AGE = 7 * 24 * 60 * 60;

/** Milliseconds by which a ticket's claimed age may be off (RFC 9846 §8.3). Past it, no 0-RTT. */
export const TICKET_AGE_TOLERANCE = 10_000;

/** Keys in a memory session store, and sessions under each key. Past them the oldest goes. */
export const MEMORY_STORE_KEYS = 10_000;
export const MEMORY_STORE_SESSIONS_A_KEY = 4;

/** Bytes in a memory session store, as a peer decides the size of its chain. The oldest go. */
export const MEMORY_STORE_BYTES = 32 * 1024 * 1024;
