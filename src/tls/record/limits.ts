/** Empty and change_cipher_spec records in a row, which cost work and bring nothing. Then, failure. */
export const MAX_EMPTY_RECORDS = 32;

/** Warning alerts in a row, for the same reason. Past it the connection fails. */
export const MAX_WARNING_ALERTS = 4;

/** KeyUpdates that we did not ask for, with no data either way between. Past it, a failure. */
export const MAX_KEY_UPDATES = 32;

/** Records sealed under one key, below AES-GCM's 2^24.5 (RFC 9846 §5.5). Then the key is updated. */
export const MAX_RECORDS_A_KEY = 2 ** 24;

/** Bytes held unread while the handshake is paused. More input past it fails the connection. */
export const MAX_HELD_INPUT = 256 * 1024;

/** 0-RTT bytes that a client sends, as it keeps them to send again. The rest waits for 1-RTT. */
export const MAX_EARLY_DATA_SENT = 128 * 1024;

/** The least `maxRecordSize`. Below it, most of what is sent would be overhead. */
export const MIN_RECORD_SIZE = 64;

/** Bytes in one `write`, which so can never outlast a key. A larger one throws. */
export const MAX_WRITE_LENGTH = MAX_RECORDS_A_KEY * (MIN_RECORD_SIZE / 2);

/** The same bound in bytes for TLS 1.2, which cannot update a key. Past it, writing fails. */
export const MAX_LEGACY_GCM_BYTES = MAX_RECORDS_A_KEY * 2 ** 14;

/** How many times its own size unread data may keep of the buffer it came in. Past it, a copy. */
export const MAX_PINNED_RATIO = 32;
