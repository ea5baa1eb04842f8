/** The types of record (RFC 9846 §5.1). */
export const ContentType = {
  change_cipher_spec: 20,
  alert: 21,
  handshake: 22,
  application_data: 23,
} as const;

/** The levels of an alert (RFC 9846 §6). */
export const AlertLevel = { warning: 1, fatal: 2 } as const;

/** A type, a version and a length. */
export const HEADER_LENGTH = 5;

/** The most content in one record. */
export const MAX_CONTENT_LENGTH = 2 ** 14;

/** The `legacy_record_version` of every record but those of a first ClientHello. */
export const RECORD_VERSION = 0x0303;

/** What a record holds, once any protection is off. */
export interface Plaintext {
  readonly type: number;
  readonly content: Uint8Array;
}

/** Whether TLS has records of this type. */
export function isContentType(type: number): boolean {
  return type >= ContentType.change_cipher_spec && type <= ContentType.application_data;
}

/** Fills in the header of a whole record. */
export function writeHeader(record: Uint8Array, type: number, version = RECORD_VERSION): void {
  const length = record.length - HEADER_LENGTH;
  record[0] = type;
  record[1] = version >> 8;
  record[2] = version;
  record[3] = length >> 8;
  record[4] = length;
}
