import { fromLatin1, toLatin1 } from '../../codec/bytes.ts';
import { extend } from '../../codec/extend.ts';
import { DecodeError, type Reader } from '../../codec/reader.ts';
import { encode, type Writer } from '../../codec/writer.ts';
import { illegalParameter } from '../errors.ts';
import { type Extensions, readCodePoints, readExtensions, writeExtensions } from './extensions.ts';
import { readList } from './list.ts';
import { encodeMessage, MessageType } from './message.ts';

/** The wire numbers of the TLS versions. */
export const VERSION_NUMBER = { '1.2': 0x0303, '1.3': 0x0304 } as const;

/** The only PSK mode that we use, as it keeps forward secrecy (RFC 9846 §4.3.9). */
export const PSK_DHE_KE = 1;

/** RFC 9846 §4.2.2. */
export interface ClientHello {
  readonly legacyVersion: number;
  readonly random: Uint8Array;
  readonly sessionId: Uint8Array;
  readonly cipherSuites: readonly number[];
  readonly compressionMethods: Uint8Array;
  readonly extensions: Extensions;
}

/** Reads the body of a ClientHello. */
export function readClientHello(reader: Reader): ClientHello {
  return {
    legacyVersion: reader.u16(),
    random: reader.bytes(32),
    sessionId: readSessionId(reader),
    cipherSuites: readCodePoints(reader),
    compressionMethods: reader.vector(1, 1),
    extensions: readHelloExtensions(reader),
  };
}

/** Writes the body of a ClientHello. */
export function writeClientHello(writer: Writer, hello: ClientHello): Writer {
  writer
    .u16(hello.legacyVersion)
    .bytes(hello.random)
    .vector(1, hello.sessionId)
    .list(2, hello.cipherSuites, (item, suite) => item.u16(suite))
    .vector(1, hello.compressionMethods);
  return writeExtensions(writer, hello.extensions);
}

/** A whole ClientHello message. */
export function encodeClientHello(hello: ClientHello): Uint8Array {
  return encodeMessage(MessageType.client_hello, (writer) => writeClientHello(writer, hello));
}

/** Reads the legacy session ID of either hello. */
export function readSessionId(reader: Reader): Uint8Array {
  const sessionId = reader.vector(1);
  if (sessionId.length > 32) throw new DecodeError('The session ID is longer than 32 bytes');
  return sessionId;
}

/** Reads the extensions of either hello. Before TLS 1.3 the whole block may be absent. */
export function readHelloExtensions(reader: Reader): Extensions {
  return reader.remaining > 0 ? readExtensions(reader) : new Map();
}

const HOST_NAME = 0;

/** Reads a ServerNameList (RFC 6066 §3), and gives its host name in lower case. */
export function readServerName(reader: Reader): string | undefined {
  const names = reader
    .list(2, (item) => ({ type: item.u8(), name: item.vector(2, 1) }), 1)
    .filter(({ type }) => type === HOST_NAME);
  if (names.length > 1) throw illegalParameter('The client named more than one server');
  if (!names[0]) return undefined;
  const name = toLatin1(names[0].name).replace(/\.$/, '');
  // Applications log this name and look files up by it, so nothing but a host name gets through.
  if (name.length > 253 || !name.split('.').every((label) => /^[\w:-]+$/.test(label))) {
    throw illegalParameter('The server name that the client sent is not a host name');
  }
  return name.toLowerCase();
}

/** A ServerNameList of one host name. */
export function encodeServerName(name: string): Uint8Array {
  return encode((writer) =>
    writer.vector(2, (list) => list.u8(HOST_NAME).vector(2, fromLatin1(name))),
  );
}

/** RFC 9846 §4.3.8. */
export interface KeyShareEntry {
  readonly group: number;
  readonly share: Uint8Array;
}

/** Reads one KeyShareEntry. */
export function readKeyShare(reader: Reader): KeyShareEntry {
  return { group: reader.u16(), share: reader.vector(2, 1) };
}

/** Writes one KeyShareEntry. */
export function writeKeyShare(writer: Writer, entry: KeyShareEntry): Writer {
  return writer.u16(entry.group).vector(2, entry.share);
}

/** One identity of a `pre_shared_key` extension, with its binder (RFC 9846 §4.3.11). */
export interface OfferedPsk {
  readonly ticket: Uint8Array;
  readonly obfuscatedAge: number;
  readonly binder: Uint8Array;
}

/** Reads OfferedPsks. */
export function readOfferedPsks(reader: Reader): OfferedPsk[] {
  const identities = readList(
    reader,
    2,
    (item) => ({ ticket: item.vector(2, 1), obfuscatedAge: item.u32() }),
    1,
  );
  const binders = readList(reader, 2, (item) => item.vector(1, 32), 1);
  if (binders.length !== identities.length) {
    throw illegalParameter('The numbers of tickets and binders in the ClientHello differ');
  }
  return identities.map((identity, index) => extend(identity, { binder: binders[index]! }));
}

/** OfferedPsks with one identity. */
export function encodeOfferedPsk(psk: OfferedPsk): Uint8Array {
  return encode((writer) =>
    writer
      .vector(2, (list) => list.vector(2, psk.ticket).u32(psk.obfuscatedAge))
      .vector(2, (list) => list.vector(1, psk.binder)),
  );
}

/** A ClientHello message without its list of binders, which is what they sign (§4.3.11.2). */
export function withoutBinders(message: Uint8Array, psks: readonly OfferedPsk[]): Uint8Array {
  return message.subarray(0, -psks.reduce((length, psk) => length + 1 + psk.binder.length, 2));
}
