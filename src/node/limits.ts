/** Milliseconds to reach a server and finish a handshake. Past it: `ERR_HANDSHAKE_TIMEOUT`. */
export const HANDSHAKE_TIMEOUT = 10_000;

/** Milliseconds that one address has to answer before the next is tried too (RFC 8305 §5). */
export const ATTEMPT_DELAY = 250;

/** Addresses tried for one endpoint, since DNS decides how many there are. The rest are ignored. */
export const MAX_ADDRESSES = 16;

/** Endpoints tried for one name, each of which may take a whole timeout. The rest are ignored. */
export const MAX_ENDPOINTS = 8;

/** Connections that wait for the application to take them. Past it, new ones are closed. */
export const MAX_UNACCEPTED_CONNECTIONS = 4096;

/** Sessions in a session file, which is read whole at each use. Past it the oldest go. */
export const MAX_FILE_SESSIONS = 256;

/** Milliseconds to wait for another process's lock on a session file. Then: a full handshake. */
export const SESSION_LOCK_WAIT = 1000;

/** Milliseconds after which that lock is taken to be left by a crash, and is removed. */
export const SESSION_LOCK_LIFETIME = 10_000;

/** Milliseconds that a handshake waits for Redis. Past it the handshake is a full one. */
export const REDIS_TIMEOUT = 250;

/** Operations that one session store has not finished. Past it, new ones are skipped. */
export const MAX_PENDING_STORE_OPERATIONS = 1024;
