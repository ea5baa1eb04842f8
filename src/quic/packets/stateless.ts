import { concatBytes, equalBytes } from '../../codec/bytes.ts';
import { Writer } from '../../codec/writer.ts';
import { type CryptoProvider, TAG_LENGTH } from '../../crypto/provider.ts';
import { STATELESS_RESET_TOKEN_LENGTH } from '../limits.ts';
import type { Version } from '../versions.ts';
import { type ConnectionIdPair, FIXED_BIT, LONG_HEADER_BIT, type RetryHeader } from './header.ts';

// The packets that have no packet protection, and that an endpoint sends without keeping state.

/** A Retry packet (RFC 9000 §17.2.5) for an Initial that was sent to `originalId`. */
export function encodeRetry(
  provider: CryptoProvider,
  { version, destinationId, sourceId, token }: Omit<RetryHeader, 'type' | 'packet'>,
  originalId: Uint8Array,
): Uint8Array {
  const unusedBits = 0x0f;
  const body = new Writer()
    .u8(LONG_HEADER_BIT | FIXED_BIT | (version.packetTypes.indexOf('retry') << 4) | unusedBits)
    .u32(version.number)
    .vector(1, destinationId)
    .vector(1, sourceId)
    .bytes(token)
    .finish();
  return concatBytes(body, retryIntegrityTag(provider, version, body, originalId));
}

/** Whether the Retry came from someone who saw our Initial to `originalId` (RFC 9001 §5.8). */
export function hasRetryIntegrity(
  provider: CryptoProvider,
  { version, packet }: RetryHeader,
  originalId: Uint8Array,
): boolean {
  const tag = retryIntegrityTag(provider, version, packet.subarray(0, -TAG_LENGTH), originalId);
  return equalBytes(tag, packet.subarray(-TAG_LENGTH));
}

/** The Version Negotiation packet that answers a packet with these IDs (RFC 9000 §17.2.1). */
export function encodeVersionNegotiation(
  received: ConnectionIdPair,
  versions: readonly number[],
): Uint8Array {
  const writer = new Writer()
    .u8(LONG_HEADER_BIT | FIXED_BIT)
    .u32(0)
    .vector(1, received.sourceId)
    .vector(1, received.destinationId);
  for (const version of versions) writer.u32(version);
  return writer.finish();
}

/** RFC 9000 §10.3: nothing shorter can pass for a 1-RTT packet. */
export const MIN_STATELESS_RESET_LENGTH = 21;

/** A Stateless Reset of `length` bytes (RFC 9000 §10.3). */
export function encodeStatelessReset(
  provider: CryptoProvider,
  token: Uint8Array,
  length: number,
): Uint8Array {
  const packet = concatBytes(provider.randomBytes(length - STATELESS_RESET_TOKEN_LENGTH), token);
  packet[0] = FIXED_BIT | (packet[0]! & 0x3f);
  return packet;
}

function retryIntegrityTag(
  provider: CryptoProvider,
  version: Version,
  body: Uint8Array,
  originalId: Uint8Array,
): Uint8Array {
  const tag = new Uint8Array(TAG_LENGTH);
  const aead = provider.createAead('aes-128-gcm', version.retryKey);
  aead.seal(version.retryNonce, new Writer().vector(1, originalId).bytes(body).finish(), tag);
  aead.destroy();
  return tag;
}
