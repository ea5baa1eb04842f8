import { copyBytes } from '../codec/bytes.ts';
import { formatIpAddress, parseIpAddress } from '../codec/ip-address.ts';
import { decode, DecodeError, Reader } from '../codec/reader.ts';
import { encode, Writer } from '../codec/writer.ts';
import type { SocketAddress } from './datagram-batch.ts';
import { transportError } from './errors.ts';
import { readStreamCount } from './frames/read.ts';
import {
  MAX_CONNECTION_ID_LENGTH,
  MIN_DATAGRAM_SIZE,
  STATELESS_RESET_TOKEN_LENGTH,
} from './limits.ts';

/** What one end declares in the handshake (RFC 9000 §18.2). Times are in milliseconds. */
export interface TransportParameters {
  readonly maxIdleTimeout: number;
  readonly maxUdpPayloadSize: number;
  readonly initialMaxData: number;
  readonly initialMaxStreamDataBidiLocal: number;
  readonly initialMaxStreamDataBidiRemote: number;
  readonly initialMaxStreamDataUni: number;
  readonly initialMaxStreamsBidi: number;
  readonly initialMaxStreamsUni: number;
  readonly ackDelayExponent: number;
  readonly maxAckDelay: number;
  readonly activeConnectionIdLimit: number;
  /** RFC 9221 §3. Zero means no datagrams. */
  readonly maxDatagramFrameSize: number;
  readonly disableActiveMigration?: true;
  readonly originalDestinationConnectionId?: Uint8Array;
  readonly initialSourceConnectionId?: Uint8Array;
  readonly retrySourceConnectionId?: Uint8Array;
  readonly statelessResetToken?: Uint8Array;
  readonly preferredAddress?: PreferredAddress;
  readonly versionInformation?: VersionInformation;
}

/** Where a server would rather be reached once the handshake is over (RFC 9000 §9.6). */
export interface PreferredAddress {
  readonly ipv4: SocketAddress | undefined;
  readonly ipv6: SocketAddress | undefined;
  readonly connectionId: Uint8Array;
  readonly statelessResetToken: Uint8Array;
}

/** RFC 9368 §3. */
export interface VersionInformation {
  readonly chosen: number;
  readonly available: readonly number[];
}

/** What holds for each parameter that is not sent. */
export const DEFAULT_TRANSPORT_PARAMETERS: TransportParameters = {
  maxIdleTimeout: 0,
  maxUdpPayloadSize: 65_527,
  initialMaxData: 0,
  initialMaxStreamDataBidiLocal: 0,
  initialMaxStreamDataBidiRemote: 0,
  initialMaxStreamDataUni: 0,
  initialMaxStreamsBidi: 0,
  initialMaxStreamsUni: 0,
  ackDelayExponent: 3,
  maxAckDelay: 25,
  activeConnectionIdLimit: 2,
  maxDatagramFrameSize: 0,
};

/** The body of the `quic_transport_parameters` extension. Defaults are left out. */
export function encodeTransportParameters(parameters: Partial<TransportParameters>): Uint8Array {
  const writer = new Writer();
  for (const name of NAMES) {
    const value = parameters[name];
    if (value === undefined || value === DEFAULT_TRANSPORT_PARAMETERS[name]) continue;
    const [id, codec] = PARAMETERS[name] as Parameter<unknown>;
    writer.varint(id).vector(
      'varint',
      encode((body) => codec.write(body, value)),
    );
  }
  return writer.finish();
}

/** Reads what `sender` declared into a copy, or throws TRANSPORT_PARAMETER_ERROR. */
export function decodeTransportParameters(
  data: Uint8Array,
  sender: 'client' | 'server',
): TransportParameters {
  const parameters: Record<string, unknown> = {};
  const seen = new Set<number>();
  let name: Name | undefined;
  try {
    for (const reader = new Reader(data); reader.remaining > 0; name = undefined) {
      const id = reader.varint();
      const body = reader.vector('varint');
      name = NAMES_BY_ID.get(id);
      // Above 2^53, distinct reserved identifiers may be read as the same number.
      if (seen.has(id) && Number.isSafeInteger(id)) throw new DecodeError('It is sent twice');
      seen.add(id);
      if (name === undefined) continue;
      const [, codec, onlyFrom = sender] = PARAMETERS[name];
      if (onlyFrom !== sender) throw new DecodeError('Only a server may send it');
      parameters[name] = decode<unknown>(body, codec.read);
    }
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    const subject = name ? `The transport parameter ${name}` : 'A transport parameter';
    throw transportError('TRANSPORT_PARAMETER_ERROR', `${subject} is wrong: ${error.message}`);
  }
  return Object.assign({}, DEFAULT_TRANSPORT_PARAMETERS, parameters);
}

interface Codec<Value> {
  readonly read: (reader: Reader) => Value;
  readonly write: (writer: Writer, value: Value) => unknown;
}
type Name = keyof TransportParameters;
type Parameter<Value> = readonly [id: number, codec: Codec<Value>, onlyFrom?: 'server'];

function integer(minimum = 0, maximum = Infinity): Codec<number> {
  return {
    read(reader) {
      const value = reader.varint();
      if (value < minimum || value > maximum) throw new DecodeError(`${value} is out of range`);
      return value;
    },
    write: (writer, value) => writer.varint(value),
  };
}

const streamCount: Codec<number> = { ...integer(), read: readStreamCount };

const connectionId: Codec<Uint8Array> = {
  read(reader) {
    if (reader.remaining > MAX_CONNECTION_ID_LENGTH) throw new DecodeError('It is too long');
    return copyBytes(reader.rest());
  },
  write: (writer, value) => writer.bytes(value),
};

const resetToken: Codec<Uint8Array> = {
  read: (reader) => copyBytes(reader.bytes(STATELESS_RESET_TOKEN_LENGTH)),
  write: connectionId.write,
};

const preferredAddress: Codec<PreferredAddress> = {
  read: (reader) => ({
    ipv4: readAddress(reader, 4),
    ipv6: readAddress(reader, 16),
    connectionId: decode(reader.vector(1, 1), connectionId.read),
    statelessResetToken: resetToken.read(reader),
  }),
  write(writer, value) {
    writeAddress(writer, value.ipv4, 4);
    writeAddress(writer, value.ipv6, 16);
    writer.vector(1, value.connectionId).bytes(value.statelessResetToken);
  },
};

function readAddress(reader: Reader, length: number): SocketAddress | undefined {
  const host = reader.bytes(length);
  const port = reader.u16();
  if (port === 0 || host.every((byte) => byte === 0)) return undefined;
  return { host: formatIpAddress(host), port };
}

function writeAddress(writer: Writer, address: SocketAddress | undefined, length: number): void {
  writer.bytes((address && parseIpAddress(address.host)) ?? new Uint8Array(length));
  writer.u16(address?.port ?? 0);
}

const versionInformation: Codec<VersionInformation> = {
  read(reader) {
    const chosen = reader.u32();
    const available = [];
    while (reader.remaining > 0) available.push(reader.u32());
    if (chosen === 0 || available.includes(0)) throw new DecodeError('It names version 0');
    return { chosen, available };
  },
  write(writer, { chosen, available }) {
    for (const version of [chosen, ...available]) writer.u32(version);
  },
};

const PARAMETERS: { readonly [Key in Name]-?: Parameter<Required<TransportParameters>[Key]> } = {
  originalDestinationConnectionId: [0x00, connectionId, 'server'],
  maxIdleTimeout: [0x01, integer()],
  statelessResetToken: [0x02, resetToken, 'server'],
  maxUdpPayloadSize: [0x03, integer(MIN_DATAGRAM_SIZE)],
  initialMaxData: [0x04, integer()],
  initialMaxStreamDataBidiLocal: [0x05, integer()],
  initialMaxStreamDataBidiRemote: [0x06, integer()],
  initialMaxStreamDataUni: [0x07, integer()],
  initialMaxStreamsBidi: [0x08, streamCount],
  initialMaxStreamsUni: [0x09, streamCount],
  ackDelayExponent: [0x0a, integer(0, 20)],
  maxAckDelay: [0x0b, integer(0, 2 ** 14 - 1)],
  disableActiveMigration: [0x0c, { read: () => true, write: () => undefined }],
  preferredAddress: [0x0d, preferredAddress, 'server'],
  activeConnectionIdLimit: [0x0e, integer(2)],
  initialSourceConnectionId: [0x0f, connectionId],
  retrySourceConnectionId: [0x10, connectionId, 'server'],
  versionInformation: [0x11, versionInformation],
  maxDatagramFrameSize: [0x20, integer()],
};
const NAMES = Object.keys(PARAMETERS) as Name[];
const NAMES_BY_ID = new Map(NAMES.map((name) => [PARAMETERS[name][0], name]));
