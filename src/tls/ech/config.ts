import { copyBytes, fromBase64, printable, toLatin1 } from '../../codec/bytes.ts';
import { extend } from '../../codec/extend.ts';
import { readPem } from '../../codec/pem.ts';
import { decode, DecodeError, type Reader } from '../../codec/reader.ts';
import { decodeText } from '../../codec/text.ts';
import { encode } from '../../codec/writer.ts';
import { hpkeKemCurve, type HpkeSuite, supportsHpkeSuite } from '../../crypto/hpke.ts';
import { HushwireError, messageOf } from '../../errors.ts';

/** One ECHConfig (RFC 9849 §4). */
export interface EchConfig {
  /** The whole structure, with its version and length. */
  readonly raw: Uint8Array;
  /** Tells the server which of its keys to try. */
  readonly configId: number;
  /** The HPKE key encapsulation mechanism. */
  readonly kemId: number;
  /** The key that inner hellos are encrypted to. */
  readonly publicKey: Uint8Array;
  /** The HPKE key derivations and AEADs that the server takes. */
  readonly cipherSuites: readonly { readonly kdfId: number; readonly aeadId: number }[];
  /** The length that names are padded to, or 0 if the server did not say. */
  readonly maximumNameLength: number;
  /** The name that an observer sees. */
  readonly publicName: string;
  /** Extensions. A type with its high bit set is mandatory. */
  readonly extensions: readonly { readonly type: number; readonly data: Uint8Array }[];
}

/** The version of ECH that RFC 9849 defines. */
export const ECH_VERSION = 0xfe0d;
/** The PEM label of an ECHConfigList (RFC 9934 §3). */
export const ECH_CONFIG_LABEL = 'ECHCONFIG';

const MANDATORY_BIT = 0x8000;
const PUBLIC_KEY_LENGTH = { X25519: 32, 'P-256': 65, 'P-384': 97, 'P-521': 133 } as const;
const UNCOMPRESSED_POINT = 4;

/**
 * The bytes of a well-formed ECHConfigList, from however a person came to hold it: the bytes
 * themselves, base64, PEM, or the text of an HTTPS record, as a string or as a file's content.
 */
export function readEchConfigList(input: Uint8Array | string): Uint8Array {
  if (typeof input !== 'string' && !(input instanceof Uint8Array)) {
    throw invalidConfig('it must be a string or a Uint8Array');
  }
  const list = typeof input !== 'string' && looksBinary(input) ? copyBytes(input) : fromText(input);
  parseEchConfigList(list);
  return list;
}

/** The configs of the version that we speak, best first. Throws if the list is malformed. */
export function parseEchConfigList(list: Uint8Array): EchConfig[] {
  return splitEchConfigList(list).flatMap((entry) => entry.config ?? []);
}

/** Every entry of a list. One of another version has no `config`, as its content is opaque. */
export function splitEchConfigList(list: Uint8Array): { version: number; config?: EchConfig }[] {
  try {
    return decode(list, (reader) => reader.list(2, readEntry, 1));
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    throw invalidConfig(`it is cut short or damaged (${error.message})`, error);
  }
}

/** The ECHConfigList that holds these configs. */
export function encodeEchConfigList(configs: readonly EchConfig[]): Uint8Array {
  return encode((writer) => writer.list(2, configs, (item, config) => item.bytes(config.raw)));
}

/** A config with these fields. */
export function buildEchConfig(fields: Omit<EchConfig, 'raw'>): EchConfig {
  const contents = encode((writer) =>
    writer
      .u8(fields.configId)
      .u16(fields.kemId)
      .vector(2, fields.publicKey)
      .list(2, fields.cipherSuites, (item, suite) => item.u16(suite.kdfId).u16(suite.aeadId))
      .u8(fields.maximumNameLength)
      .vector(1, new TextEncoder().encode(fields.publicName))
      .list(2, fields.extensions, (item, { type, data }) => item.u16(type).vector(2, data)),
  );
  return extend(fields, { raw: frame(contents) });
}

/** The first config that a client can use, and the suite to use it with (RFC 9849 §6.1). */
export function selectEchConfig(
  configs: readonly EchConfig[],
): { config: EchConfig; suite: HpkeSuite } | undefined {
  const config = configs.find((candidate) => echConfigProblem(candidate) === undefined);
  const suite = config && supportedSuite(config);
  return config && suite && { config, suite };
}

/** Why a client must pass over this config, or `undefined` if it can use it. */
export function echConfigProblem(config: EchConfig): string | undefined {
  const curve = hpkeKemCurve(config.kemId);
  if (curve === undefined) return `its KEM ${codePoint(config.kemId)} is not supported`;
  if (supportedSuite(config) === undefined) return 'none of its cipher suites is supported';
  if (
    config.publicKey.length !== PUBLIC_KEY_LENGTH[curve] ||
    (curve !== 'X25519' && config.publicKey[0] !== UNCOMPRESSED_POINT)
  ) {
    return `its public key is not a ${curve} key`;
  }
  // RFC 9849 §4.2. No extension is defined yet, so each mandatory one is unknown.
  const mandatory = config.extensions.find(({ type }) => (type & MANDATORY_BIT) !== 0);
  if (mandatory) return `its mandatory extension ${codePoint(mandatory.type)} is not supported`;
  if (!isValidPublicName(config.publicName)) {
    return `its public name "${printable(config.publicName)}" is not a DNS host name`;
  }
  return undefined;
}

/** Whether `name` is a host name that nothing could take for an IPv4 address (RFC 9849 §6.1.7). */
export function isValidPublicName(name: string): boolean {
  return (
    name.length <= 253 &&
    name.split('.').every((label) => /^(?!-)[a-z\d-]{1,63}(?<!-)$/i.test(label)) &&
    !/(^|\.)(\d+|0x[\da-f]*)$/i.test(name)
  );
}

/** A 16-bit code point as the RFCs write it. */
export function codePoint(value: number): string {
  return `0x${value.toString(16).padStart(4, '0')}`;
}

function supportedSuite({ kemId, cipherSuites }: EchConfig): HpkeSuite | undefined {
  return cipherSuites.map((suite) => ({ kemId, ...suite })).find(supportsHpkeSuite);
}

function readEntry(reader: Reader): { version: number; config?: EchConfig } {
  const version = reader.u16();
  const contents = reader.vector(2);
  if (version !== ECH_VERSION) return { version };
  // The fields are views of a copy, so that a config outlives the buffer that it came in.
  const raw = frame(contents);
  return { version, config: { raw, ...decode(raw.subarray(4), readContents) } };
}

function readContents(reader: Reader): Omit<EchConfig, 'raw'> {
  const contents = {
    configId: reader.u8(),
    kemId: reader.u16(),
    publicKey: reader.vector(2, 1),
    cipherSuites: reader.list(2, (item) => ({ kdfId: item.u16(), aeadId: item.u16() }), 1),
    maximumNameLength: reader.u8(),
    publicName: toLatin1(reader.vector(1, 1)),
    extensions: reader.list(2, (item) => ({ type: item.u16(), data: item.vector(2) })),
  };
  if (new Set(contents.extensions.map(({ type }) => type)).size < contents.extensions.length) {
    throw new DecodeError('An extension appears twice');
  }
  return contents;
}

function frame(contents: Uint8Array): Uint8Array {
  return encode((writer) => writer.u16(ECH_VERSION).vector(2, contents));
}

/** A list gives its own length and then a version. Either is enough to tell it from text. */
function looksBinary(bytes: Uint8Array): boolean {
  const [lengthHigh = 0, lengthLow = 0, versionHigh] = bytes;
  return 256 * lengthHigh + lengthLow === bytes.length - 2 || versionHigh === ECH_VERSION >> 8;
}

function fromText(input: Uint8Array | string): Uint8Array {
  const text = decodeText(input).trim();
  if (text.includes('-----BEGIN')) return fromPem(text);
  const parameter = /(?:^|\s)ech=(?:"([^"]*)"|(\S+))/.exec(text);
  const base64 = parameter ? (parameter[1] ?? parameter[2]!) : text.replace(/^"(.*)"$/s, '$1');
  if (base64 === '') throw invalidConfig('it is empty');
  const list = fromBase64(base64);
  if (list === undefined) throw invalidConfig('it is not base64, PEM or an HTTPS record');
  return list;
}

function fromPem(text: string): Uint8Array {
  let blocks;
  try {
    blocks = readPem(text);
  } catch (error) {
    throw invalidConfig(messageOf(error), error);
  }
  const block = blocks.find(({ label }) => label === ECH_CONFIG_LABEL);
  if (block === undefined) throw invalidConfig(`the PEM text has no ${ECH_CONFIG_LABEL} block`);
  return block.data;
}

function invalidConfig(problem: string, cause?: unknown): HushwireError {
  return new HushwireError(
    'ERR_ECH_CONFIG_INVALID',
    `The ECHConfigList cannot be read: ${problem}`,
    { cause },
  );
}
