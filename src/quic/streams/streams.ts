import { transportError } from '../errors.ts';
import type { FrameOf } from '../frames/frame.ts';
import type { FrameWriter } from '../frames/writer.ts';
import type { SentFrame } from '../recovery/sent-packet.ts';
import { DEFAULT_TRANSPORT_PARAMETERS } from '../transport-parameters.ts';
import { Queue } from './queue.ts';
import type { ReceiveHalf } from './receive-half.ts';
import type { SendHalf } from './send-half.ts';
import type { StreamParameters, StreamSettings } from './settings.ts';
import { SharedState } from './shared-state.ts';
import { StreamCounts } from './stream-counts.ts';
import { kindOf, Stream, type StreamKind, type StreamRegistry } from './stream.ts';

/**
 * The streams of one connection. It calls no application code: after giving the connection packets
 * or the time, or taking packets from it, ask `accept` and `nextChanged` for what has happened.
 */
export class Streams {
  readonly #streams = new Map<number, Stream>();
  readonly #shared: SharedState;
  readonly #registry: StreamRegistry;
  readonly #counts: Record<StreamKind, StreamCounts>;
  readonly #incoming = new Queue<Stream>();
  readonly #changed = new Queue<Stream>();
  /** The lowest bit of the IDs of streams that we open. */
  readonly #initiator: 0 | 1;
  #peer: StreamParameters = DEFAULT_TRANSPORT_PARAMETERS;

  /** @internal */
  constructor(role: 'client' | 'server', settings: StreamSettings) {
    this.#initiator = role === 'client' ? 0 : 1;
    const shared = (this.#shared = new SharedState(settings.connectionWindow));
    this.#counts = {
      bidirectional: new StreamCounts(
        'bidirectional',
        settings.maxBidirectionalStreams,
        shared.control,
      ),
      unidirectional: new StreamCounts(
        'unidirectional',
        settings.maxUnidirectionalStreams,
        shared.control,
      ),
    };
    this.#registry = {
      shared,
      window: settings.streamWindow,
      onChanged: (stream) => this.#changed.push(stream),
      onClosed: (stream) => this.#forget(stream),
    };
  }

  /** How many streams it holds state for. */
  get size(): number {
    return this.#streams.size;
  }

  /** Opens a stream, or gives nothing while the peer's limit allows no more. */
  open(kind: StreamKind): Stream | undefined {
    const counts = this.#counts[kind];
    if (counts.opened >= counts.limit) {
      counts.reportBlocked();
      if (this.#shared.control.length > 0) this.#shared.wake();
      return undefined;
    }
    const stream = this.#create(streamId(counts.opened++, kind, this.#initiator));
    this.#allow(stream);
    return stream;
  }

  /** The next stream that the peer opened. Until it is taken, it counts against the peer's limit. */
  accept(): Stream | undefined {
    const stream = this.#incoming.shift();
    stream?.onAccepted();
    return stream;
  }

  /** The next stream that has more to read, room to write, nothing left in flight, or a new state. */
  nextChanged(): Stream | undefined {
    const stream = this.#changed.shift();
    stream?.onSeen();
    return stream;
  }

  /** Whether the peer has yet to acknowledge anything that was written, on any stream. */
  get pending(): boolean {
    return this.#shared.pendingHalves > 0;
  }

  /** @internal Whether any stream holds bytes that have never been sent. */
  get holdsUnsent(): boolean {
    return [...this.#streams.values()].some(({ send }) => send?.holdsUnsent);
  }

  /**
   * @internal Takes over what was written as 0-RTT on another connection, which came to nothing.
   * It must come before any `open`. Gives each of that connection's streams its successor.
   */
  adopt(previous: Streams): Map<Stream, Stream> {
    const successors = new Map<Stream, Stream>();
    for (const old of previous.#streams.values()) {
      const kind = kindOf(old.id);
      const stream = this.#create(streamId(this.#counts[kind].opened++, kind, this.#initiator));
      stream.send?.adopt(old.send!);
      stream.receive?.adopt(old.receive!);
      successors.set(old, stream);
    }
    this.setPeerParameters(this.#peer);
    return successors;
  }

  /** @internal Whom to call when the application has done something that may need a packet. */
  set wake(wake: () => void) {
    this.#shared.wake = wake;
  }

  /** @internal Takes the peer's limits, remembered or new. No limit ever shrinks. */
  setPeerParameters(parameters: StreamParameters): void {
    this.#peer = parameters;
    this.#shared.sendLimit = Math.max(this.#shared.sendLimit, parameters.initialMaxData);
    this.#raiseStreamLimit('bidirectional', parameters.initialMaxStreamsBidi);
    this.#raiseStreamLimit('unidirectional', parameters.initialMaxStreamsUni);
    for (const stream of this.#streams.values()) this.#allow(stream);
  }

  /**
   * @internal Undoes 0-RTT (RFC 9001 §4.6.2): all that was written waits for `setPeerParameters`,
   * and is then sent from its start. No frame that was sent before may be settled afterwards.
   */
  rewind(): void {
    this.#peer = DEFAULT_TRANSPORT_PARAMETERS;
    this.#shared.sendLimit = this.#shared.sent = this.#shared.unacknowledged = 0;
    this.#counts.bidirectional.limit = this.#counts.unidirectional.limit = 0;
    for (const stream of this.#streams.values()) {
      stream.send?.rewind();
      stream.receive?.rewind();
    }
  }

  /** @internal Takes a frame, or throws the transport error that it calls for. */
  onFrame(frame: StreamsFrame, early: boolean): void {
    switch (frame.type) {
      case 'stream':
        return this.#receiving(frame.streamId, early)?.onData(frame);
      case 'reset_stream':
        return this.#receiving(frame.streamId, early)?.onReset(frame);
      case 'stream_data_blocked':
        return void this.#receiving(frame.streamId, early);
      case 'stop_sending':
        return this.#sending(frame.streamId, early)?.onStopSending(frame.errorCode);
      case 'max_stream_data':
        return this.#sending(frame.streamId, early)?.allow(frame.maximum);
      case 'max_data':
        this.#shared.sendLimit = Math.max(this.#shared.sendLimit, frame.maximum);
        return;
      case 'max_streams':
        return this.#raiseStreamLimit(
          frame.bidirectional ? 'bidirectional' : 'unidirectional',
          frame.maximum,
        );
      case 'data_blocked':
      case 'streams_blocked':
        // Credit goes out as it is earned, asked for or not (RFC 9000 §4.2).
        return;
    }
  }

  /** @internal Whether to call `writeFrames`, which may yet find that nothing matters any more. */
  get wantsToSend(): boolean {
    const shared = this.#shared;
    if (shared.scheduler.current && shared.sendCredit > 0) return true;
    shared.reportIfBlocked();
    return shared.control.length > 0 || shared.urgent.length > 0;
  }

  /** @internal Writes as many frames as fit, and says whether any did. */
  writeFrames(writer: FrameWriter, sent: SentFrame[], now: number, rtt: number): boolean {
    const shared = this.#shared;
    const { control, urgent, scheduler } = shared;
    const before = sent.length;
    control.writeFrames(writer, sent, now, rtt);
    while (urgent.peek()?.writeUrgent(writer, sent)) urgent.shift();
    if (urgent.length === 0) {
      while (writer.remaining > 0 && shared.sendCredit > 0) {
        if (!scheduler.current?.writeNew(writer, sent)) break;
      }
    }
    return sent.length > before;
  }

  #isLocal(id: number): boolean {
    return id % 2 === this.#initiator;
  }

  #create(id: number): Stream {
    const stream = new Stream(id, this.#isLocal(id), this.#registry);
    this.#streams.set(id, stream);
    return stream;
  }

  #forget({ id }: Stream): void {
    this.#streams.delete(id);
    if (!this.#isLocal(id) && this.#counts[kindOf(id)].onPeerStreamClosed()) this.#shared.wake();
  }

  /** Gives a stream the peer's first credit, if the peer's limit on streams covers it. */
  #allow({ id, send, receive }: Stream): void {
    const kind = kindOf(id);
    const local = this.#isLocal(id);
    if (local && indexOf(id) >= this.#counts[kind].limit) return;
    const peer = this.#peer;
    const bidirectional = local
      ? peer.initialMaxStreamDataBidiRemote
      : peer.initialMaxStreamDataBidiLocal;
    send?.allow(kind === 'bidirectional' ? bidirectional : peer.initialMaxStreamDataUni);
    receive?.allow();
  }

  #raiseStreamLimit(kind: StreamKind, limit: number): void {
    const counts = this.#counts[kind];
    const previous = counts.limit;
    counts.limit = Math.max(previous, limit);
    // Only rejected 0-RTT leaves streams open beyond the limit.
    for (let index = previous; index < Math.min(limit, counts.opened); index++) {
      const stream = this.#streams.get(streamId(index, kind, this.#initiator));
      if (stream) this.#allow(stream);
    }
    if (counts.opened > counts.limit) counts.reportBlocked();
  }

  #receiving(id: number, early: boolean): ReceiveHalf | undefined {
    if (this.#isLocal(id) && kindOf(id) === 'unidirectional') {
      throw transportError('STREAM_STATE_ERROR', `The peer may not send on stream ${id}`);
    }
    return this.#find(id, early)?.receive;
  }

  #sending(id: number, early: boolean): SendHalf | undefined {
    if (!this.#isLocal(id) && kindOf(id) === 'unidirectional') {
      throw transportError('STREAM_STATE_ERROR', `The peer cannot receive on stream ${id}`);
    }
    return this.#find(id, early)?.send;
  }

  /** The stream that a frame names, opened with all before it (RFC 9000 §3.2), unless it is over. */
  #find(id: number, early: boolean): Stream | undefined {
    const kind = kindOf(id);
    const counts = this.#counts[kind];
    const count = indexOf(id) + 1;
    if (this.#isLocal(id)) {
      if (count > Math.min(counts.opened, counts.limit)) {
        throw transportError(
          'STREAM_STATE_ERROR',
          `The peer named stream ${id}, which was never opened`,
        );
      }
    } else if (count > counts.openedByPeer) {
      const first = counts.openedByPeer;
      counts.onOpenedByPeer(count);
      for (let index = first; index < count; index++) {
        const stream = this.#create(streamId(index, kind, 1 - this.#initiator));
        this.#allow(stream);
        stream.early = early;
        this.#incoming.push(stream);
      }
    }
    return this.#streams.get(id);
  }
}

/** The frames that `Streams` takes. */
export type StreamsFrame = FrameOf<
  | 'stream'
  | 'reset_stream'
  | 'stop_sending'
  | 'max_data'
  | 'max_stream_data'
  | 'max_streams'
  | 'data_blocked'
  | 'stream_data_blocked'
  | 'streams_blocked'
>;

// RFC 9000 §2.1. Bitwise operators would cut an ID to 32 bits.
function streamId(index: number, kind: StreamKind, initiator: number): number {
  return 4 * index + (kind === 'bidirectional' ? 0 : 2) + initiator;
}

function indexOf(id: number): number {
  return Math.floor(id / 4);
}
