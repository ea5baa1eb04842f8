import { toBase64, toLatin1 } from '../codec/bytes.ts';
import { formatIpAddress } from '../codec/ip-address.ts';
import { decode, DecodeError, Reader } from '../codec/reader.ts';

/** The RDATA of an HTTPS record (RFC 9460 §2.2). A priority of 0 means AliasMode. */
export interface HttpsRecord extends ServiceParameters {
  readonly priority: number;
  /** As in a zone file but with no final dot, so the root is the empty string. */
  readonly target: string;
  /** Every parameter as it came, by key. */
  readonly parameters: ReadonlyMap<number, Uint8Array>;
}

/** The parameters that we know (RFC 9460 §7 and §8, RFC 9848 §3). */
interface ServiceParameters {
  readonly mandatory: readonly number[];
  readonly alpn: readonly string[];
  readonly noDefaultAlpn: boolean;
  readonly port: number | undefined;
  readonly ipv4Hints: readonly string[];
  /** Not yet checked to be an ECHConfigList. */
  readonly ech: Uint8Array | undefined;
  readonly ipv6Hints: readonly string[];
}

/** The keys that we know, by their names in a zone file. */
export const KEYS = {
  mandatory: 0,
  alpn: 1,
  'no-default-alpn': 2,
  port: 3,
  ipv4hint: 4,
  ech: 5,
  ipv6hint: 6,
} as const;

const KEY_NAMES = Object.keys(KEYS);
const MAX_LABEL_LENGTH = 63;
const MAX_WIRE_NAME_LENGTH = 255;

/** Reads the RDATA of an HTTPS or SVCB record. Throws {@link DecodeError} if it is malformed. */
export function parseHttpsRecord(rdata: Uint8Array): HttpsRecord {
  const reader = new Reader(rdata);
  const priority = reader.u16();
  const target = readName(reader);
  // RFC 9460 §2.4.2: the parameters of an alias are ignored.
  const parameters = priority === 0 ? new Map<number, Uint8Array>() : readParameters(reader);
  return { priority, target, parameters, ...interpret(parameters) };
}

/** Whether a record agrees with itself and demands nothing unknown (RFC 9460 §2.4.3, §8). */
export function isCompatible(record: HttpsRecord): boolean {
  return (
    record.mandatory.every((key) => key < KEY_NAMES.length && record.parameters.has(key)) &&
    !(record.noDefaultAlpn && record.alpn.length === 0)
  );
}

/** The record as a zone file has it, in printable ASCII (RFC 9460 §2.1). */
export function formatHttpsRecord(record: HttpsRecord): string {
  const parameters = [...record.parameters].map(([key, value]) =>
    value.length === 0 ? keyName(key) : `${keyName(key)}=${formatValue(record, key, value)}`,
  );
  return [record.priority, `${record.target}.`, ...parameters].join(' ');
}

function readName(reader: Reader): string {
  const start = reader.offset;
  const labels = [];
  for (let label; (label = reader.vector(1)).length > 0;) {
    // A compression pointer, which this record must not have, reads as a longer label.
    if (label.length > MAX_LABEL_LENGTH || reader.offset - start >= MAX_WIRE_NAME_LENGTH) {
      throw new DecodeError('The target name is too long, or compressed');
    }
    labels.push(escape(toLatin1(label), /[^\w*-]/g));
  }
  return labels.join('.');
}

function readParameters(reader: Reader): Map<number, Uint8Array> {
  const entries = readAll(reader.rest(), (item) => [item.u16(), item.vector(2)] as const, 0);
  checkIncreasing(entries.map(([key]) => key));
  return new Map(entries);
}

function interpret(parameters: ReadonlyMap<number, Uint8Array>): ServiceParameters {
  const list = <Item>(key: number, readItem: (reader: Reader) => Item): Item[] => {
    const value = parameters.get(key);
    return value ? readAll(value, readItem, 1) : [];
  };
  const mandatory = list(KEYS.mandatory, (reader) => reader.u16());
  checkIncreasing([KEYS.mandatory, ...mandatory]);
  const noDefaultAlpn = parameters.get(KEYS['no-default-alpn']);
  if (noDefaultAlpn?.length) throw new DecodeError('no-default-alpn has a value');
  const port = parameters.get(KEYS.port);
  return {
    mandatory,
    alpn: list(KEYS.alpn, (reader) => toLatin1(reader.vector(1, 1))),
    noDefaultAlpn: noDefaultAlpn !== undefined,
    port: port && decode(port, (reader) => reader.u16()),
    ipv4Hints: list(KEYS.ipv4hint, (reader) => formatIpAddress(reader.bytes(4))),
    ech: parameters.get(KEYS.ech),
    ipv6Hints: list(KEYS.ipv6hint, (reader) => formatIpAddress(reader.bytes(16))),
  };
}

function readAll<Item>(data: Uint8Array, read: (reader: Reader) => Item, minimum: 0 | 1): Item[] {
  const reader = new Reader(data);
  const items = [];
  while (reader.remaining > 0 || items.length < minimum) items.push(read(reader));
  return items;
}

function checkIncreasing(keys: readonly number[]): void {
  if (keys.some((key, i) => i > 0 && key <= keys[i - 1]!)) {
    throw new DecodeError('The keys are repeated or out of order');
  }
}

function formatValue(record: HttpsRecord, key: number, value: Uint8Array): string {
  switch (key) {
    case KEYS.mandatory:
      return record.mandatory.map(keyName).join(',');
    case KEYS.alpn:
      // RFC 9460 Appendix A.1: items are escaped for the list, and the list for the zone file.
      return escape(record.alpn.map((id) => id.replace(/[\\,]/g, '\\$&')).join(','));
    case KEYS.port:
      return String(record.port);
    case KEYS.ipv4hint:
      return record.ipv4Hints.join(',');
    case KEYS.ech:
      return toBase64(value);
    case KEYS.ipv6hint:
      return record.ipv6Hints.join(',');
    default:
      return escape(toLatin1(value));
  }
}

function keyName(key: number): string {
  return KEY_NAMES[key] ?? `key${key}`;
}

/** RFC 1035 §5.1: a byte can be written as a backslash and three decimal digits. */
function escape(text: string, special = /[^!-~]|["();\\]/g): string {
  return text.replace(special, (byte) => `\\${String(byte.charCodeAt(0)).padStart(3, '0')}`);
}
