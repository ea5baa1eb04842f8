import type { Stream, StreamKind } from '../../quic/streams/stream.ts';
import type { Streams } from '../../quic/streams/streams.ts';
import { QuicStream, type StreamOwner } from './stream.ts';
import { Waiters } from './waiters.ts';

/** Pairs a connection's streams with their Node streams, and serves those who wait for one. */
export class StreamTable implements StreamOwner {
  readonly onProgress: () => void;
  #streams: Streams;
  readonly #open = new Map<number, QuicStream>();
  readonly #openers: Partial<Record<StreamKind, Waiters<number, QuicStream>>> = {};
  #acceptors: Waiters<void, QuicStream | null> | undefined;
  /** Why no stream can be opened any more. */
  #refusal: Error | undefined;
  #cutOff: Error | undefined;

  constructor(streams: Streams, onProgress: () => void) {
    this.#streams = streams;
    this.onProgress = onProgress;
  }

  /** Whether the peer has acknowledged all that was written. */
  get delivered(): boolean {
    if (this.#streams.pending) return false;
    for (const stream of this.#open.values()) if (stream.holdsWrites) return false;
    return true;
  }

  open(
    kind: StreamKind,
    priority: number,
    signal: AbortSignal | undefined,
  ): QuicStream | Promise<QuicStream> {
    if (this.#refusal) throw this.#refusal;
    const stream = this.#openers[kind]?.size ? undefined : this.#tryOpen(kind, priority);
    return stream ?? (this.#openers[kind] ??= new Waiters()).wait(priority, signal);
  }

  /** Gives `null` once the connection has ended and every stream has been taken. */
  accept(signal: AbortSignal | undefined): QuicStream | null | Promise<QuicStream | null> {
    const stream = this.#acceptors?.size ? undefined : this.#tryAccept();
    return stream === undefined
      ? (this.#acceptors ??= new Waiters()).wait(undefined, signal)
      : stream;
  }

  /** Passes on all that has happened since it was last called. */
  update(): void {
    for (let stream; (stream = this.#streams.nextChanged());) this.#open.get(stream.id)?.update();
    this.#acceptors?.serve(() => this.#tryAccept());
    this.#openers.bidirectional?.serve((priority) => this.#tryOpen('bidirectional', priority));
    this.#openers.unidirectional?.serve((priority) => this.#tryOpen('unidirectional', priority));
  }

  /** Carries what was written as 0-RTT over to another connection. */
  moveTo(streams: Streams): void {
    const successors = streams.adopt(this.#streams);
    this.#streams = streams;
    for (const stream of this.#open.values()) stream.moveTo(successors);
  }

  refuseNew(error: Error): void {
    this.#refusal = error;
    this.#openers.bidirectional?.rejectAll(error);
    this.#openers.unidirectional?.rejectAll(error);
  }

  /** The connection has ended. */
  cutOff(error: Error): void {
    this.#cutOff = error;
    this.refuseNew(error);
    for (const stream of this.#open.values()) stream.cutOff(error);
    this.update();
  }

  onOver(stream: QuicStream): void {
    this.#open.delete(stream.id);
    this.onProgress();
  }

  #tryOpen(kind: StreamKind, priority: number): QuicStream | undefined {
    const stream = this.#streams.open(kind);
    if (!stream) return undefined;
    stream.send!.priority = priority;
    return this.#wrap(stream);
  }

  #tryAccept(): QuicStream | null | undefined {
    const stream = this.#streams.accept();
    if (!stream) return this.#cutOff ? null : undefined;
    const wrapped = this.#wrap(stream);
    if (this.#cutOff || stream.receive!.state !== 'open' || stream.send?.stopCode !== undefined) {
      // Whoever takes it gets the time to add listeners before it fails.
      setImmediate(() => (this.#cutOff ? wrapped.cutOff(this.#cutOff) : wrapped.update()));
    }
    return wrapped;
  }

  #wrap(stream: Stream): QuicStream {
    const wrapped = new QuicStream(stream, this);
    this.#open.set(stream.id, wrapped);
    return wrapped;
  }
}
