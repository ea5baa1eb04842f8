import type { Frame } from '../frames/frame.ts';
import type { FrameWriter } from '../frames/writer.ts';
import type { SentFrame } from '../recovery/sent-packet.ts';
import { ControlFrame } from './control-frames.ts';
import { MAX_UNSENT, MAX_UNSENT_BEYOND_CREDIT } from './limits.ts';
import type { Place } from './scheduler.ts';
import { SendBuffer } from './send-buffer.ts';
import type { HalfOwner, SharedState } from './shared-state.ts';

/** The sending part of a stream (RFC 9000 §3.1). */
export class SendHalf {
  readonly #stream: HalfOwner;
  readonly #shared: SharedState;
  #buffer = new SendBuffer();
  #state: SendState = 'open';
  #fin: 'unsent' | 'sent' | 'acknowledged' = 'unsent';
  #limit = 0;
  /** Set until the peer's limit on streams is known to cover this one. Nothing is sent till then. */
  #held = true;
  #priority = 0;
  #place: Place<SendHalf> | undefined;
  #urgent = false;
  #writerWaits = false;
  #pending = false;
  #blockedAt = -1;
  #stopCode: number | undefined;
  #resetCode: number | undefined;
  #resetFrame: ControlFrame | undefined;

  /** @internal */
  constructor(stream: HalfOwner, shared: SharedState) {
    this.#stream = stream;
    this.#shared = shared;
  }

  /** How far it has come. */
  get state(): SendState {
    return this.#state;
  }

  /** The code with which the peer asked it to stop, if that is why it was reset. */
  get stopCode(): number | undefined {
    return this.#stopCode;
  }

  /** Whether the peer has yet to acknowledge something that was written, the end or the reset. */
  get pending(): boolean {
    return this.#pending;
  }

  /** @internal Whether it holds bytes that are meant for the peer and have never been sent. */
  get holdsUnsent(): boolean {
    return this.#isLive() && this.#buffer.sent < this.#buffer.written;
  }

  /** Whether the peer has acknowledged all of it, or its reset. */
  get done(): boolean {
    return this.#state === 'delivered' || this.#state === 'reset';
  }

  /** Streams with a higher priority send first, and equal ones take turns. Default 0. */
  get priority(): number {
    return this.#priority;
  }

  set priority(priority: number) {
    this.#priority = priority;
    this.#unschedule();
    this.#schedule();
  }

  /**
   * Copies as much of `data` as there is room for, and gives that amount. If that is not all, the
   * stream is reported as changed once there is room again. It takes nothing unless `open`.
   */
  write(data: Uint8Array): number {
    if (this.#state !== 'open') return 0;
    const count = Math.min(data.length, this.#room());
    this.#writerWaits = count < data.length;
    if (count === 0) return 0;
    this.#buffer.write(this.#writerWaits ? data.subarray(0, count) : data);
    this.#setPending(true);
    this.#schedule();
    this.#shared.wake();
    return count;
  }

  /** Ends the stream after what has been written. */
  end(): void {
    if (this.#state !== 'open') return;
    this.#state = 'ended';
    this.#setPending(true);
    this.#schedule();
    this.#shared.wake();
  }

  /** Abandons whatever has not been delivered, and tells the peer with RESET_STREAM. */
  reset(errorCode: number): void {
    if (!this.#isLive()) return;
    this.#state = 'resetting';
    this.#resetCode = errorCode;
    this.#setPending(true);
    this.#shared.unacknowledged -= this.#buffer.sent - this.#buffer.acknowledged;
    this.#buffer.discard();
    this.#unschedule();
    const build = (): Frame | undefined =>
      this.#held || this.done
        ? undefined
        : {
            type: 'reset_stream',
            streamId: this.#stream.id,
            errorCode,
            finalSize: this.#buffer.sent,
          };
    this.#resetFrame = new ControlFrame(this.#shared.control, build, () => this.#finish('reset'));
    this.#resetFrame.request();
    this.#shared.wake();
  }

  /** @internal The peer allows this stream, and at least this many bytes on it. */
  allow(limit: number): void {
    if (this.#held) this.#resetFrame?.request();
    this.#held = false;
    this.#limit = Math.max(this.#limit, limit);
    this.#schedule();
    this.#offerRoom();
  }

  /** @internal RFC 9000 §3.5 */
  onStopSending(errorCode: number): void {
    if (!this.#isLive()) return;
    this.#stopCode = errorCode;
    this.reset(errorCode);
    this.#stream.onChanged();
  }

  /** @internal Forgets that anything was sent, and that the peer ever allowed it. */
  rewind(): void {
    this.#buffer.rewind();
    this.#fin = 'unsent';
    this.#held = true;
    this.#limit = 0;
    this.#blockedAt = -1;
    this.#unschedule();
  }

  /** @internal Carries on from a half of another connection, of which nothing was acknowledged. */
  adopt(previous: SendHalf): void {
    [this.#buffer, previous.#buffer] = [previous.#buffer, this.#buffer];
    this.#buffer.rewind();
    this.#priority = previous.#priority;
    this.#writerWaits = previous.#writerWaits;
    this.#setPending(previous.#pending);
    if (previous.#resetCode !== undefined) this.reset(previous.#resetCode);
    else if (previous.#state === 'ended') this.end();
    previous.#state = 'reset';
    previous.rewind();
  }

  /** @internal Writes lost data or a bare FIN, and says whether all of that fitted. */
  writeUrgent(writer: FrameWriter, sent: SentFrame[]): boolean {
    while (this.#hasUrgent()) {
      if (this.#writeFrame(writer, sent, this.#buffer.nextEnd) < 0) return false;
    }
    this.#urgent = false;
    return true;
  }

  /** @internal Writes new data in its turn, and says whether any fitted. */
  writeNew(writer: FrameWriter, sent: SentFrame[]): boolean {
    const shared = this.#shared;
    const buffer = this.#buffer;
    const end = Math.min(buffer.written, this.#limit, buffer.sent + shared.sendCredit);
    const length = this.#writeFrame(writer, sent, end);
    if (length < 0) return false;
    shared.sent += length;
    shared.unacknowledged += length;
    shared.scheduler.charge(length);
    this.#schedule();
    this.#offerRoom();
    return true;
  }

  /** @internal */
  onAcknowledged({ offset, length, fin }: SentStreamFrame): void {
    if (!this.#isLive()) return;
    const buffer = this.#buffer;
    const before = buffer.acknowledged;
    if (length > 0) buffer.onAcknowledged(offset, length);
    this.#shared.unacknowledged -= buffer.acknowledged - before;
    if (fin) this.#fin = 'acknowledged';
    if (buffer.acknowledged < buffer.written) return;
    if (this.#fin === 'acknowledged') this.#finish('delivered');
    else if (this.#state === 'open') this.#setPending(false);
  }

  /** @internal */
  onLost({ offset, length, fin }: SentStreamFrame): void {
    if (!this.#isLive()) return;
    this.#buffer.onLost(offset, length);
    if (fin) this.#fin = 'unsent';
    this.#schedule();
  }

  // Methods, as Node 20 leaves compiled code for each use of a private getter.
  #isLive(): boolean {
    return this.#state === 'open' || this.#state === 'ended';
  }

  #isFinDue(): boolean {
    return this.#state === 'ended' && this.#fin === 'unsent';
  }

  #hasUrgent(): boolean {
    const buffer = this.#buffer;
    return !this.#held && (buffer.hasLost || (this.#isFinDue() && buffer.sent === buffer.written));
  }

  #room(): number {
    const { sent, written } = this.#buffer;
    return Math.max(
      Math.min(sent + MAX_UNSENT, this.#limit + MAX_UNSENT_BEYOND_CREDIT) - written,
      0,
    );
  }

  // A writer is woken when half of the buffer is free, or when credit is all that holds it back.
  #offerRoom(): void {
    const unsent = this.#buffer.written - this.#buffer.sent;
    if (!this.#writerWaits || unsent > MAX_UNSENT / 2 || this.#room() === 0) return;
    this.#writerWaits = false;
    this.#stream.onChanged();
  }

  /** Gives the number of bytes that it wrote a frame for, or -1. */
  #writeFrame(writer: FrameWriter, sent: SentFrame[], end: number): number {
    const buffer = this.#buffer;
    const offset = buffer.nextOffset;
    const last = this.#isFinDue() && end === buffer.written;
    const length = writer.streamHeader(this.#stream.id, offset, end - offset, last);
    if (length < 0) return length;
    buffer.send(writer, length);
    const fin = last && offset + length === end;
    if (fin) this.#fin = 'sent';
    sent.push(new SentStreamFrame(this, offset, length, fin));
    return length;
  }

  /** Puts it into the queues that it belongs in. */
  #schedule(): void {
    if (!this.#isLive() || this.#held) return;
    if (!this.#urgent && this.#hasUrgent()) {
      this.#urgent = true;
      this.#shared.urgent.push(this);
    }
    const { sent, written } = this.#buffer;
    if (sent < written && sent < this.#limit) {
      this.#place ??= this.#shared.scheduler.add(this, this.#priority);
      return;
    }
    this.#unschedule();
    if (sent < written && this.#blockedAt !== this.#limit) this.#reportBlocked(this.#limit);
  }

  #unschedule(): void {
    if (this.#place) this.#shared.scheduler.remove(this.#place);
    this.#place = undefined;
  }

  #reportBlocked(limit: number): void {
    this.#blockedAt = limit;
    new ControlFrame(this.#shared.control, () =>
      this.#isLive() && !this.#held && this.#limit === limit
        ? { type: 'stream_data_blocked', streamId: this.#stream.id, limit }
        : undefined,
    ).request();
  }

  #setPending(pending: boolean): void {
    if (this.#pending === pending) return;
    this.#pending = pending;
    this.#shared.pendingHalves += pending ? 1 : -1;
    if (!pending) this.#stream.onChanged();
  }

  #finish(state: 'delivered' | 'reset'): void {
    if (this.done) return;
    this.#state = state;
    this.#setPending(false);
    this.#stream.onHalfDone();
  }
}

/** `ended` and `resetting` last until the peer has acknowledged everything, or the reset. */
export type SendState = 'open' | 'ended' | 'delivered' | 'resetting' | 'reset';

class SentStreamFrame implements SentFrame {
  readonly half: SendHalf;
  readonly offset: number;
  readonly length: number;
  readonly fin: boolean;

  constructor(half: SendHalf, offset: number, length: number, fin: boolean) {
    this.half = half;
    this.offset = offset;
    this.length = length;
    this.fin = fin;
  }

  acknowledged(): void {
    this.half.onAcknowledged(this);
  }

  lost(): void {
    this.half.onLost(this);
  }
}
