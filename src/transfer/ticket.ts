import { createHash } from 'node:crypto';
import { concatBytes, fromBase64, fromLatin1, toBase64, toLatin1 } from '../codec/bytes.ts';
import { formatIpAddress, parseIpAddress } from '../codec/ip-address.ts';
import { decode, DecodeError, type Reader } from '../codec/reader.ts';
import { encode, type Writer } from '../codec/writer.ts';
import type { SocketAddress } from '../quic/datagram-batch.ts';
import { transferError, type Role } from './errors.ts';
import { MAX_TICKET_ADDRESSES } from './limits.ts';

/** All that one end needs to find and trust the other. */
export interface Ticket {
  /** The role of the end that listens. */
  readonly listener: Role;
  readonly fingerprint: string;
  readonly secret: Uint8Array;
  readonly addresses: readonly SocketAddress[];
}

export const SECRET_LENGTH = 16;

/** One word of lower-case letters and digits, which a shell leaves alone and a double click selects. */
export function formatTicket({ listener, fingerprint, secret, addresses }: Ticket): string {
  const body = encode((writer) =>
    writer
      .u8(ROLES.indexOf(listener))
      .bytes(fromBase64(fingerprint.slice(PIN_PREFIX.length))!)
      .bytes(secret)
      .list('varint', addresses, writeAddress),
  );
  return seal(body);
}

/** Reads a ticket as people paste it: wrapped, spaced, quoted or in capitals. */
export function parseTicket(text: string): Ticket {
  const word = text.replace(/[\s\p{Cf}\p{Pi}\p{Pf}"'`]/gu, '').toLowerCase();
  const version = /^hw(\d)/.exec(word)?.[0];
  if (version === undefined) throw invalid(`That is not a ticket: one starts with "${PREFIX}"`);
  if (version !== PREFIX) {
    throw invalid('The ticket is mistyped, or from a newer Hushwire. Check it, or upgrade');
  }
  const body = fromBase32(word.slice(PREFIX.length)).subarray(0, -CHECKSUM_LENGTH);
  // Writing it again also catches foreign characters, and spare bits in the last one.
  if (seal(body) !== word)
    throw invalid('The ticket is mistyped or cut short. Copy all of it again');
  try {
    return decode(body, readTicket);
  } catch (cause) {
    throw invalid('The ticket is malformed. Ask for a new one', cause);
  }
}

const PREFIX = 'hw1';
const PIN_PREFIX = 'sha256//';
const CHECKSUM_LENGTH = 4;
const ROLES: readonly Role[] = ['sender', 'receiver'];
const ADDRESS_KINDS = { name: 0, ipv4: 4, ipv6: 6 };
/** RFC 4648 §6, in lower case. */
const BASE32 = 'abcdefghijklmnopqrstuvwxyz234567';

function invalid(message: string, cause?: unknown): Error {
  return transferError('ERR_TICKET_INVALID', message, { cause });
}

function seal(body: Uint8Array): string {
  const checksum = createHash('sha256').update(PREFIX).update(body).digest();
  return PREFIX + toBase32(concatBytes(body, checksum.subarray(0, CHECKSUM_LENGTH)));
}

function readTicket(reader: Reader): Ticket {
  const listener = ROLES[reader.u8()];
  const fingerprint = PIN_PREFIX + toBase64(reader.bytes(32));
  const secret = reader.bytes(SECRET_LENGTH);
  const addresses = reader.list('varint', readAddress, 1);
  if (!listener) throw new DecodeError('The role is unknown');
  if (addresses.length > MAX_TICKET_ADDRESSES) throw new DecodeError('Too many addresses');
  return { listener, fingerprint, secret, addresses };
}

function writeAddress(writer: Writer, { host, port }: SocketAddress): void {
  const bytes = parseIpAddress(host);
  if (bytes) writer.u8(bytes.length === 4 ? ADDRESS_KINDS.ipv4 : ADDRESS_KINDS.ipv6).bytes(bytes);
  else writer.u8(ADDRESS_KINDS.name).vector(1, fromLatin1(host));
  writer.u16(port);
}

function readAddress(reader: Reader): SocketAddress {
  const address = { host: readHost(reader), port: reader.u16() };
  if (!/^[\w.:%-]+$/.test(address.host) || address.port === 0) {
    throw new DecodeError('An address cannot be dialled');
  }
  return address;
}

function readHost(reader: Reader): string {
  const kind = reader.u8();
  if (kind === ADDRESS_KINDS.ipv4) return formatIpAddress(reader.bytes(4));
  if (kind === ADDRESS_KINDS.ipv6) return formatIpAddress(reader.bytes(16));
  if (kind === ADDRESS_KINDS.name) return toLatin1(reader.vector(1));
  throw new DecodeError('An address is of an unknown kind');
}

function toBase32(bytes: Uint8Array): string {
  const groups = bitsOf([...bytes], 8).match(/.{1,5}/g) ?? [];
  return groups.map((bits) => BASE32[Number.parseInt(bits.padEnd(5, '0'), 2)]).join('');
}

function fromBase32(text: string): Uint8Array {
  const digits = [...text].map((character) => Math.max(0, BASE32.indexOf(character)));
  return Uint8Array.from(bitsOf(digits, 5).match(/.{8}/g) ?? [], (bits) => parseInt(bits, 2));
}

function bitsOf(values: readonly number[], width: number): string {
  return values.map((value) => value.toString(2).padStart(width, '0')).join('');
}
