const KiB = 1024;
const MiB = 1024 * KiB;

/**
 * Bytes from one side that wait for a key, or only for the other side's hello. Past it they are
 * reported as encrypted.
 */
export const MAX_HELD = { forKeys: 8 * MiB, forHello: 128 * KiB } as const;

/** What a held record, packet or fragment counts for beside its bytes, so that tiny ones add up. */
export const BOOKKEEPING_COST = 256;

/**
 * Bytes that wait behind gaps, in all streams together: more than a usual receive window. Past it
 * the stream that has waited longest is reported to have a gap.
 */
export const MAX_BACKLOG = 24 * MiB;

/** Connections that a key log has secrets of. Past it the oldest is forgotten. */
export const MAX_KEY_LOG_CONNECTIONS = 250_000;

/** Bytes of those secrets, of which an ECH config may be long. Past it the oldest is forgotten. */
export const MAX_KEY_LOG_BYTES = 64 * MiB;

/** Bytes of a TCP stream that are decoded at once, as any five may be a record. The rest waits. */
export const MAX_PIECE = 32 * KiB;

/** Connections of a key log whose secrets are tried on one that hides its random. Then, no key. */
export const MAX_KEY_TRIALS = 2000;

/** Places tried for the end of a packet that offload has joined to the next. Then, not decrypted. */
export const MAX_LENGTH_TRIALS = 9000;

/** Such searches that may fail in a row. Past it only the likely lengths are tried. */
export const MAX_FAILED_SEARCHES = 8;

/** Connection IDs and addresses kept for each side of a QUIC connection. Past it the oldest goes. */
export const MAX_ROUTES = 64;

/** Unfinished streams from one side of a QUIC connection. Past it the oldest is given up. */
export const MAX_OPEN_STREAMS = 10_000;

/** Runs of finished streams or seen packets. Past it the oldest two count as one. */
export const MAX_RANGES = 1024;

/** Different problems reported for a connection. Later ones are left out. */
export const MAX_PROBLEMS = 100;

/** Open connections in a capture. Past it the one that has been quiet longest is given up. */
export const MAX_CONNECTIONS = 4096;

/** Milliseconds of a capture, from its last packet, for which a closed connection takes more. */
export const LINGER = 10_000;

/** The largest packet or block of a capture file. Past it the file counts as damaged. */
export const MAX_BLOCK = 32 * MiB;

/** Interfaces in a section of a pcapng file. Past it the file counts as damaged. */
export const MAX_INTERFACES = 65_536;
