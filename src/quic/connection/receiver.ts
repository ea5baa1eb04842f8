import { copyBytes, toLatin1 } from '../../codec/bytes.ts';
import type { Level } from '../../tls/handshake.ts';
import { transportError } from '../errors.ts';
import { isAckEliciting, isProbing } from '../frames/frame.ts';
import { readFrames } from '../frames/read.ts';
import type { KeyPhases } from '../keys/key-phases.ts';
import type { PacketKey } from '../keys/packet-key.ts';
import {
  MAX_BATCH_DATAGRAMS,
  MAX_UNDECRYPTABLE_BYTES,
  MAX_UNDECRYPTABLE_PACKETS,
  MIN_DATAGRAM_SIZE,
} from '../limits.ts';
import {
  FIXED_BIT,
  hasReservedBits,
  isLongHeader,
  type ProtectedHeader,
  readLongHeader,
} from '../packets/header.ts';
import {
  MIN_PROTECTED_LENGTH,
  numberLengthOf,
  readPacketNumber,
  SAMPLE_LENGTH,
  takeSample,
  toggleMask,
  unprotectHeader,
} from '../packets/protection.ts';
import type { Path } from '../paths/path.ts';
import { FrameHandler } from './frame-handler.ts';
import type { HandshakeDriver } from './handshake-driver.ts';
import { type Parts, spaceOf } from './parts.ts';
import type { Arrival } from './setup.ts';

/** Turns the datagrams of one connection into packets, opens them in place, and passes frames on. */
export class Receiver {
  readonly #parts: Parts;
  readonly #handshake: HandshakeDriver;
  readonly #frames: FrameHandler;
  /** Packets that came before their keys (RFC 9001 §5.7). */
  #waiting: { level: Level; packet: Uint8Array; arrival: Arrival }[] = [];
  #waitingBytes = 0;
  #forgeries = 0;
  /** The path of the packets at hand, if we know it. */
  #path: Path | undefined;

  constructor(parts: Parts, handshake: HandshakeDriver) {
    this.#parts = parts;
    this.#handshake = handshake;
    this.#frames = new FrameHandler(parts, handshake);
  }

  /** Takes one datagram that starts with a long header, or up to a batch of 1-RTT ones to one ID. */
  receive(data: Uint8Array, segmentSize: number, arrival: Arrival): void {
    const { paths, role, termination, counts, host } = this.#parts;
    this.#path = paths.find(arrival);
    // RFC 9000 §9: a client takes nothing from an address that it has not sent to.
    if (!this.#path && role === 'client' && !paths.knows(arrival.remote)) return;
    this.#path?.onReceived(data.length);
    counts.bytesReceived += data.length;
    if (termination.ended) return termination.onDatagram();
    const opened = isLongHeader(data[0]!)
      ? this.#receiveCoalesced(data, arrival)
      : this.#receiveShort(data, segmentSize, arrival, arrival.time);
    if (!opened) host.checkStatelessReset(data);
    this.retryWaiting(arrival.time);
  }

  /** Takes the packets whose keys have come since. */
  retryWaiting(now: number): void {
    const { keys, paths, termination } = this.#parts;
    while (this.#waiting.length > 0 && !termination.ended) {
      const index = this.#waiting.findIndex(({ level }) => !keys.awaits(level));
      if (index < 0) return;
      const { level, packet, arrival } = this.#waiting.splice(index, 1)[0]!;
      this.#waitingBytes -= packet.length;
      this.#path = paths.find(arrival);
      if (level === 'application') this.#receiveShort(packet, packet.length, arrival, now);
      else this.#receiveLong(readLongHeader(packet) as ProtectedHeader, arrival, now);
    }
  }

  /** RFC 9000 §12.2. It says whether any packet was genuine. */
  #receiveCoalesced(datagram: Uint8Array, arrival: Arrival): boolean {
    const { role, termination, host } = this.#parts;
    const now = arrival.time;
    let opened = false;
    let rest = datagram;
    while (rest.length > 0 && !termination.ended) {
      if (!isLongHeader(rest[0]!)) {
        const sameId = toLatin1(rest.subarray(1, 1 + host.idLength)) === arrival.route;
        return (sameId && this.#receiveShort(rest, rest.length, arrival, now)) || opened;
      }
      const header = readLongHeader(rest);
      if (!header || toLatin1(header.destinationId) !== arrival.route) break;
      if (header.type === 'retry') this.#handshake.onRetry(header);
      if (header.type === 'version-negotiation') this.#handshake.onVersionNegotiation(header, now);
      if (!('numberOffset' in header)) break;
      // RFC 9000 §14.1
      const unpadded = header.type === 'initial' && datagram.length < MIN_DATAGRAM_SIZE;
      if (!(unpadded && role === 'server') && this.#receiveLong(header, arrival, now))
        opened = true;
      rest = rest.subarray(header.packet.length);
    }
    return opened;
  }

  #receiveLong(header: ProtectedHeader, arrival: Arrival, now: number): boolean {
    const { negotiation, keys, spaces } = this.#parts;
    const { type: level, packet, numberOffset } = header;
    if (!negotiation.admits(header)) return this.#drop(level, packet.length, 'invalid');
    const key = keys.readKey(level, header.version);
    if (!key) return this.#hold(level, packet, arrival);
    if (!unprotectHeader(packet, numberOffset, key.header))
      return this.#drop(level, packet.length, 'invalid');
    const number = readPacketNumber(
      packet,
      0,
      numberOffset,
      spaces[spaceOf(level)].received.largest,
    );
    const payloadStart = numberOffset + numberLengthOf(packet[0]!);
    const payload = key.open(number, packet, 0, payloadStart, packet.length);
    if (!payload) return this.#onForgery(level, key, packet.length);
    if (level === 'initial') this.#onInitial(header);
    if (level === 'handshake') this.#onHandshake();
    this.#process(level, packet[0]!, number, payload, packet.length, arrival, now);
    return true;
  }

  #onInitial(header: ProtectedHeader): void {
    const { negotiation, keys, remoteIds } = this.#parts;
    const { version } = negotiation;
    negotiation.onInitial(header);
    remoteIds.first.id = negotiation.peerId!;
    if (negotiation.version !== version) keys.setInitialVersion(negotiation.version);
  }

  #onHandshake(): void {
    const parts = this.#parts;
    if (parts.role === 'client') return;
    // RFC 9000 §8.1 and RFC 9001 §4.9.1: the client has read our Initial, so it is where we sent it.
    parts.paths.active.validated = true;
    parts.discard('initial');
  }

  /** The packet path. It says whether any packet was genuine. */
  #receiveShort(data: Uint8Array, segmentSize: number, arrival: Arrival, now: number): boolean {
    const { keys, host, termination } = this.#parts;
    const { phases } = keys;
    if (!phases?.read) {
      for (let start = 0; start < data.length; start += segmentSize) {
        this.#hold('application', data.subarray(start, start + segmentSize), arrival);
      }
      return false;
    }
    const numberOffset = 1 + host.idLength;
    const count = unprotectBatch(data, segmentSize, numberOffset, phases.read);
    let opened = false;
    for (let i = 0; i < count && !termination.ended; i++) {
      const start = i * segmentSize;
      const end = Math.min(start + segmentSize, data.length);
      if (this.#openShort(phases, data, start, start + numberOffset, end, arrival, now))
        opened = true;
    }
    return opened;
  }

  #openShort(
    phases: KeyPhases,
    data: Uint8Array,
    start: number,
    numberOffset: number,
    end: number,
    arrival: Arrival,
    now: number,
  ): boolean {
    const firstByte = data[start]!;
    if (!(firstByte & FIXED_BIT)) return this.#drop('application', end - start, 'invalid');
    const { largest } = this.#parts.spaces.application.received;
    const number = readPacketNumber(data, start, numberOffset, largest);
    const key = phases.readKey(firstByte, number);
    const payload = key.open(number, data, start, numberOffset + numberLengthOf(firstByte), end);
    if (!payload) return this.#onForgery('application', key, end - start);
    phases.onOpened(key, number, now);
    this.#process('application', firstByte, number, payload, end - start, arrival, now);
    return true;
  }

  /** Acts on a genuine packet. */
  #process(
    level: Level,
    firstByte: number,
    number: number,
    payload: Uint8Array,
    size: number,
    arrival: Arrival,
    now: number,
  ): void {
    const parts = this.#parts;
    const space = spaceOf(level);
    const { received } = parts.spaces[space];
    if (received.isDuplicate(number)) return void this.#drop(level, size, 'duplicate');
    if (hasReservedBits(firstByte))
      throw transportError('PROTOCOL_VIOLATION', 'A packet sets reserved bits');
    if (payload.length === 0) throw transportError('PROTOCOL_VIOLATION', 'A packet holds no frame');
    const frames = readFrames(payload);
    parts.qlog?.packet('received', level, number, size, frames);
    parts.counts.packetsReceived++;
    parts.liveness.onPacketReceived(now);

    const mayMove = level === 'application' && parts.role === 'server';
    if (mayMove && !this.#path) this.#adopt(arrival, size, now);
    const path = this.#path;
    let ackEliciting = false;
    let crypto = false;
    for (const frame of frames) {
      this.#frames.handle(frame, level, path, arrival.route, now);
      if (parts.termination.ended) return;
      ackEliciting ||= isAckEliciting(frame);
      crypto ||= frame.type === 'crypto';
    }
    if (path && mayMove && number > received.largest) {
      path.route = arrival.route;
      if (!frames.every(isProbing)) parts.paths.follow(path, now);
    }
    const last = frames[frames.length - 1]!;
    if (last.type === 'stream' && parts.role === 'client') {
      parts.liveness.onStreamData(!last.fin && size >= MIN_DATAGRAM_SIZE);
    }
    received.add(number, ackEliciting, arrival.ecn, arrival.time);
    if (crypto) this.#handshake.feed(space, now);
  }

  #adopt(arrival: Arrival, size: number, now: number): void {
    this.#path = this.#parts.paths.adopt(arrival, arrival.route, now);
    this.#path?.onReceived(size);
  }

  #hold(level: Level, packet: Uint8Array, arrival: Arrival): false {
    const { keys, recovery, role } = this.#parts;
    const full =
      this.#waitingBytes + packet.length > MAX_UNDECRYPTABLE_BYTES ||
      this.#waiting.length >= MAX_UNDECRYPTABLE_PACKETS;
    if (full || !keys.awaits(level)) return this.#drop(level, packet.length, 'key_unavailable');
    this.#waiting.push({ level, packet: copyBytes(packet), arrival });
    this.#waitingBytes += packet.length;
    // RFC 9002 §6.2.3: something before this packet was lost, and the server may not know.
    if (role === 'client' && level === 'handshake' && this.#waiting.length === 1)
      recovery.resendHandshake();
    return false;
  }

  /** RFC 9001 §6.6 */
  #onForgery(level: Level, key: PacketKey, size: number): false {
    if (++this.#forgeries > this.#parts.config.aeadLimits[key.context.suite.aead].integrity) {
      throw transportError('AEAD_LIMIT_REACHED', 'Too many packets have failed to decrypt');
    }
    return this.#drop(level, size, 'decryption_failure');
  }

  #drop(level: Level, size: number, trigger: string): false {
    this.#parts.qlog?.packetDropped(level, size, trigger);
    return false;
  }
}

/** Removes the header protection of 1-RTT datagrams, and says how many are long enough for that. */
function unprotectBatch(
  data: Uint8Array,
  segmentSize: number,
  numberOffset: number,
  key: PacketKey,
): number {
  const shortest = numberOffset + MIN_PROTECTED_LENGTH;
  if (segmentSize < shortest) return 0;
  let count = 0;
  for (let start = 0; start + shortest <= data.length; start += segmentSize) {
    takeSample(data, start + numberOffset, samples, count++);
  }
  if (count > 0) key.header.mask(samples.subarray(0, count * SAMPLE_LENGTH));
  for (let i = 0, start = 0; i < count; i++, start += segmentSize) {
    toggleMask(data, start, start + numberOffset, samples, i, 'unprotect');
  }
  return count;
}

const samples = new Uint8Array(MAX_BATCH_DATAGRAMS * SAMPLE_LENGTH);
