import { fromLatin1, toLatin1 } from '../../codec/bytes.ts';
import { decode, DecodeError, type Reader } from '../../codec/reader.ts';
import { encode, type Writer } from '../../codec/writer.ts';
import { SIGNATURE_SCHEMES, type SignatureScheme } from '../../crypto/signature-schemes.ts';
import { illegalParameter, TlsError } from '../errors.ts';
import { isGrease } from '../grease.ts';
import { MAX_CODE_POINTS } from '../limits.ts';
import { readList } from './list.ts';

/** The extensions that we know (RFC 9846 §4.3). */
export const ExtensionType = {
  server_name: 0,
  status_request: 5,
  supported_groups: 10,
  ec_point_formats: 11,
  signature_algorithms: 13,
  application_layer_protocol_negotiation: 16,
  signed_certificate_timestamp: 18,
  client_certificate_type: 19,
  server_certificate_type: 20,
  extended_master_secret: 23,
  compress_certificate: 27,
  session_ticket: 35,
  pre_shared_key: 41,
  early_data: 42,
  supported_versions: 43,
  cookie: 44,
  psk_key_exchange_modes: 45,
  certificate_authorities: 47,
  key_share: 51,
  quic_transport_parameters: 57,
  ech_outer_extensions: 0xfd00,
  encrypted_client_hello: 0xfe0d,
  renegotiation_info: 0xff01,
} as const;

/** The name of an extension that we know. */
export type ExtensionName = keyof typeof ExtensionType;

/** A block of extensions: each type's undecoded data, in wire order. */
export type Extensions = ReadonlyMap<number, Uint8Array>;

/** Extensions by name, where anything but bytes means that one is left out. */
export type NamedExtensions = Partial<Record<ExtensionName, Uint8Array | false | undefined>>;

const NAMES = new Map(
  Object.entries(ExtensionType).map(([name, type]) => [type as number, name as ExtensionName]),
);

/** Reads a block of extensions, and refuses one that repeats a type. */
export function readExtensions(reader: Reader): Extensions {
  const entries = readList(reader, 2, (item) => [item.u16(), item.vector(2)] as const);
  const extensions = new Map(entries);
  if (extensions.size !== entries.length) throw new DecodeError('An extension appears twice');
  return extensions;
}

/** Writes a block of extensions. */
export function writeExtensions(writer: Writer, extensions: Extensions): Writer {
  return writer.list(2, extensions, (item, [type, data]) => item.u16(type).vector(2, data));
}

/** A block of the named extensions, in the order given, without those that are not bytes. */
export function extensionsOf(named: NamedExtensions): Map<number, Uint8Array> {
  const extensions = new Map<number, Uint8Array>();
  for (const [name, data] of Object.entries(named)) {
    if (data) extensions.set(ExtensionType[name as ExtensionName], data);
  }
  return extensions;
}

/** Decodes all of an extension's data with `read`, if the extension is there. */
export function readExtension<Value>(
  extensions: Extensions,
  name: ExtensionName,
  read: (reader: Reader) => Value,
): Value | undefined {
  const data = extensions.get(ExtensionType[name]);
  try {
    return data && decode(data, read);
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    throw new TlsError('ERR_TLS_DECODE', `The ${name} extension is malformed: ${error.message}`);
  }
}

/** Like {@link readExtension}, for an extension that must be there. */
export function requireExtension<Value>(
  extensions: Extensions,
  name: ExtensionName,
  read: (reader: Reader) => Value,
): Value {
  return readExtension(extensions, name, read) ?? missingExtension(name);
}

/** Fails the handshake for want of an extension. */
export function missingExtension(name: ExtensionName): never {
  throw new TlsError('ERR_TLS_MISSING_EXTENSION', `The peer left out the ${name} extension`);
}

/** Whether an extension that has no data is there. */
export function hasFlag(extensions: Extensions, name: ExtensionName): boolean {
  return readExtension(extensions, name, () => true) ?? false;
}

/** Refuses an answer to what we did not ask, or one in the wrong message (RFC 9846 §4.3). */
export function checkResponses(
  extensions: Extensions,
  requests: Extensions,
  allowed: readonly ExtensionName[],
): void {
  for (const type of extensions.keys()) {
    if (!requests.has(type) || isGrease(type)) {
      throw new TlsError(
        'ERR_TLS_UNSUPPORTED_EXTENSION',
        `The peer answered extension ${NAMES.get(type) ?? type}, which we did not send`,
      );
    }
  }
  checkPlacement(extensions, allowed);
}

/** Refuses an extension that we know and that does not belong in this message. */
export function checkPlacement(extensions: Extensions, allowed: readonly ExtensionName[]): void {
  for (const type of extensions.keys()) {
    const name = NAMES.get(type);
    if (name && !allowed.includes(name)) {
      throw illegalParameter(`The peer sent the ${name} extension in the wrong message`);
    }
  }
}

/** Reads a list of at least one 16-bit code point. */
export function readCodePoints(reader: Reader, prefix: 1 | 2 = 2): number[] {
  return readList(reader, prefix, (item) => item.u16(), 1, MAX_CODE_POINTS);
}

/** A list of 16-bit code points. */
export function encodeCodePoints(values: readonly number[], prefix: 1 | 2 = 2): Uint8Array {
  return encode((writer) => writer.list(prefix, values, (item, value) => item.u16(value)));
}

/** The `signature_algorithms` extension. */
export function encodeSchemes(
  schemes: readonly SignatureScheme[],
  ...grease: number[]
): Uint8Array {
  return encodeCodePoints([...grease, ...schemes.map((name) => SIGNATURE_SCHEMES[name].id)]);
}

/** Reads a ProtocolNameList (RFC 7301 §3.1). */
export function readProtocols(reader: Reader): string[] {
  return readList(reader, 2, (item) => toLatin1(item.vector(1, 1)), 1);
}

/** A ProtocolNameList, or `undefined` for no protocols. */
export function encodeProtocols(protocols: readonly string[]): Uint8Array | undefined {
  if (protocols.length === 0) return undefined;
  return encode((writer) =>
    writer.list(2, protocols, (item, name) => item.vector(1, fromLatin1(name))),
  );
}
