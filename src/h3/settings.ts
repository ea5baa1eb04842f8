import { Reader } from '../codec/reader.ts';
import { encode } from '../codec/writer.ts';
import { connectionError, decodingAs } from './errors.ts';

/** Values by identifier. Unknown ones are kept, for extensions to look at. */
export type Settings = ReadonlyMap<number, number>;

/** RFC 9114 §7.2.4.1 and RFC 9204 §5. */
export const SETTING = {
  QPACK_MAX_TABLE_CAPACITY: 0x01,
  MAX_FIELD_SECTION_SIZE: 0x06,
  QPACK_BLOCKED_STREAMS: 0x07,
  /** One of the identifiers that are sent to keep peers ignoring what they do not know. */
  RESERVED: 0x1f * 7 + 0x21,
} as const;

/** The payload of a SETTINGS frame. */
export function encodeSettings(settings: Settings): Uint8Array {
  return encode((writer) => {
    for (const [identifier, value] of settings) writer.varint(identifier).varint(value);
  });
}

/** Reads the payload of a SETTINGS frame (RFC 9114 §7.2.4). */
export function decodeSettings(payload: Uint8Array): Settings {
  const settings = new Map<number, number>();
  decodingAs('H3_FRAME_ERROR', () => {
    for (const reader = new Reader(payload); reader.remaining > 0;) {
      const identifier = reader.varint();
      const value = reader.varint();
      // Larger identifiers are rounded, so two that differ could pass for a repeat.
      if (!Number.isSafeInteger(identifier)) continue;
      if (HTTP2_SETTINGS.includes(identifier) || settings.has(identifier)) {
        throw connectionError('H3_SETTINGS_ERROR', `Setting ${identifier} is reserved or repeated`);
      }
      settings.set(identifier, value);
    }
  });
  return settings;
}

/** RFC 9114 §11.2.2. */
const HTTP2_SETTINGS = [0x00, 0x02, 0x03, 0x04, 0x05];
