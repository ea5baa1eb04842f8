import type { AckFrame } from '../frames/frame.ts';
import { DEFAULT_TRANSPORT_PARAMETERS, type TransportParameters } from '../transport-parameters.ts';
import type { CongestionControl } from './congestion-controller.ts';
import { MAX_EARLY_RETRANSMISSIONS, MAX_TRACKED_PACKETS } from './limits.ts';
import { PathState } from './path-state.ts';
import type { SentFrame, SentPacket, Space } from './sent-packet.ts';
import { SentPackets, type TrackedPacket } from './sent-packets.ts';

/** Loss detection and probe timeouts for one connection (RFC 9002 §6). Times are milliseconds. */
export class Recovery {
  /** The round-trip time, congestion window, pacer and ECN state of the path in use. */
  path: PathState;
  /** Set while the 3× limit lets nothing out. No probe timer runs then (RFC 9002 §6.2.2.1). */
  amplificationLimited = false;
  /** The peer's transport parameters, once they are known. */
  peer: Pick<TransportParameters, 'maxAckDelay' | 'ackDelayExponent'> =
    DEFAULT_TRANSPORT_PARAMETERS;
  /** Probe timeouts since the last acknowledgement. */
  probeCount = 0;
  packetsLost = 0;
  bytesLost = 0;
  readonly #options: RecoveryOptions;
  readonly #initial = new SentPackets('initial');
  readonly #handshake = new SentPackets('handshake');
  readonly #application = new SentPackets('application');
  readonly #spaces = [this.#initial, this.#handshake, this.#application];
  #hasHandshakeKeys = false;
  #confirmed = false;
  #peerValidatedAddress: boolean;
  #lastActivity = Infinity;
  #earlyRetransmissions = 0;
  #nextSkip: number;

  constructor(options: RecoveryOptions) {
    this.#options = options;
    this.#peerValidatedAddress = options.role === 'server';
    this.#nextSkip = this.#skipAfter(0);
    this.path = new PathState(options.congestionControl, options.ecn);
  }

  /** The number that the next packet of a space must have. */
  nextPacketNumber(space: Space): number {
    return this.#sent(space).next;
  }

  /** The largest packet number of a space that the peer has acknowledged, or -1. */
  largestAcknowledged(space: Space): number {
    return this.#sent(space).largestAcknowledged;
  }

  /**
   * How many ack-eliciting packets a space must send now, whatever the congestion window says. The
   * frames worth probing with have been told that they are lost; failing those, send PING.
   */
  probes(space: Space): number {
    return this.#sent(space).probes;
  }

  /** The probe timeout without backoff, of which other timeouts are multiples. */
  get probeTimeout(): number {
    return this.path.rtt.probeTimeout + (this.#confirmed ? this.peer.maxAckDelay : 0);
  }

  /** When to call `onTimeout` and try sending again. `Infinity` if never. */
  get deadline(): number {
    const lossTime = Math.min(
      this.#initial.lossTime,
      this.#handshake.lossTime,
      this.#application.lossTime,
    );
    const recoveryTime = lossTime < Infinity ? lossTime : this.#probeTime(this.#probeSpace());
    return Math.min(recoveryTime, this.path.pacedUntil);
  }

  /** Takes note of every packet that is sent. */
  onPacketSent(space: Space, packet: SentPacket, now: number): void {
    const sent = this.#sent(space);
    while (sent.next - sent.first >= MAX_TRACKED_PACKETS - 1) {
      const oldest = sent.get(sent.first)!;
      if (this.#declareLost(sent, oldest)) this.path.onCongestion(oldest.time, now);
    }
    sent.add(packet, this.path, now);
    if (packet.ecnMarked) this.path.ecn.onMarkedPacketSent();
    if (packet.inFlight) {
      this.path.onSent(packet.size, now);
      this.#lastActivity = now;
    }
    if (packet.ackEliciting && sent.probes > 0 && --sent.probes > 0) resendOldest(sent, 1);
    if (sent === this.#application && sent.next === this.#nextSkip) {
      sent.skip();
      this.#nextSkip = this.#skipAfter(sent.next);
    }
  }

  /** Processes an ACK frame (RFC 9002 §A.7), or throws PROTOCOL_VIOLATION. */
  onAck(space: Space, frame: AckFrame, now: number): void {
    const sent = this.#sent(space);
    sent.checkWereSent(frame.ranges);
    const { largest } = frame.ranges[0]!;
    const advances = largest > sent.largestAcknowledged;
    if (advances) sent.largestAcknowledged = largest;
    if (space === 'handshake') this.#peerValidatedAddress = true;

    const { newest, ackEliciting, marked } = this.#acknowledge(sent, frame);
    if (newest?.path === this.path && newest.packet.number === largest && ackEliciting) {
      this.path.onRttSample(newest.time, this.#ackDelay(space, frame), now);
    }
    if (advances) {
      const counted = { newlyAcknowledged: marked, sent: sent.markedSent };
      const congested = this.path.ecn.onCounts(frame.ecn, sent.ecnCounts, counted);
      if (congested && newest?.path === this.path) this.path.onCongestion(newest.time, now);
      sent.ecnCounts = frame.ecn ?? sent.ecnCounts;
    }
    this.#detectLoss(sent, now);
    if (!newest) return;
    this.path.onAckProcessed(now);
    this.#lastActivity = now;
    // RFC 9002 §6.2.1: a server that is still checking the client's address may be slow to answer.
    if (this.#peerValidatedAddress) this.probeCount = 0;
  }

  /** Does whatever is due (RFC 9002 §A.9). It may be called at any time. */
  onTimeout(now: number): void {
    if (this.path.pacedUntil <= now) this.path.pacedUntil = Infinity;
    if (this.#spaces.some((sent) => sent.lossTime < Infinity)) {
      for (const sent of this.#spaces) if (sent.lossTime <= now) this.#detectLoss(sent, now);
      return;
    }
    const due = this.#probeSpace();
    if (this.#probeTime(due) > now) return;
    this.probeCount++;
    this.#lastActivity = now;
    // RFC 9002 §6.2.4: probe the other spaces too, as far as the peer can have their keys.
    for (const sent of this.#spaces) {
      const waiting = sent.ackElicitingInFlight > 0;
      if (sent !== due && (!waiting || (sent === this.#application && due === this.#initial)))
        continue;
      sent.probes = waiting ? 2 : 1;
      resendOldest(sent, 1);
    }
  }

  /** The peer seems to have missed our handshake: resends it at once (RFC 9002 §6.2.3). */
  resendHandshake(): void {
    if (this.#earlyRetransmissions++ >= MAX_EARLY_RETRANSMISSIONS) return;
    resendOldest(this.#initial, Infinity);
    resendOldest(this.#handshake, Infinity);
  }

  /** From here on, a client with nothing in flight probes with a Handshake packet. */
  onHandshakeKeys(): void {
    this.#hasHandshakeKeys = true;
  }

  /** RFC 9001 §4.1.2. It discards the Initial and Handshake spaces. */
  onHandshakeConfirmed(): void {
    this.#confirmed = this.#peerValidatedAddress = true;
    this.discard('initial');
    this.discard('handshake');
  }

  /**
   * Gives up on every packet of a space, with no effect on the congestion window, and tells their
   * frames that they are lost. For discarded keys (RFC 9002 §6.4), Retry (§6.3) and rejected 0-RTT.
   */
  discard(space: Space): void {
    const sent = this.#sent(space);
    while (sent.first < sent.next) abandon(sent, sent.get(sent.first)!);
    sent.lossTime = Infinity;
    sent.probes = 0;
    this.probeCount = 0;
  }

  /** Starts afresh on a new path. Packets sent on the old one tell nothing about it. */
  resetPath(): void {
    this.path = new PathState(this.#options.congestionControl, this.#options.ecn);
    this.probeCount = 0;
  }

  #sent(space: Space): SentPackets {
    if (space === 'application') return this.#application;
    return space === 'initial' ? this.#initial : this.#handshake;
  }

  // Each skip costs the peer an ACK range, so they thin out as the connection goes on.
  #skipAfter(number: number): number {
    const period = Math.min(Math.max(number, 128), 65_536);
    return number + period + Math.floor(this.#options.random() * period);
  }

  #acknowledge(sent: SentPackets, { ranges }: AckFrame): Acknowledged {
    const result: Acknowledged = { newest: undefined, ackEliciting: false, marked: 0 };
    for (let i = ranges.length - 1; i >= 0; i--) {
      const { smallest, largest } = ranges[i]!;
      for (let number = Math.max(smallest, sent.first); number <= largest; number++) {
        const tracked = sent.get(number);
        if (!tracked) continue;
        const { packet, path } = tracked;
        sent.remove(tracked);
        if (packet.inFlight) path.onAcknowledged(packet.size, tracked.time);
        if (packet.ecnMarked && path === this.path) result.marked++;
        if (packet.ackEliciting) result.ackEliciting = true;
        result.newest = tracked;
        for (const frame of tracked.frames) frame.acknowledged();
        this.#options.onPacketAcknowledged?.(sent.space, packet);
      }
    }
    return result;
  }

  /** RFC 9002 §5.3 */
  #ackDelay(space: Space, frame: AckFrame): number {
    if (space === 'initial') return 0;
    const delay = (frame.delay * 2 ** this.peer.ackDelayExponent) / 1000;
    return this.#confirmed ? Math.min(delay, this.peer.maxAckDelay) : delay;
  }

  /** RFC 9002 §6.1, and §7.6.2 for runs of lost packets with none acknowledged between them. */
  #detectLoss(sent: SentPackets, now: number): void {
    const { rtt } = this.path;
    const persistence = PERSISTENCE_THRESHOLD * (rtt.probeTimeout + this.peer.maxAckDelay);
    let newestLost = -Infinity;
    let runStart = Infinity;
    let persistent = false;
    sent.lossTime = Infinity;
    for (let previous = -1; sent.first < sent.largestAcknowledged;) {
      const oldest = sent.get(sent.first)!;
      const { number, ackEliciting } = oldest.packet;
      const lossTime = oldest.time + rtt.lossDelay;
      if (lossTime > now && sent.largestAcknowledged - number < PACKET_THRESHOLD) {
        sent.lossTime = lossTime;
        break;
      }
      if (number !== previous + 1) runStart = Infinity;
      previous = number;
      if (!this.#declareLost(sent, oldest)) continue;
      newestLost = oldest.time;
      if (!ackEliciting || oldest.time < rtt.firstSampleTime) continue;
      runStart = Math.min(runStart, oldest.time);
      persistent ||= oldest.time - runStart > persistence;
    }
    if (newestLost > -Infinity) this.path.onCongestion(newestLost, now);
    if (persistent) this.path.onPersistentCongestion();
  }

  /** Says whether the loss is a sign of congestion on the path in use. */
  #declareLost(sent: SentPackets, tracked: TrackedPacket): boolean {
    const { packet } = tracked;
    abandon(sent, tracked);
    if (!packet.inFlight) return false;
    this.#options.onPacketLost?.(sent.space, packet);
    if (packet.pathProbe) return false;
    this.packetsLost++;
    this.bytesLost += packet.size;
    return tracked.path === this.path;
  }

  /** The space whose probe timer fires first (RFC 9002 §A.8). */
  #probeSpace(): SentPackets | undefined {
    const initial = this.#initial;
    const handshake = this.#handshake;
    if (this.#confirmed)
      return this.#application.ackElicitingInFlight > 0 ? this.#application : undefined;
    if (initial.ackElicitingInFlight > 0) {
      const handshakeFirst =
        handshake.ackElicitingInFlight > 0 &&
        handshake.lastAckElicitingTime < initial.lastAckElicitingTime;
      return handshakeFirst ? handshake : initial;
    }
    if (handshake.ackElicitingInFlight > 0) return handshake;
    // RFC 9002 §6.2.2.1: the server may be waiting for more bytes before it can send.
    if (this.#peerValidatedAddress) return undefined;
    return this.#hasHandshakeKeys ? handshake : initial;
  }

  #probeTime(sent: SentPackets | undefined): number {
    // While probes wait to be sent, as when the socket is full, the timer has nothing to add.
    if (!sent || sent.probes > 0 || this.amplificationLimited) return Infinity;
    const start = sent.ackElicitingInFlight > 0 ? sent.lastAckElicitingTime : this.#lastActivity;
    return start + this.probeTimeout * 2 ** this.probeCount;
  }
}

/** How a connection sets up its recovery. */
export interface RecoveryOptions {
  readonly role: 'client' | 'server';
  readonly congestionControl: CongestionControl;
  /** Whether the socket can mark datagrams. */
  readonly ecn: boolean;
  /** An unpredictable number from 0 up to 1. It is asked for rarely. */
  readonly random: () => number;
  readonly onPacketAcknowledged?: (space: Space, packet: SentPacket) => void;
  /** Hears of each lost packet that was in flight. */
  readonly onPacketLost?: (space: Space, packet: SentPacket) => void;
}

/** What one ACK frame newly acknowledged. */
interface Acknowledged {
  newest: TrackedPacket | undefined;
  ackEliciting: boolean;
  marked: number;
}

// RFC 9002 §6.1.1 and §7.6.1
const PACKET_THRESHOLD = 3;
const PERSISTENCE_THRESHOLD = 3;

const NO_FRAMES: readonly SentFrame[] = [];

function abandon(sent: SentPackets, tracked: TrackedPacket): void {
  sent.remove(tracked);
  if (tracked.packet.inFlight) tracked.path.bytesInFlight -= tracked.packet.size;
  giveUpFrames(tracked);
}

/** Has the frames of the oldest packets sent again. The packets themselves stay in flight. */
function resendOldest(sent: SentPackets, packets: number): void {
  for (let number = sent.first; number < sent.next && packets > 0; number++) {
    const tracked = sent.get(number);
    if (!tracked?.packet.ackEliciting || tracked.packet.pathProbe || tracked.frames.length === 0)
      continue;
    giveUpFrames(tracked);
    packets--;
  }
}

function giveUpFrames(tracked: TrackedPacket): void {
  const { frames } = tracked;
  tracked.frames = NO_FRAMES;
  for (const frame of frames) frame.lost();
}
