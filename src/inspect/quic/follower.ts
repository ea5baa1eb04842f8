import { copyBytes, equalBytes } from '../../codec/bytes.ts';
import { isLongHeader, type LongHeader, type ProtectedHeader } from '../../quic/packets/header.ts';
import { type Version, VERSION_1 } from '../../quic/versions.ts';
import type { Level } from '../../tls/handshake.ts';
import type { Follower } from '../decoder.ts';
import type { PacketType, Sender } from '../events.ts';
import { HandshakeObserver } from '../handshake/observer.ts';
import { Holding } from '../holding.ts';
import type { Settings } from '../options.ts';
import type { Backlog } from '../ordered-bytes.ts';
import { peerOf, perSender, type Reporter, SENDERS } from '../reporter.ts';
import { likelyLength, readAnyLongHeader } from './boundaries.ts';
import { ConnectionIds, type IdWatcher } from './connection-ids.ts';
import { readAnyFrames } from './frames.ts';
import { type OpenedPacket, openInitial } from './keys.ts';
import { QuicSide } from './side.ts';

/** Follows a QUIC connection: cuts datagrams into packets, and holds those that come before keys. */
export class QuicFollower implements Follower {
  /** The connection IDs that each side has chosen. */
  readonly ids: Record<Sender, ConnectionIds>;
  readonly #settings: Settings;
  readonly #reporter: Reporter;
  readonly #backlog: Backlog;
  readonly #holding: Record<Sender, Holding>;
  #handshake!: HandshakeObserver;
  #sides!: Record<Sender, QuicSide>;
  #held: { from: Sender; data: Uint8Array; time: number }[] = [];
  #retriedAt = -1;
  /** What Initial keys come from: the last two IDs that the client has started with. */
  #initialIds: Uint8Array[] = [];
  /** That of 1-RTT packets, which is that of the last Initial or Handshake packet (RFC 9368 §2.3). */
  #version: Version = VERSION_1;
  #stage: 'unanswered' | 'version-refused' | 'answered' | 'finishing' = 'unanswered';

  constructor(
    settings: Settings,
    reporter: Reporter,
    backlog: Backlog,
    watch?: (owner: Sender) => IdWatcher,
  ) {
    this.#settings = settings;
    this.#reporter = reporter;
    this.#backlog = backlog;
    this.ids = perSender((owner) => new ConnectionIds(watch?.(owner)));
    this.#holding = perSender((from) => new Holding(from, settings, reporter));
    this.#begin();
  }

  async receive(from: Sender, datagram: Uint8Array, time: number): Promise<void> {
    if (this.#hasLearnt) await this.retry();
    await this.#read(from, datagram, time);
    if (this.#hasLearnt) await this.retry();
  }

  async retry(): Promise<void> {
    while (this.#hasLearnt) {
      await this.#handshake.refresh();
      this.#retriedAt = this.#handshake.revision;
      await this.#readHeld();
    }
  }

  async finish(): Promise<void> {
    await this.retry();
    this.#stage = 'finishing';
    await this.#readHeld();
    for (const from of SENDERS) {
      this.#sides[from].finish();
      this.ids[from].clear();
    }
  }

  get #hasLearnt(): boolean {
    return this.#retriedAt !== this.#handshake.revision;
  }

  #begin(): void {
    const handshake = (this.#handshake = new HandshakeObserver(this.#settings, this.#reporter));
    const context = { handshake, reporter: this.#reporter, backlog: this.#backlog, ids: this.ids };
    this.#sides = perSender((from) => new QuicSide(from, context));
    this.#initialIds = [];
  }

  async #readHeld(): Promise<void> {
    for (const { from, data, time } of this.#held.splice(0)) {
      this.#holding[from].release(data);
      await this.#read(from, data, time);
    }
  }

  async #read(from: Sender, datagram: Uint8Array, time: number): Promise<void> {
    this.#reporter.time = time;
    for (let rest = datagram; rest.length > 0;) {
      const length = await (isLongHeader(rest[0]!)
        ? this.#readLong(from, rest)
        : this.#readShort(from, rest));
      rest = skipZeros(rest.subarray(length));
    }
  }

  /** These give the length of the packet that they have dealt with. */
  async #readLong(from: Sender, data: Uint8Array): Promise<number> {
    const header = readAnyLongHeader(data);
    if (!header || !('numberOffset' in header)) return this.#readUnprotected(from, header, data);
    const { type: level, version, packet } = header;
    const mayBeFirst = from === 'client' && level === 'initial' && this.#stage !== 'answered';
    if (mayBeFirst) this.#noteClientInitial(header);
    const opened = this.#sides[from].keys.openLong(header, this.#initialIds);
    if (!opened) return this.#fail(from, level, packet, version);
    this.ids[from].add(header.sourceId);
    if (mayBeFirst) this.ids.server.add(header.destinationId);
    if (from === 'server' && this.#stage !== 'finishing') this.#stage = 'answered';
    if (level === 'handshake' || from === 'server' || mayBeFirst) this.#version = version;
    return this.#deliver(from, level, opened, version);
  }

  #readShort(from: Sender, data: Uint8Array): Promise<number> | number {
    const ids = this.ids[peerOf(from)].match(data);
    const opened = ids && this.#sides[from].keys.openShort(data, ids, this.#version);
    if (opened) return this.#deliver(from, 'application', opened);
    if (this.ids[from].isStatelessReset(data))
      return this.#report(from, 'stateless-reset', data.length);
    return this.#fail(from, 'application', data.subarray(0, likelyLength(data, ids)));
  }

  #readUnprotected(
    from: Sender,
    header: Exclude<LongHeader, ProtectedHeader> | undefined,
    data: Uint8Array,
  ): number {
    const isFirstAnswer = from === 'server' && this.#stage === 'unanswered';
    if (header?.type === 'version-negotiation') {
      if (isFirstAnswer) this.#stage = 'version-refused';
      return this.#report(from, header.type, data.length);
    }
    if (header?.type !== 'retry') return this.#report(from, 'unknown', data.length);
    if (isFirstAnswer) this.ids.server.add(header.sourceId);
    return this.#report(from, header.type, data.length, header.version);
  }

  /**
   * Until the server has answered, the client's Initial keys come from the ID in its own header,
   * which a Retry changes. After Version Negotiation it starts again (RFC 9000 §6.2).
   */
  #noteClientInitial(header: ProtectedHeader): void {
    if (!openInitial(header, header.destinationId, 'client')) return;
    if (this.#stage === 'version-refused' && header.version !== this.#version) {
      for (const from of SENDERS) this.#sides[from].finish();
      this.#begin();
      this.#stage = 'unanswered';
    }
    const others = this.#initialIds.filter((id) => !equalBytes(id, header.destinationId));
    this.#initialIds = [copyBytes(header.destinationId), ...others.slice(0, 1)];
  }

  async #deliver(
    from: Sender,
    level: Level,
    opened: OpenedPacket,
    version?: Version,
  ): Promise<number> {
    const { number, length, generation } = opened;
    const { frames, fault } = readAnyFrames(opened.payload);
    const reporter = this.#reporter;
    const packetType = PACKET_TYPES[level];
    reporter.emit({
      type: 'packet',
      from,
      packetType,
      length,
      version: version?.name,
      number,
      frames: frames.map(({ type }) => type),
    });
    if (generation !== undefined) reporter.emit({ type: 'key-update', from, generation });
    await this.#sides[from].receive(level, number, frames);
    if (fault) reporter.malformed(from, 'a frame', fault);
    return length;
  }

  #fail(from: Sender, level: Level, packet: Uint8Array, version?: Version): number {
    const labels = this.#sides[from].keys.labels(level);
    const handshake = this.#handshake;
    const hello = level === 'initial' || level === 'early' ? handshake.client : handshake.server;
    const mayWait = this.#stage !== 'finishing' && (!hello || handshake.awaitsSecret(labels));
    if (mayWait && this.#holding[from].admit(packet)) {
      this.#held.push({ from, data: copyBytes(packet), time: this.#reporter.time });
      return packet.length;
    }
    this.#report(from, PACKET_TYPES[level], packet.length, version);
    if (level !== 'initial') handshake.explainFailure(from, labels);
    else this.#reporter.problem(from, 'ERR_INSPECT_DECRYPT', 'An Initial packet does not decrypt');
    return packet.length;
  }

  #report(from: Sender, packetType: PacketType, length: number, version?: Version): number {
    this.#reporter.emit({ type: 'packet', from, packetType, length, version: version?.name });
    return length;
  }
}

const PACKET_TYPES = {
  initial: 'initial',
  early: '0-rtt',
  handshake: 'handshake',
  application: '1-rtt',
} as const;

/** Some stacks fill a datagram up with zeros after its packets. */
function skipZeros(data: Uint8Array): Uint8Array {
  if (data[0] !== 0) return data;
  const end = data.findIndex((byte) => byte !== 0);
  if (end < 0) return data.subarray(data.length);
  // A greased packet may start with a zero, but not with many.
  return end >= 8 ? data.subarray(end) : data;
}
