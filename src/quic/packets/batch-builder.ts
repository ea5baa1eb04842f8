import { EMPTY } from '../../codec/bytes.ts';
import { varintLength, writeVarint } from '../../codec/varint.ts';
import { type HeaderProtector, TAG_LENGTH } from '../../crypto/provider.ts';
import type { Level } from '../../tls/handshake.ts';
import { FrameWriter } from '../frames/writer.ts';
import type { PacketKey } from '../keys/packet-key.ts';
import { MAX_BATCH_BYTES, MAX_BATCH_DATAGRAMS } from '../limits.ts';
import type { SentFrame } from '../recovery/sent-packet.ts';
import { type ConnectionIdPair, FIXED_BIT, LONG_HEADER_BIT } from './header.ts';
import { packetNumberLength } from './number.ts';
import { SAMPLE_LENGTH, takeSample, toggleMask } from './protection.ts';

/**
 * Lays packets out in datagrams, and datagrams end to end, in one buffer that is used again and
 * again. A packet is sealed once its datagram is whole, because padding goes in the last one.
 */
export class BatchBuilder {
  /** Writes the payload of the packet that is open. */
  readonly writer = new FrameWriter();
  /** How many datagrams are whole. */
  count = 0;
  /** How many bytes they take. */
  length = 0;
  readonly #buffer = new Uint8Array(MAX_BATCH_BYTES);
  readonly #samples = new Uint8Array(MAX_PACKETS * SAMPLE_LENGTH);
  #packets: OutgoingPacket[] = [];
  /** How many of those packets are sealed. The rest are in the datagram under way. */
  #sealed = 0;
  #offset = 0;
  #datagramEnd = 0;

  /** How many bytes the datagram under way holds so far. */
  get datagramLength(): number {
    return this.#offset - this.length;
  }

  /** Starts a batch, over the last one. */
  begin(): void {
    this.count = this.length = this.#sealed = this.#offset = 0;
    this.#packets = [];
  }

  /** Starts a datagram of up to `size` bytes, if the batch has room for it. */
  beginDatagram(size: number): boolean {
    this.#datagramEnd = this.length + size;
    return this.count < MAX_BATCH_DATAGRAMS && this.#datagramEnd <= MAX_BATCH_BYTES;
  }

  /** Writes a header and points `writer` behind it, if there is room. Until `add`, it is a draft. */
  open(
    level: Level,
    key: PacketKey,
    number: number,
    largestAcknowledged: number,
    fields: HeaderFields,
  ): OutgoingPacket | undefined {
    const start = this.#offset;
    const numberLength = packetNumberLength(number, largestAcknowledged);
    const numberOffset = start + headerLength(level, fields);
    const payloadStart = numberOffset + numberLength;
    const payloadEnd = this.#datagramEnd - TAG_LENGTH;
    if (payloadEnd - payloadStart < MIN_PAYLOAD_LENGTH) return undefined;
    if (level === 'application') this.#writeShortHeader(numberLength, fields);
    else this.#writeLongHeader(level, key, numberLength, fields);
    this.#writeInteger(numberOffset, numberLength, number);
    this.writer.reset(this.#buffer, payloadStart, payloadEnd);
    return {
      level,
      key,
      number,
      start,
      numberOffset,
      payloadStart,
      size: 0,
      ackEliciting: false,
      inFlight: false,
      ecnMarked: false,
      pathProbe: false,
      frames: this.writer.frames,
    };
  }

  /** Puts the open packet, with what `writer` has written, into the datagram. */
  add(packet: OutgoingPacket, ackEliciting: boolean): void {
    const { writer } = this;
    while (writer.offset < packet.payloadStart + MIN_PAYLOAD_LENGTH)
      writer.buffer[writer.offset++] = 0;
    this.#offset = writer.offset + TAG_LENGTH;
    packet.size = this.#offset - packet.start;
    packet.ackEliciting = packet.inFlight = ackEliciting;
    this.#packets.push(packet);
  }

  /**
   * Pads the datagram to `minimum` bytes, shows each of its packets to `observer`, and seals them.
   * It gives the datagram's size, which is 0 if no packet was added.
   */
  endDatagram(minimum: number, observer?: PacketObserver): number {
    if (this.datagramLength === 0) return 0;
    if (this.datagramLength < minimum) this.#pad(minimum - this.datagramLength);
    for (; this.#sealed < this.#packets.length; this.#sealed++) {
      const packet = this.#packets[this.#sealed]!;
      const { level, key, number, start, numberOffset, payloadStart, size } = packet;
      const end = start + size;
      if (level !== 'application') {
        this.#writeInteger(numberOffset - 2, 2, TWO_BYTE_VARINT | (end - numberOffset));
      }
      observer?.onPacket(packet, this.#buffer);
      key.seal(number, this.#buffer, start, payloadStart, end);
      takeSample(this.#buffer, numberOffset, this.#samples, this.#sealed);
    }
    const size = this.datagramLength;
    this.length = this.#offset;
    this.count++;
    return size;
  }

  /** Protects the headers, with one call for each run of one key, and gives the batch's bytes. */
  finish(): Uint8Array {
    const packets = this.#packets;
    for (let first = 0, end = 0; first < packets.length; first = end) {
      const protector: HeaderProtector = packets[first]!.key.header;
      while (packets[end]?.key.header === protector) end++;
      protector.mask(this.#samples.subarray(first * SAMPLE_LENGTH, end * SAMPLE_LENGTH));
    }
    for (let slot = 0; slot < packets.length; slot++) {
      const { start, numberOffset } = packets[slot]!;
      toggleMask(this.#buffer, start, numberOffset, this.#samples, slot, 'protect');
    }
    return this.length === 0 ? EMPTY : this.#buffer.subarray(0, this.length);
  }

  #pad(length: number): void {
    const last = this.#packets.at(-1)!;
    this.#buffer.fill(0, this.#offset - TAG_LENGTH, this.#offset - TAG_LENGTH + length);
    this.#offset += length;
    last.size += length;
    last.inFlight = true; // RFC 9002 §2
  }

  #writeShortHeader(numberLength: number, { destinationId, phaseBit }: HeaderFields): void {
    const buffer = this.#buffer;
    let offset = this.#offset;
    buffer[offset++] = FIXED_BIT | phaseBit | (numberLength - 1);
    for (let i = 0; i < destinationId.length; i++) buffer[offset++] = destinationId[i]!;
  }

  #writeLongHeader(
    level: Exclude<Level, 'application'>,
    { context: { version } }: PacketKey,
    numberLength: number,
    { destinationId, sourceId, token }: HeaderFields,
  ): void {
    const typeBits = version.packetTypes.indexOf(level) << 4;
    this.#buffer[this.#offset] = LONG_HEADER_BIT | FIXED_BIT | typeBits | (numberLength - 1);
    this.#writeInteger(this.#offset + 1, 4, version.number);
    const offset = this.#writeVector(this.#writeVector(this.#offset + 5, destinationId), sourceId);
    if (level === 'initial') this.#writeVector(offset, token);
  }

  #writeVector(offset: number, data: Uint8Array): number {
    const start = writeVarint(this.#buffer, offset, data.length);
    this.#buffer.set(data, start);
    return start + data.length;
  }

  #writeInteger(offset: number, length: number, value: number): void {
    for (let i = 0; i < length; i++) this.#buffer[offset + i] = value >>> (8 * (length - 1 - i));
  }
}

/** What goes in a header beside the number. Each kind of packet takes what it has a field for. */
export interface HeaderFields extends ConnectionIdPair {
  readonly token: Uint8Array;
  readonly phaseBit: number;
}

/** A packet in the buffer. It doubles as the record that loss recovery is given. */
export interface OutgoingPacket {
  readonly level: Level;
  readonly key: PacketKey;
  readonly number: number;
  readonly start: number;
  readonly numberOffset: number;
  readonly payloadStart: number;
  readonly frames: SentFrame[];
  size: number;
  ackEliciting: boolean;
  inFlight: boolean;
  ecnMarked: boolean;
  pathProbe: boolean;
}

/** What sees each packet at its final size, just before it is sealed. */
export interface PacketObserver {
  onPacket(packet: OutgoingPacket, buffer: Uint8Array): void;
}

function headerLength(level: Level, { destinationId, sourceId, token }: HeaderFields): number {
  if (level === 'application') return 1 + destinationId.length;
  const tokenField = level === 'initial' ? varintLength(token.length) + token.length : 0;
  // The first byte, the version, two lengths of IDs, and a Length field of two bytes.
  return 9 + destinationId.length + sourceId.length + tokenField;
}

// With a number of two bytes this leaves a whole sample (RFC 9001 §5.4.2), and makes the packet
// longer than the shortest Stateless Reset that could answer it (RFC 9000 §10.3).
const MIN_PAYLOAD_LENGTH = 3;
const TWO_BYTE_VARINT = 0x4000;
// A datagram holds at most one packet of each level.
const MAX_PACKETS = 4 * MAX_BATCH_DATAGRAMS;
