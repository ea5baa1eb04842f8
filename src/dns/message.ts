import type { Answer, DecodedPacket, Packet, RecordType as PacketType } from 'dns-packet';
import { copyBytes } from '../codec/bytes.ts';
import { HushwireError, messageOf } from '../errors.ts';
import { MAX_MESSAGE_LENGTH, MAX_NEGATIVE_TTL, MAX_TTL } from './limits.ts';
import { canonicalName, isWithin } from './name.ts';

/** What each type of record holds. That of an HTTPS record is its RDATA. */
export interface RecordData {
  readonly A: string;
  readonly AAAA: string;
  readonly HTTPS: Uint8Array;
}

/** One question, for a canonical name. */
export interface Question<Type extends keyof RecordData = keyof RecordData> {
  readonly name: string;
  readonly type: Type;
}

/** What a response says about its question. Records of other names and types are left out. */
export interface DnsAnswer<Type extends keyof RecordData = keyof RecordData> {
  /** The targets of the CNAME records that lead from the question, in order. */
  readonly aliases: readonly string[];
  /** The records at the end of that chain. */
  readonly records: readonly RecordData[Type][];
  /** Whether the server left the end of the chain for us to ask about. */
  readonly unfinished: boolean;
  /** Seconds for which all of this holds. */
  readonly ttl: number;
}

// dns-packet has no name for type 65, and so leaves its RDATA alone.
const PACKET_TYPES = { A: 'A', AAAA: 'AAAA', HTTPS: 'UNKNOWN_65' as PacketType } as const;
const RESPONSE_CODES = ['NOERROR', 'FORMERR', 'SERVFAIL', 'NXDOMAIN', 'NOTIMP', 'REFUSED'];
const NO_ERROR = 0;
const NO_SUCH_NAME = 3;
const OPCODE_MASK = 0x7800;
const PADDING_OPTION = 12;
/** RFC 8467 §4.1: padded to this, a query's length says little about its name. */
const PADDING_BLOCK = 128;

/** A padded, recursive query. Its ID is 0, as RFC 8484 §4.1 asks. */
export async function encodeQuery({ name, type }: Question): Promise<Uint8Array> {
  const { default: codec } = await import('dns-packet');
  const query = (length: number): Packet => ({
    type: 'query',
    id: 0,
    flags: codec.RECURSION_DESIRED,
    questions: [{ name, type: PACKET_TYPES[type], class: 'IN' }],
    additionals: [
      { type: 'OPT', name: '.', options: [{ code: PADDING_OPTION, length }] } as Answer,
    ],
  });
  const overhang = codec.encodingLength(query(0)) % PADDING_BLOCK;
  return codec.encode(query((PADDING_BLOCK - overhang) % PADDING_BLOCK));
}

/** Reads the response to `question`. Throws unless it is a whole answer to just that question. */
export async function decodeResponse<Type extends keyof RecordData>(
  message: Uint8Array,
  question: Question<Type>,
): Promise<DnsAnswer<Type>> {
  const packet = await decodePacket(message);
  if (packet.type !== 'response' || packet.id !== 0 || (packet.flags! & OPCODE_MASK) !== 0) {
    throw invalidResponse('it is not a response to our query');
  }
  const code = responseCode(packet);
  if (code !== NO_ERROR && code !== NO_SUCH_NAME) {
    throw new HushwireError(
      'ERR_DNS_FAILED',
      `The DoH server answered ${RESPONSE_CODES[code] ?? `with error ${code}`} ` +
        `when asked for the ${question.type} records of ${question.name}`,
      { side: 'peer' },
    );
  }
  if (packet.flag_tc) throw invalidResponse('it is marked as truncated');
  if (!repeatsQuestion(packet, question)) throw invalidResponse('it answers another question');
  return readAnswer(packet, question, code === NO_SUCH_NAME);
}

/** The error for a response that cannot be used. */
export function invalidResponse(problem: string, cause?: unknown): HushwireError {
  return new HushwireError(
    'ERR_DOH_RESPONSE_INVALID',
    `The DoH server's response cannot be used: ${problem}`,
    { cause },
  );
}

async function decodePacket(message: Uint8Array): Promise<DecodedPacket> {
  if (message.length > MAX_MESSAGE_LENGTH) throw invalidResponse('it is too long');
  // dns-packet reads only the Buffer of the `buffer` module, which it imports itself.
  const [{ default: codec }, buffer] = await Promise.all([import('dns-packet'), import('buffer')]);
  let packet;
  try {
    packet = codec.decode(buffer.Buffer.from(message));
  } catch (error) {
    throw invalidResponse(`it is not a DNS message (${messageOf(error)})`, error);
  }
  // dns-packet reads on past the end of a last record that is cut short.
  if (codec.decode.bytes !== message.length) throw invalidResponse('its length is wrong');
  return packet;
}

/** RFC 6891 §6.1.3: the OPT record holds the upper bits. */
function responseCode(packet: DecodedPacket): number {
  const upper = packet.additionals?.find((record) => record.type === 'OPT')?.extendedRcode ?? 0;
  return (upper << 4) | (packet.flags! & 0xf);
}

function repeatsQuestion({ questions = [] }: DecodedPacket, { name, type }: Question): boolean {
  const [asked] = questions;
  return (
    questions.length === 1 &&
    asked?.type === PACKET_TYPES[type] &&
    asked.class === 'IN' &&
    canonicalName(asked.name) === name
  );
}

function readAnswer<Type extends keyof RecordData>(
  packet: DecodedPacket,
  question: Question<Type>,
  noSuchName: boolean,
): DnsAnswer<Type> {
  const answers = (packet.answers ?? []).filter(
    (record) => record.type !== 'OPT' && record.class === 'IN',
  );
  const { aliases, ttl } = followAliases(answers, question.name);
  const owner = aliases.at(-1) ?? question.name;
  const found = answers.filter(
    (record) => record.type === PACKET_TYPES[question.type] && canonicalName(record.name) === owner,
  );
  if (found.length > 0) {
    const records = found.map(dataOf) as RecordData[Type][];
    return { aliases, records, unfinished: false, ttl: Math.min(ttl, ...found.map(ttlOf)) };
  }
  const negativeTtl = readNegativeTtl(packet, owner);
  const unfinished = aliases.length > 0 && negativeTtl === undefined && !noSuchName;
  // RFC 2308 §5: a negative answer with no SOA record is not cached.
  return {
    aliases,
    records: [],
    unfinished,
    ttl: unfinished ? ttl : Math.min(ttl, negativeTtl ?? 0),
  };
}

/** Takes each CNAME record once, so a loop ends where it began and is asked about again. */
function followAliases(answers: Answer[], name: string): { aliases: string[]; ttl: number } {
  const links = new Map(
    answers.flatMap((record) =>
      record.type === 'CNAME' ? [[canonicalName(record.name), record] as const] : [],
    ),
  );
  const aliases = [];
  let ttl = MAX_TTL;
  for (let link; (link = links.get(name));) {
    links.delete(name);
    name = canonicalName(link.data);
    aliases.push(name);
    ttl = Math.min(ttl, ttlOf(link));
  }
  return { aliases, ttl };
}

function readNegativeTtl({ authorities = [] }: DecodedPacket, owner: string): number | undefined {
  for (const record of authorities) {
    if (record.type === 'SOA' && isWithin(owner, canonicalName(record.name))) {
      return Math.min(ttlOf(record), record.data.minimum ?? 0, MAX_NEGATIVE_TTL);
    }
  }
  return undefined;
}

function dataOf(record: Answer): string | Uint8Array {
  const { data } = record as { data: string | Uint8Array };
  return typeof data === 'string' ? data : copyBytes(data);
}

/** RFC 2181 §8: a TTL with its high bit set counts as 0. */
function ttlOf(record: Answer): number {
  const { ttl = 0 } = record as { ttl?: number };
  return ttl < 2 ** 31 ? ttl : 0;
}
