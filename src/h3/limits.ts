/**
 * The largest field section, encoded or decoded. A few bytes of QPACK can name kilobytes, so the
 * size is checked while decoding. Past it a server answers 431, and a client fails the request.
 */
export const MAX_FIELD_SECTION_SIZE = 64 * 1024;

/** The dynamic table that a peer may fill. Past it: QPACK_ENCODER_STREAM_ERROR. */
export const QPACK_MAX_TABLE_CAPACITY = 4096;

/** Streams that may wait for the dynamic table, each holding a section. Past it: QPACK_DECOMPRESSION_FAILED. */
export const QPACK_BLOCKED_STREAMS = 32;

/** The largest frame that is buffered on a control stream. Past it: H3_EXCESSIVE_LOAD. */
export const MAX_CONTROL_FRAME_SIZE = 4096;

/** Interim responses before the final one, which could else never come. Past it: H3_EXCESSIVE_LOAD. */
export const MAX_INTERIM_RESPONSES = 32;

/** QPACK acknowledgments that wait for a peer that gives no credit. Past it: H3_EXCESSIVE_LOAD. */
export const MAX_UNSENT_DECODER_BYTES = 64 * 1024;
