import { EMPTY } from '../../codec/bytes.ts';
import { DecodeError, Reader } from '../../codec/reader.ts';
import { TAG_LENGTH } from '../../crypto/provider.ts';
import { MAX_CONNECTION_ID_LENGTH } from '../limits.ts';
import { type Version, VERSIONS } from '../versions.ts';

/**
 * Reads what is not protected of the long-header packet at the start of `data` (RFC 9000 §17.2),
 * as views of it. Anyone can forge these bytes, so a malformed one is `undefined`, not an error.
 */
export function readLongHeader(data: Uint8Array): LongHeader | undefined {
  try {
    return readFields(new Reader(data), data);
  } catch (error) {
    if (error instanceof DecodeError) return undefined;
    throw error;
  }
}

/** The header of any packet but a 1-RTT one. */
export type LongHeader = ProtectedHeader | RetryHeader | VersionNegotiation | UnknownVersion;

/** The connection IDs that every version's long header has (RFC 8999 §5.1). */
export interface ConnectionIdPair {
  readonly destinationId: Uint8Array;
  readonly sourceId: Uint8Array;
}

/** The header of an Initial, 0-RTT or Handshake packet. */
export interface ProtectedHeader extends ConnectionIdPair {
  readonly type: 'initial' | 'early' | 'handshake';
  readonly version: Version;
  readonly token: Uint8Array;
  /** Where the packet number starts. */
  readonly numberOffset: number;
  /** The whole packet. Another may follow it in the datagram. */
  readonly packet: Uint8Array;
}

/** A Retry packet (RFC 9000 §17.2.5). */
export interface RetryHeader extends ConnectionIdPair {
  readonly type: 'retry';
  readonly version: Version;
  readonly token: Uint8Array;
  readonly packet: Uint8Array;
}

/** A Version Negotiation packet (RFC 9000 §17.2.1). */
export interface VersionNegotiation extends ConnectionIdPair {
  readonly type: 'version-negotiation';
  readonly versions: readonly number[];
}

interface UnknownVersion extends ConnectionIdPair {
  readonly type: 'unknown-version';
}

/** The bits of a packet's first byte. */
export const LONG_HEADER_BIT = 0x80;
export const FIXED_BIT = 0x40;
export const KEY_PHASE_BIT = 0x04;

/** Whether the packet that starts with this byte has a long header. */
export function isLongHeader(firstByte: number): boolean {
  return (firstByte & LONG_HEADER_BIT) !== 0;
}

/** Whether this first byte, once unprotected, sets bits that must be zero (RFC 9000 §17.2, §17.3.1). */
export function hasReservedBits(firstByte: number): boolean {
  return (firstByte & (isLongHeader(firstByte) ? 0x0c : 0x18)) !== 0;
}

function readFields(reader: Reader, data: Uint8Array): LongHeader | undefined {
  const firstByte = reader.u8();
  const number = reader.u32();
  const destinationId = reader.vector(1);
  const sourceId = reader.vector(1);
  if (number === 0) {
    const versions = [];
    while (reader.remaining > 0) versions.push(reader.u32());
    return { type: 'version-negotiation', destinationId, sourceId, versions };
  }
  const version = VERSIONS.find((known) => known.number === number);
  if (!version) return { type: 'unknown-version', destinationId, sourceId };
  if (!(firstByte & FIXED_BIT)) return undefined;
  if (Math.max(destinationId.length, sourceId.length) > MAX_CONNECTION_ID_LENGTH) return undefined;
  const type = version.packetTypes[(firstByte >> 4) & 3]!;
  if (type === 'retry') {
    const token = reader.bytes(reader.remaining - TAG_LENGTH);
    return { type, version, destinationId, sourceId, token, packet: data };
  }
  const token = type === 'initial' ? reader.vector('varint') : EMPTY;
  const { length } = reader.vector('varint');
  const packet = data.subarray(0, reader.offset);
  const numberOffset = packet.length - length;
  return { type, version, destinationId, sourceId, token, numberOffset, packet };
}
