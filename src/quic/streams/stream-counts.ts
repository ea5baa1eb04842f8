import { transportError } from '../errors.ts';
import { ControlFrame, type ControlQueue } from './control-frames.ts';
import { ReceiveWindow } from './receive-window.ts';
import type { StreamKind } from './stream.ts';

/** How many streams of one kind each end has opened, and may open (RFC 9000 §4.6). */
export class StreamCounts {
  /** How many we have opened. */
  opened = 0;
  /** How many the peer lets us open. */
  limit = 0;
  readonly #kind: StreamKind;
  readonly #control: ControlQueue;
  readonly #incoming: ReceiveWindow;
  #blockedAt = -1;
  #maxStreams: ControlFrame | undefined;

  constructor(kind: StreamKind, maximum: number, control: ControlQueue) {
    this.#kind = kind;
    this.#control = control;
    this.#incoming = new ReceiveWindow({ initial: maximum, maximum });
  }

  /** How many the peer has opened. */
  get openedByPeer(): number {
    return this.#incoming.received;
  }

  /** Tells the peer, once for each limit, that we want more streams. */
  reportBlocked(): void {
    const { limit } = this;
    if (this.#blockedAt === limit) return;
    this.#blockedAt = limit;
    const bidirectional = this.#kind === 'bidirectional';
    new ControlFrame(this.#control, () =>
      this.limit === limit ? { type: 'streams_blocked', bidirectional, limit } : undefined,
    ).request();
  }

  /** The peer has now opened `count` in all. */
  onOpenedByPeer(count: number): void {
    if (count > this.#incoming.limit) {
      throw transportError(
        'STREAM_LIMIT_ERROR',
        `The peer opened more ${this.#kind} streams than it may`,
      );
    }
    this.#incoming.received = count;
    this.#renew();
  }

  /** One of the peer's has ended. Says whether that calls for a frame. */
  onPeerStreamClosed(): boolean {
    this.#incoming.consumed++;
    return this.#renew();
  }

  #renew(): boolean {
    if (!this.#incoming.updateDue) return false;
    this.#maxStreams ??= new ControlFrame(this.#control, () => ({
      type: 'max_streams',
      bidirectional: this.#kind === 'bidirectional',
      maximum: this.#incoming.advance(),
    }));
    this.#maxStreams.request();
    return true;
  }
}
