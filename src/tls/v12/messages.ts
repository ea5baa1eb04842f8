import { EMPTY } from '../../codec/bytes.ts';
import type { Reader } from '../../codec/reader.ts';
import { encode } from '../../codec/writer.ts';
import type { PublicKey } from '../../crypto/provider.ts';
import type { SignatureScheme } from '../../crypto/signature-schemes.ts';
import type { Identity } from '../../pki/identity.ts';
import { illegalParameter } from '../errors.ts';
import type { KeyShareEntry } from '../messages/client-hello.ts';
import { encodeSchemes, readCodePoints } from '../messages/extensions.ts';
import { readList } from '../messages/list.ts';
import { encodeMessage, MessageType } from '../messages/message.ts';

// The messages whose form differs from TLS 1.3 (RFC 5246 §7.4, RFC 8422 §5).

/** Reads a Certificate: a chain, or one raw key with no list round it (RFC 7250 §3). */
export function readLegacyCertificate(reader: Reader, rawPublicKey: boolean): Uint8Array[] {
  if (!rawPublicKey) return readList(reader, 3, (item) => item.vector(3, 1));
  return [reader.vector(3)].filter((key) => key.length > 0);
}

/** A whole Certificate message, empty with no identity. */
export function encodeLegacyCertificate(
  identity: Identity | undefined,
  rawPublicKey: boolean,
): Uint8Array {
  return encodeMessage(MessageType.certificate, (writer) =>
    rawPublicKey
      ? writer.vector(3, identity?.publicKey ?? EMPTY)
      : writer.list(3, identity?.chain ?? [], (item, { raw }) => item.vector(3, raw)),
  );
}

const NAMED_CURVE = 3;

/** Reads ServerECDHParams. */
export function readServerShare(reader: Reader): KeyShareEntry {
  if (reader.u8() !== NAMED_CURVE) throw illegalParameter("The server's curve is not a named one");
  return { group: reader.u16(), share: reader.vector(1, 1) };
}

/** ServerECDHParams. */
export function encodeServerShare({ group, share }: KeyShareEntry): Uint8Array {
  return encode((writer) => writer.u8(NAMED_CURVE).u16(group).vector(1, share));
}

/** How a suite or a CertificateRequest names the kind of a key. EdDSA counts as ECDSA. */
export function authenticationOf(key: PublicKey): 'ecdsa' | 'rsa' {
  return 'modulus' in key ? 'rsa' : 'ecdsa';
}

const CLIENT_KEY_TYPE = { rsa: 1, ecdsa: 64 } as const;

/** What a CertificateRequest asks for. */
export interface LegacyCertificateRequest {
  readonly keyTypes: readonly ('ecdsa' | 'rsa')[];
  readonly schemes: readonly number[];
  readonly authorities: readonly Uint8Array[];
}

/** Reads a CertificateRequest. */
export function readLegacyCertificateRequest(reader: Reader): LegacyCertificateRequest {
  const types = reader.vector(1, 1);
  return {
    keyTypes: (['rsa', 'ecdsa'] as const).filter((name) => types.includes(CLIENT_KEY_TYPE[name])),
    schemes: readCodePoints(reader),
    authorities: reader.list(2, (item) => item.vector(2, 1)),
  };
}

/** A whole CertificateRequest message that names no authority. */
export function encodeLegacyCertificateRequest(schemes: readonly SignatureScheme[]): Uint8Array {
  return encodeMessage(MessageType.certificate_request, (writer) =>
    writer
      .vector(1, Uint8Array.from(Object.values(CLIENT_KEY_TYPE)))
      .bytes(encodeSchemes(schemes))
      .vector(2, EMPTY),
  );
}

/** RFC 5077 §3.3. An empty ticket means none after all, and a lifetime of 0 an unknown one. */
export interface LegacyTicket {
  readonly lifetime: number;
  readonly ticket: Uint8Array;
}

/** Reads a NewSessionTicket. */
export function readLegacyTicket(reader: Reader): LegacyTicket {
  return { lifetime: reader.u32(), ticket: reader.vector(2) };
}

/** A whole NewSessionTicket message. */
export function encodeLegacyTicket({ lifetime, ticket }: LegacyTicket): Uint8Array {
  return encodeMessage(MessageType.new_session_ticket, (writer) =>
    writer.u32(lifetime).vector(2, ticket),
  );
}
