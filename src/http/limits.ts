/** Bytes of a body that are held for a reader. Past it, the peer is made to wait. */
export const MAX_BUFFERED_BODY = 256 * 1024;

/** What a piece of a body counts for at least, since a tiny one may pin a large buffer. */
export const MIN_CHUNK_COST = 4096;

/** Milliseconds to wait for a response, or for a body to move. Past it: `ERR_HTTP_TIMEOUT`. */
export const DEFAULT_TIMEOUT = 300_000;

/** The windows of an HTTP/2 stream and connection. Node's 64 KiB would stall any distant peer. */
export const HTTP2_STREAM_WINDOW = 2 * 1024 * 1024;
export const HTTP2_CONNECTION_WINDOW = 8 * 1024 * 1024;

/** Redirects that one fetch follows, as the Fetch standard says. Past it: `ERR_HTTP_REDIRECT`. */
export const MAX_REDIRECTS = 20;

/** Content codings on one response, each of which costs a decoder. Past it: `ERR_HTTP_DECODING`. */
export const MAX_CONTENT_CODINGS = 5;

/** Connections that one request is tried on, when it is safe to. Then the last error stands. */
export const MAX_SEND_ATTEMPTS = 4;

/** Milliseconds that QUIC runs alone before TCP joins the race: the cost of blocked UDP. */
export const QUIC_HEAD_START = 200;

/** Milliseconds for which an origin that QUIC did not reach is dialled over TCP alone. */
export const QUIC_BLOCKED_TIME = 300_000;

/** Milliseconds that a client keeps an unused connection: less than NATs keep a UDP mapping. */
export const POOL_IDLE_TIMEOUT = 25_000;

/** Milliseconds of rest after which a pooled connection must show that it is still alive. */
export const POOL_PROBE_AFTER = 1000;

/** Milliseconds that it has to show it. Past it, the connection is dropped and another dialled. */
export const POOL_PROBE_TIMEOUT = 2000;

/** Origins whose Alt-Svc and blocked UDP are remembered. Past it, the oldest is forgotten. */
export const MAX_REMEMBERED_ORIGINS = 1000;

/** Bytes in a proxy's answer to CONNECT. Past it: `ERR_HTTP_PROXY`. */
export const MAX_PROXY_HEAD = 16 * 1024;

/** Milliseconds that a server keeps a connection with no request, or only part of a head. */
export const SERVER_IDLE_TIMEOUT = 60_000;

/** Requests that a client may have open on one HTTP/2 connection. */
export const MAX_CONCURRENT_STREAMS = 100;

/**
 * Handlers running for one connection. Those of cancelled requests count, or a client could start
 * any number by resetting its streams. Past it, requests are refused unprocessed.
 */
export const MAX_RUNNING_HANDLERS = 200;

/** Milliseconds that `close()` gives running requests. Past it, they are cut off. */
export const SHUTDOWN_TIMEOUT = 30_000;

/** Bytes of a body that are written at once. A larger one goes in slices, under backpressure. */
export const MAX_SINGLE_WRITE = 256 * 1024;

/** Milliseconds that closing a connection may wait for the peer to acknowledge the last bytes. */
export const CLOSE_TIMEOUT = 1000;

/** Milliseconds between signs of life on a QUIC connection while a response is awaited. */
export const KEEP_ALIVE_INTERVAL = 10_000;

/**
 * Bounds for `node:http2`: fields in a section, and megabytes that a connection may hold. Node's
 * own 128 and 10 refuse honest peers: a few streams with full windows pass the second.
 */
export const HTTP2_OPTIONS = { maxHeaderListPairs: 2000, maxSessionMemory: 64 } as const;
