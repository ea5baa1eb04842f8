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
