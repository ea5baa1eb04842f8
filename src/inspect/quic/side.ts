import { decode } from '../../codec/reader.ts';
import { CRYPTO_ERROR } from '../../quic/errors.ts';
import type { FrameOf } from '../../quic/frames/frame.ts';
import { decodeTransportParameters } from '../../quic/transport-parameters.ts';
import { alertName } from '../../tls/alerts.ts';
import type { Level } from '../../tls/handshake.ts';
import { MAX_BUFFERED_HANDSHAKE } from '../../tls/limits.ts';
import { readExtensions } from '../../tls/messages/extensions.ts';
import { type Message, MessageType } from '../../tls/messages/message.ts';
import type { Sender } from '../events.ts';
import { peek } from '../handshake/details.ts';
import type { HandshakeObserver } from '../handshake/observer.ts';
import { type Backlog, OrderedBytes } from '../ordered-bytes.ts';
import type { Reporter } from '../reporter.ts';
import type { ConnectionIds } from './connection-ids.ts';
import type { AnyFrame } from './frames.ts';
import { PacketKeyring } from './keys.ts';
import { Seen } from './seen.ts';
import { StreamCollector } from './streams.ts';

/** What the two sides of a connection share. */
export interface SideContext {
  readonly handshake: HandshakeObserver;
  readonly reporter: Reporter;
  readonly backlog: Backlog;
  readonly ids: Record<Sender, ConnectionIds>;
}

/** Acts on the frames from one side. */
export class QuicSide {
  readonly keys: PacketKeyring;
  readonly #from: Sender;
  readonly #context: SideContext;
  readonly #crypto = new Map<Level, OrderedBytes>();
  readonly #datagramPackets = new Seen();
  #streams: StreamCollector;
  /** Once 0-RTT is rejected, the streams start again (RFC 9001 §4.6.2). These are the old ones. */
  #rejectedStreams: StreamCollector | undefined;
  #closed = false;

  constructor(from: Sender, context: SideContext) {
    this.#from = from;
    this.#context = context;
    this.keys = new PacketKeyring(from, context.handshake);
    this.#streams = new StreamCollector(from, context.reporter, context.backlog);
  }

  /** Takes the frames of one packet. */
  async receive(level: Level, number: number, frames: readonly AnyFrame[]): Promise<void> {
    const { reporter, ids } = this.#context;
    const from = this.#from;
    // Only a datagram has nothing of its own by which to tell a duplicate.
    const repeated = this.#datagramPackets.has(number);
    for (const frame of frames) {
      if (frame.type === 'crypto') await this.#receiveCrypto(level, frame);
      else if (frame.type === 'connection_close') this.#close(frame);
      else if (level === 'initial' || level === 'handshake') this.#passOver(level, frame);
      else if (frame.type === 'stream') this.#streamsAt(level).receive(frame, level === 'early');
      else if (frame.type === 'reset_stream') this.#streamsAt(level).reset(frame);
      else if (frame.type === 'new_connection_id')
        ids[from].add(frame.connectionId, frame.statelessResetToken);
      else if (frame.type === 'datagram' && !repeated) {
        this.#datagramPackets.add(number);
        reporter.emit({ type: 'datagram', from, data: frame.data });
      }
    }
  }

  /** Reports the gaps that are left, and frees the keys. */
  finish(): void {
    for (const part of [...this.#crypto.values(), this.#streams, this.#rejectedStreams])
      part?.finish();
    this.keys.destroy();
  }

  /** Anyone can make an Initial packet, so no stream may take bytes from one (RFC 9000 §12.4). */
  #passOver(level: Level, { type }: AnyFrame): void {
    if (type === 'padding' || type === 'ping' || type === 'ack') return;
    const message = `A ${type.toUpperCase()} frame is not allowed under ${level} keys, and is ignored`;
    this.#context.reporter.problem(this.#from, 'ERR_INSPECT_MALFORMED', message);
  }

  #streamsAt(level: Level): StreamCollector {
    const { handshake, reporter, backlog } = this.#context;
    if (handshake.earlyData !== 'rejected') return this.#streams;
    if (!this.#rejectedStreams) {
      this.#rejectedStreams = this.#streams;
      this.#streams = new StreamCollector(this.#from, reporter, backlog);
    }
    return level === 'early' ? this.#rejectedStreams : this.#streams;
  }

  async #receiveCrypto(level: Level, { offset, data }: FrameOf<'crypto'>): Promise<void> {
    const { handshake, reporter, backlog } = this.#context;
    const onGap = (at: number): void =>
      reporter.problem(
        this.#from,
        'ERR_INSPECT_GAP',
        `The ${level} CRYPTO data stops at a gap after ${at} bytes`,
      );
    const stream = this.#crypto.get(level) ?? new OrderedBytes(backlog, onGap);
    this.#crypto.set(level, stream);
    // All of it would come out at once, with an event for every four bytes.
    if (offset > stream.offset + MAX_BUFFERED_HANDSHAKE) {
      const message = `Some ${level} CRYPTO data is too far ahead, and is ignored`;
      return reporter.problem(this.#from, 'ERR_INSPECT_LIMIT', message);
    }
    try {
      for (const chunk of stream.insert(offset, data)) {
        for (const message of await handshake.receive(this.#from, level, chunk))
          this.#learnIds(message);
      }
    } catch (error) {
      stream.discard();
      reporter.malformed(this.#from, `the ${level} CRYPTO data`, error);
    }
  }

  /** The server's transport parameters bring a reset token, and may bring another ID. */
  #learnIds({ type, body }: Message): void {
    if (type !== MessageType.encrypted_extensions) return;
    const parameters = peek(decode(body, readExtensions), 'quic_transport_parameters', (data) =>
      decodeTransportParameters(data.rest(), 'server'),
    );
    const {
      initialSourceConnectionId: first,
      statelessResetToken,
      preferredAddress: preferred,
    } = parameters ?? {};
    const ids = this.#context.ids[this.#from];
    if (first) ids.add(first, statelessResetToken);
    if (preferred) ids.add(preferred.connectionId, preferred.statelessResetToken);
  }

  #close({ application, errorCode, reason }: FrameOf<'connection_close'>): void {
    if (this.#closed) return;
    this.#closed = true;
    const { reporter } = this.#context;
    const from = this.#from;
    const alert = errorCode - CRYPTO_ERROR;
    if (!application && alert >= 0 && alert <= 0xff) {
      reporter.emit({ type: 'alert', from, alert: alertName(alert), fatal: true });
    }
    reporter.emit({
      type: 'close',
      from,
      application,
      errorCode,
      reason: new TextDecoder().decode(reason),
    });
  }
}
