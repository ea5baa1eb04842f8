import { copyBytes } from '../../codec/bytes.ts';
import { TAG_LENGTH } from '../../crypto/provider.ts';
import type { Level } from '../../tls/handshake.ts';
import type { EcnCodepoint } from '../datagram-batch.ts';
import { readFrames } from '../frames/read.ts';
import type { FrameWriter } from '../frames/writer.ts';
import { MIN_DATAGRAM_SIZE } from '../limits.ts';
import type {
  BatchBuilder,
  HeaderFields,
  OutgoingPacket,
  PacketObserver,
} from '../packets/batch-builder.ts';
import type { Path } from '../paths/path.ts';
import type { Space } from '../recovery/sent-packet.ts';
import { type CloseFrame, concealed } from './close-reasons.ts';
import type { HandshakeDriver } from './handshake-driver.ts';
import { type Parts, spaceOf } from './parts.ts';
import type { Transmit } from './setup.ts';

/** Decides what a connection sends next, and has the parts write their frames into it. */
export class Sender implements PacketObserver {
  /** When an acknowledgement that is being held back must go. */
  deadline = Infinity;
  readonly #parts: Parts;
  readonly #handshake: HandshakeDriver;
  /** The datagram that closed the connection, to send again once the keys are gone. */
  #closing: Uint8Array | undefined;
  // These hold for the batch under way.
  #now = 0;
  #ecn: EcnCodepoint = NOT_ECT;
  #sentHandshake = false;

  constructor(parts: Parts, handshake: HandshakeDriver) {
    this.#parts = parts;
    this.#handshake = handshake;
  }

  /** The next batch, if there is anything to send and the limits allow it. */
  poll(builder: BatchBuilder, now: number): Transmit | undefined {
    const parts = this.#parts;
    const { recovery, paths } = parts;
    this.#now = now;
    this.#ecn = NOT_ECT;
    if (parts.termination.ended) return this.#pollClose(builder);
    recovery.path.datagramSize = paths.active.mtu.size;
    if (parts.confirmed)
      parts.keys.phases!.updateIfDue(recovery.largestAcknowledged('application'));
    const transmit =
      this.#pollPathFrames(builder) ?? this.#pollMtuProbe(builder) ?? this.#pollData(builder);
    // RFC 9001 §4.9.1
    if (this.#sentHandshake && parts.role === 'client') parts.discard('initial');
    recovery.amplificationLimited = paths.active.allowance < MIN_DATAGRAM_SIZE;
    // A deadline that has passed with nothing sent must wait for more credit, not for a timer.
    const ackDeadline = Math.min(
      this.#ackDeadline('initial'),
      this.#ackDeadline('handshake'),
      this.#ackDeadline('application'),
    );
    this.deadline = !transmit && ackDeadline > now ? ackDeadline : Infinity;
    return transmit;
  }

  /** Tells the parts of a packet that is about to be sealed. */
  onPacket(packet: OutgoingPacket, buffer: Uint8Array): void {
    const { recovery, keys, liveness, counts, qlog } = this.#parts;
    const { level, number, size } = packet;
    packet.ecnMarked = this.#ecn !== NOT_ECT;
    recovery.onPacketSent(spaceOf(level), packet, this.#now);
    if (level === 'application') keys.phases!.onSealed(number);
    else if (level === 'handshake') this.#sentHandshake = true;
    if (packet.ackEliciting) liveness.onAckElicitingSent(this.#now);
    counts.packetsSent++;
    if (!qlog) return;
    const payload = buffer.subarray(packet.payloadStart, packet.start + size - TAG_LENGTH);
    qlog.packet('sent', level, number, size, readFrames(payload));
  }

  /** Everything but probes and closing: datagrams of one size on the active path. */
  #pollData(builder: BatchBuilder): Transmit | undefined {
    const { paths, recovery, confirmed } = this.#parts;
    const path = paths.active;
    // On a new path, what little the 3× limit allows is kept for repeating the challenge.
    if (confirmed && path.allowance < 2 * MIN_DATAGRAM_SIZE) return undefined;
    const levels = confirmed ? AFTER_HANDSHAKE : this.#handshakeLevels();
    const fields = this.#fields(path);
    // A probe must get through even where the path has shrunk.
    const probing = recovery.probes('application') > 0;
    const size = Math.min(probing ? MIN_DATAGRAM_SIZE : path.mtu.size, path.allowance);
    const wanted = levels.some((level) => this.#wantsToSend(level));
    let budget = wanted ? recovery.path.allowance(this.#now) : 0;
    // A path that drops marked datagrams must not be able to stall the handshake.
    if (confirmed && recovery.path.ecn.marking) this.#ecn = ECT_0;

    builder.begin();
    while (builder.length + size <= path.allowance && builder.beginDatagram(size)) {
      const sent = this.#writeDatagram(builder, levels, fields, size, budget >= size);
      budget -= sent;
      // Only the last datagram of a batch may be short.
      if (sent < size || sent === 0) break;
    }
    return this.#finish(builder, path, size);
  }

  #writeDatagram(
    builder: BatchBuilder,
    levels: readonly Level[],
    fields: HeaderFields,
    size: number,
    windowOpen: boolean,
  ): number {
    const { role, paths } = this.#parts;
    let minimum = 0;
    let last: OutgoingPacket | undefined;
    for (const level of levels) {
      // RFC 9000 §14.1: such an Initial needs a full datagram, which the 3× limit may not allow.
      const mayElicit = level !== 'initial' || size >= MIN_DATAGRAM_SIZE;
      const packet = this.#writePacket(builder, level, fields, windowOpen, mayElicit);
      last = packet ?? last;
      if (level === 'initial' && packet && (packet.ackEliciting || role === 'client'))
        minimum = MIN_DATAGRAM_SIZE;
    }
    if (last?.ackEliciting && size - builder.datagramLength <= NEARLY_FULL) {
      minimum = size;
      const { mtu } = paths.active;
      const watcher = last.level === 'application' && size === mtu.size && mtu.trackFullPacket();
      if (watcher) last.frames.push(watcher);
    }
    return builder.endDatagram(minimum, this);
  }

  #writePacket(
    builder: BatchBuilder,
    level: Level,
    fields: HeaderFields,
    windowOpen: boolean,
    mayElicit: boolean,
  ): OutgoingPacket | undefined {
    const { recovery, spaces } = this.#parts;
    const space = spaceOf(level);
    const { received } = spaces[space];
    const acknowledges = level !== 'early' && received.hasUnacknowledged;
    const probing = mayElicit && recovery.probes(space) > 0;
    const sending = probing || (mayElicit && windowOpen && this.#wantsToSend(level));
    if (!sending && !(acknowledges && this.#ackDeadline(space) <= this.#now)) return undefined;
    const packet = this.#open(builder, level, fields);
    if (!packet) return undefined;

    const { writer } = builder;
    if (acknowledges) received.writeAck(writer, writer.frames, this.#now);
    const afterAck = writer.offset;
    if (sending) this.#writeFrames(writer, level);
    if (probing && writer.offset === afterAck) writer.write({ type: 'ping' });
    if (writer.offset === packet.payloadStart) return undefined;
    builder.add(packet, writer.offset > afterAck);
    return packet;
  }

  /** Most pauses of TLS are brief and end in a flight, which can carry the acknowledgement. */
  #ackDeadline(space: Space): number {
    const { ackDeadline } = this.#parts.spaces[space].received;
    return space !== 'application' && this.#handshake.paused
      ? ackDeadline + PAUSE_ACK_DELAY
      : ackDeadline;
  }

  #wantsToSend(level: Level): boolean {
    const { spaces, streams, datagrams, control, localIds, remoteIds } = this.#parts;
    if (level === 'initial' || level === 'handshake') return spaces[level].crypto.wantsToSend;
    if (streams.wantsToSend || datagrams.wantsToSend) return true;
    if (level === 'early') return false;
    return (
      spaces.application.crypto.wantsToSend ||
      control.wantsToSend ||
      localIds.wantsToSend ||
      remoteIds.wantsToSend
    );
  }

  #writeFrames(writer: FrameWriter, level: Level): void {
    const parts = this.#parts;
    if (level === 'application') {
      parts.control.writeFrames(writer);
      parts.remoteIds.writeFrames(writer);
      parts.localIds.writeFrames(writer);
    }
    if (level !== 'early') parts.spaces[level].crypto.writeFrames(writer, writer.frames);
    if (level === 'initial' || level === 'handshake') return;
    const writeStreams = (): boolean =>
      parts.streams.writeFrames(writer, writer.frames, this.#now, parts.recovery.path.rtt.smoothed);
    if (!parts.datagrams.wantsToSend) return void writeStreams();
    // Datagrams and streams take turns to go first, so that neither starves the other.
    const streamsFirst = parts.counts.packetsSent % 2 === 0;
    if (streamsFirst) writeStreams();
    parts.datagrams.writeFrames(writer, parts.maxDatagramSize);
    if (!streamsFirst) writeStreams();
  }

  /** PATH_CHALLENGE and PATH_RESPONSE, in a datagram of their own on their path (RFC 9000 §8.2). */
  #pollPathFrames(builder: BatchBuilder): Transmit | undefined {
    const { paths, provider } = this.#parts;
    for (const path of paths.all) {
      if (!path.wantsToSend) continue;
      const size = Math.min(MIN_DATAGRAM_SIZE, path.allowance);
      const packet = this.#openProbe(builder, path, size);
      if (!packet) continue;
      const expanded = size === MIN_DATAGRAM_SIZE;
      path.writeFrames(builder.writer, provider, expanded, this.#now);
      if (builder.writer.offset === packet.payloadStart) continue;
      builder.add(packet, true);
      return this.#finish(builder, path, builder.endDatagram(expanded ? size : 0, this));
    }
    return undefined;
  }

  /** RFC 9000 §14.4 */
  #pollMtuProbe(builder: BatchBuilder): Transmit | undefined {
    const { paths, confirmed, host, config, peer, recovery } = this.#parts;
    const path = paths.active;
    if (!confirmed || !host.features.dontFragment || !path.validated) return undefined;
    const ceiling = Math.min(config.maxUdpPayloadSize, peer.maxUdpPayloadSize);
    const size = path.mtu.nextProbeSize(ceiling, this.#now);
    if (size === undefined || recovery.probes('application') > 0) return undefined;
    if (recovery.path.allowance(this.#now) === 0) return undefined;
    const packet = this.#openProbe(builder, path, size)!;
    builder.writer.write({ type: 'ping' }, path.mtu.trackProbe(size));
    builder.add(packet, true);
    return this.#finish(builder, path, builder.endDatagram(size, this));
  }

  #pollClose(builder: BatchBuilder): Transmit | undefined {
    const { termination, paths } = this.#parts;
    const frame = termination.takeDue(this.#now);
    if (!frame) return undefined;
    const data = (this.#closing ??= this.#buildClose(builder, frame));
    if (data.length === 0 || data.length > paths.active.allowance) return undefined;
    return this.#transmit(copyBytes(data), paths.active, data.length);
  }

  /** At every level that the peer may be reading (RFC 9000 §10.2.3), each with a last ACK. */
  #buildClose(builder: BatchBuilder, frame: CloseFrame): Uint8Array {
    const { spaces, paths, role, counts } = this.#parts;
    let minimum = 0;
    builder.begin();
    builder.beginDatagram(MIN_DATAGRAM_SIZE);
    // A client that has sent nothing has nobody to tell.
    const levels = role === 'client' && counts.packetsSent === 0 ? [] : CLOSING_LEVELS;
    for (const level of levels) {
      const packet = this.#open(builder, level, this.#fields(paths.active));
      const { writer } = builder;
      if (!packet) continue;
      const close = level === 'application' ? frame : concealed(frame);
      const { received } = spaces[level];
      // The ACK goes first, since the peer reads nothing past the close, but must leave it room.
      const room = CLOSE_OVERHEAD + close.reason.length;
      writer.end -= room;
      if (level === 'application' && received.largest >= 0)
        received.writeAck(writer, writer.frames, this.#now);
      writer.end += room;
      if (!writer.write(close)) continue;
      builder.add(packet, false);
      if (level === 'initial' && role === 'client') minimum = MIN_DATAGRAM_SIZE;
    }
    builder.endDatagram(minimum, this);
    return copyBytes(builder.finish());
  }

  #handshakeLevels(): readonly Level[] {
    const { keys, recovery, control, role } = this.#parts;
    // If only HANDSHAKE_DONE was lost, the server can no longer read a Handshake probe.
    if (keys.phases?.read && recovery.probes('handshake') > 0) control.ping();
    // A client that is refused ECH gets a 1-RTT key, and never completes. That key is for closing.
    const withheld = role === 'client' && !this.#handshake.exporter ? 'application' : undefined;
    return COALESCING_ORDER.filter((level) => level !== withheld && keys.writeKey(level));
  }

  #openProbe(builder: BatchBuilder, path: Path, size: number): OutgoingPacket | undefined {
    builder.begin();
    builder.beginDatagram(size);
    const packet = this.#open(builder, 'application', this.#fields(path));
    if (packet) packet.pathProbe = true;
    return packet;
  }

  #open(builder: BatchBuilder, level: Level, fields: HeaderFields): OutgoingPacket | undefined {
    const { keys, recovery } = this.#parts;
    const key = keys.writeKey(level);
    const space = spaceOf(level);
    const largestAcknowledged = recovery.largestAcknowledged(space);
    return (
      key && builder.open(level, key, recovery.nextPacketNumber(space), largestAcknowledged, fields)
    );
  }

  #fields(path: Path): HeaderFields {
    const { localIds, negotiation, keys } = this.#parts;
    return {
      destinationId: path.remoteId.id,
      sourceId: localIds.first,
      token: negotiation.token,
      phaseBit: keys.phases?.phaseBit ?? 0,
    };
  }

  #finish(builder: BatchBuilder, path: Path, segmentSize: number): Transmit | undefined {
    if (builder.count === 0) return undefined;
    return this.#transmit(builder.finish(), path, Math.min(segmentSize, builder.length));
  }

  #transmit(data: Uint8Array, path: Path, segmentSize: number): Transmit {
    path.onSent(data.length);
    this.#parts.counts.bytesSent += data.length;
    const { remote, localHost, socket } = path;
    return { data, segmentSize, remote, localHost, ecn: this.#ecn, socket };
  }
}

const PAUSE_ACK_DELAY = 2;
const NOT_ECT = 0;
const ECT_0 = 2;
const COALESCING_ORDER = ['initial', 'early', 'handshake', 'application'] as const;
const CLOSING_LEVELS = ['initial', 'handshake', 'application'] as const;
const AFTER_HANDSHAKE = ['application'] as const;
// Padding a datagram by this much costs less than ending the batch with it.
const NEARLY_FULL = 32;
// The most that a CONNECTION_CLOSE frame takes beside its reason.
const CLOSE_OVERHEAD = 12;
