// Sizes are in bytes and times in milliseconds.

/** Every path carries this much, and a datagram with a client's Initial has at least this much. */
export const MIN_DATAGRAM_SIZE = 1200;

/** What fits Ethernet under an IPv6 header. Path MTU discovery stops here unless told otherwise. */
export const DEFAULT_MAX_DATAGRAM_SIZE = 1452;

/** Linux's bounds on one segmented send. What is left goes in the next batch. */
export const MAX_BATCH_DATAGRAMS = 64;
export const MAX_BATCH_BYTES = 65_000;

/** RFC 9000 §17.2. A packet with a longer one is dropped, and a frame is a FRAME_ENCODING_ERROR. */
export const MAX_CONNECTION_ID_LENGTH = 20;

/** RFC 9000 §7.2. A client's first Initial to a shorter ID is dropped. */
export const MIN_ORIGINAL_ID_LENGTH = 8;

/** RFC 9000 §10.3. */
export const STATELESS_RESET_TOKEN_LENGTH = 16;

/** A handshake that takes longer fails with ERR_HANDSHAKE_TIMEOUT. */
export const DEFAULT_HANDSHAKE_TIMEOUT = 10_000;

/** A connection that hears nothing for this long ends with ERR_QUIC_IDLE_TIMEOUT. */
export const DEFAULT_IDLE_TIMEOUT = 30_000;

/** RFC 9000 §8.1. Past it we are silent until the address is validated or sends more. */
export const AMPLIFICATION_FACTOR = 3;

/**
 * Connection IDs that we hold of the peer's, and give it of ours: enough for a few moves in one
 * round trip. A peer that gives more gets CONNECTION_ID_LIMIT_ERROR.
 */
export const ACTIVE_CONNECTION_IDS = 4;

/** Retirements that the peer has not acknowledged. Past it, CONNECTION_ID_LIMIT_ERROR. */
export const MAX_QUEUED_RETIREMENTS = 50;

/** Challenges on one path that wait for their response. Past it the oldest goes unanswered. */
export const MAX_QUEUED_PATH_RESPONSES = 16;

/** Paths that a connection remembers. Past it one that is not in use is forgotten. */
export const MAX_PATHS = 4;

/** Three probe timeouts of a path that is wholly unknown (RFC 9000 §8.2.4). Then it has failed. */
export const MIN_PATH_VALIDATION_TIMEOUT = 3000;

/** What a connection keeps of packets until their keys come. Past either they are dropped. */
export const MAX_UNDECRYPTABLE_PACKETS = 64;
export const MAX_UNDECRYPTABLE_BYTES = 32 * 1024;

/** Datagrams that wait to be sent. Past it `sendDatagram` drops the new one, and says so. */
export const MAX_QUEUED_DATAGRAMS = 1024;

/** Events that an endpoint holds for its caller. Past it received datagrams are dropped. */
export const MAX_QUEUED_EVENTS = 4096;

/** Unfinished handshakes above which a client must first prove its address with Retry. */
export const RETRY_THRESHOLD = 256;

/**
 * Unfinished handshakes in all. Past it a new one takes the place of the oldest, if that has had
 * its time; otherwise the new Initial is dropped, and the client's next try may find room.
 */
export const MAX_UNFINISHED_HANDSHAKES = 2048;
export const HANDSHAKE_GRACE_PERIOD = 2000;

/** Retry, Version Negotiation and like packets that wait to be sent. Past it none is made. */
export const MAX_QUEUED_STATELESS_PACKETS = 1024;

/** A Retry token outlasts a lossy handshake's first tries. Past it, INVALID_TOKEN. */
export const RETRY_TOKEN_LIFETIME = 30_000;

/** Past it a NEW_TOKEN token is ignored, and the address counts as not validated. */
export const NEW_TOKEN_LIFETIME = 24 * 60 * 60 * 1000;

/** NEW_TOKEN tokens that a server knows to be spent. Past it the oldest could be used again. */
export const MAX_SPENT_TOKENS = 16_384;

/** Servers whose token a client keeps. Past it the oldest is forgotten. */
export const MAX_CACHED_TOKENS = 256;

/** A longer token would crowd the handshake out of an Initial packet, and is ignored. */
export const MAX_TOKEN_LENGTH = 1000;

/**
 * The largest error code below 2^62 that a number holds. From 2^53 up a peer's code is rounded, to
 * this at most, so that whatever code is reported can also be sent.
 */
export const MAX_ERROR_CODE = 2 ** 62 - 512;

/** Bytes of a reason phrase that we send or keep. The rest is cut off. */
export const MAX_REASON_LENGTH = 256;

/**
 * RFC 9001 §6.6. Keys are updated half-way to the packets that one may seal. Past that limit, or
 * that of forged packets, the connection closes with AEAD_LIMIT_REACHED.
 */
export const AEAD_LIMITS = {
  'aes-128-gcm': { confidentiality: 2 ** 23, integrity: 2 ** 52 },
  'aes-256-gcm': { confidentiality: 2 ** 23, integrity: 2 ** 52 },
  'chacha20-poly1305': { confidentiality: 2 ** 62, integrity: 2 ** 36 },
};
