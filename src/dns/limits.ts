/** The largest DNS message (RFC 8484 §6). A longer response fails the lookup. */
export const MAX_MESSAGE_LENGTH = 65_535;

/** CNAME and AliasMode hops in one lookup. A longer chain, as every loop is, fails it. */
export const MAX_ALIAS_HOPS = 8;

/** Endpoints taken from one set of HTTPS records, as each costs two queries. Others are dropped. */
export const MAX_ENDPOINTS = 8;

/** Addresses of each family kept for an endpoint, as each may cost a timeout. Others are dropped. */
export const MAX_ADDRESSES = 8;

/** Answers cached for one DoH server. Past it, the least recently used is dropped. */
export const MAX_CACHE_ENTRIES = 1024;

/** Bytes of responses cached for one DoH server. Past it, the least recently used is dropped. */
export const MAX_CACHE_BYTES = 1024 * 1024;

/** Seconds that an answer is kept at most, so that a mistaken TTL heals. */
export const MAX_TTL = 86_400;

/** Seconds that "no such record" is kept at most, so that newly published ECH is soon found. */
export const MAX_NEGATIVE_TTL = 300;

/** Milliseconds for one query, with any connection that it needs. Then it fails. */
export const QUERY_TIMEOUT = 5000;

/** Milliseconds for all the queries of one lookup. Then it fails. */
export const LOOKUP_TIMEOUT = 10_000;

/** Milliseconds after which an unused connection to a DoH server is closed. */
export const IDLE_TIMEOUT = 30_000;

/** HTTP/1.1 connections to one DoH server. Further queries wait for one. */
export const MAX_HTTP1_CONNECTIONS = 4;

/** Pairs of a DoH server and its verifier that keep a cache and a connection. The oldest goes. */
export const MAX_DOH_CLIENTS = 16;

/** Tries of one query, as a server may close a connection just as it is reused. Then it fails. */
export const MAX_QUERY_ATTEMPTS = 3;
