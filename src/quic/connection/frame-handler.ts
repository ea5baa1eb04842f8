import { copyBytes } from '../../codec/bytes.ts';
import type { Level } from '../../tls/handshake.ts';
import { transportError } from '../errors.ts';
import type { AckFrame, Frame, FrameOf } from '../frames/frame.ts';
import type { Path } from '../paths/path.ts';
import { errorForFrame } from './close-reasons.ts';
import type { HandshakeDriver } from './handshake-driver.ts';
import { type Parts, spaceOf } from './parts.ts';

/** Gives each frame that has come to the part that it is for (RFC 9000 §19). */
export class FrameHandler {
  readonly #parts: Parts;
  readonly #handshake: HandshakeDriver;

  constructor(parts: Parts, handshake: HandshakeDriver) {
    this.#parts = parts;
    this.#handshake = handshake;
  }

  /**
   * Takes a frame that was sent to our ID `route`, and came on `path` if that is one we can answer
   * on. It throws the transport error that the frame calls for.
   */
  handle(frame: Frame, level: Level, path: Path | undefined, route: string, now: number): void {
    const parts = this.#parts;
    if (level !== 'application') checkLevel(frame, level);
    switch (frame.type) {
      case 'padding':
      case 'ping':
        return;
      case 'ack':
        return this.#onAck(frame, level, now);
      case 'crypto':
        return this.#onCrypto(frame, level);
      case 'new_token':
        this.#requireServer(frame);
        return this.#handshake.onNewToken(frame.token);
      case 'handshake_done':
        this.#requireServer(frame);
        return this.#handshake.confirm(now);
      case 'new_connection_id':
        parts.remoteIds.add(frame);
        return parts.paths.onNewId(now);
      case 'retire_connection_id':
        return parts.localIds.onRetire(frame.sequenceNumber, route);
      case 'path_challenge':
        return path?.onChallenge(frame.data);
      case 'path_response':
        return parts.paths.onResponse(frame.data, now);
      case 'connection_close':
        return parts.termination.drain(errorForFrame(frame, 'peer'));
      case 'datagram':
        return this.#onDatagram(frame);
      default:
        return parts.streams.onFrame(frame, level === 'early');
    }
  }

  #onAck(frame: AckFrame, level: Level, now: number): void {
    const { recovery, confirmed } = this.#parts;
    recovery.onAck(spaceOf(level), frame, now);
    if (confirmed || level !== 'application') return;
    // RFC 9001 §4.1.2: a server that reads our 1-RTT packets has completed the handshake.
    if (frame.ranges[0]!.largest >= this.#handshake.firstApplicationNumber)
      this.#handshake.confirm(now);
  }

  #onCrypto(frame: FrameOf<'crypto'>, level: Level): void {
    const { spaces, negotiation, recovery, role } = this.#parts;
    const space = spaces[spaceOf(level)];
    const isNew = space.crypto.receive(frame);
    space.cryptoEnd = Math.max(space.cryptoEnd, frame.offset + frame.data.length);
    if (level !== 'initial') return;
    negotiation.settleVersion();
    // RFC 9002 §6.2.3: a client that repeats its hello has missed our answer.
    if (!isNew && role === 'server' && frame.offset === 0) recovery.resendHandshake();
  }

  #onDatagram({ data }: FrameOf<'datagram'>): void {
    if (this.#parts.config.limits.maxDatagramFrameSize === 0) {
      // RFC 9221 §3
      throw transportError('PROTOCOL_VIOLATION', 'The peer sent a datagram, and we take none');
    }
    this.#parts.host.emit({ type: 'datagram', data: copyBytes(data) });
  }

  // RFC 9000 §19.7 and §19.20
  #requireServer({ type }: Frame): void {
    if (this.#parts.role === 'client') return;
    throw transportError('PROTOCOL_VIOLATION', `A client sent ${type.toUpperCase()}`);
  }
}

/** RFC 9000 §12.4 and §12.5 */
function checkLevel(frame: Frame, level: Exclude<Level, 'application'>): void {
  const allowed =
    level === 'early'
      ? !NOT_IN_EARLY_PACKETS.has(frame.type)
      : IN_HANDSHAKE_PACKETS.has(frame.type) &&
        !(frame.type === 'connection_close' && frame.application);
  if (allowed) return;
  const name = frame.type.toUpperCase();
  throw transportError('PROTOCOL_VIOLATION', `The peer sent ${name} under ${level} keys`);
}

const IN_HANDSHAKE_PACKETS = new Set<Frame['type']>([
  'padding',
  'ping',
  'ack',
  'crypto',
  'connection_close',
]);
const NOT_IN_EARLY_PACKETS = new Set<Frame['type']>([
  'ack',
  'crypto',
  'new_token',
  'retire_connection_id',
  'path_response',
  'handshake_done',
]);
