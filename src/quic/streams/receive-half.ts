import { transportError } from '../errors.ts';
import type { FrameOf } from '../frames/frame.ts';
import { ControlFrame } from './control-frames.ts';
import { Reassembler } from './reassembler.ts';
import { ReceiveWindow, type WindowSize } from './receive-window.ts';
import type { HalfOwner, SharedState } from './shared-state.ts';

/** The receiving part of a stream (RFC 9000 §3.2). */
export class ReceiveHalf {
  readonly #stream: HalfOwner;
  readonly #shared: SharedState;
  readonly #window: ReceiveWindow;
  readonly #data: Reassembler;
  #state: ReceiveState = 'open';
  #finalSize: number | undefined;
  #resetCode: number | undefined;
  #stopCode: number | undefined;
  /** Set until the peer's limit on streams is known to cover this one. */
  #held = true;
  #maxStreamData: ControlFrame | undefined;
  #stopSending: ControlFrame | undefined;

  /** @internal */
  constructor(stream: HalfOwner, shared: SharedState, window: WindowSize) {
    this.#stream = stream;
    this.#shared = shared;
    this.#window = new ReceiveWindow(window);
    this.#data = new Reassembler(shared.fragments);
  }

  /** How far it has come. */
  get state(): ReceiveState {
    return this.#state;
  }

  /** The code with which the peer reset it, if it did. */
  get resetCode(): number | undefined {
    return this.#resetCode;
  }

  /** Whether every byte and the end have arrived, read or not. */
  get complete(): boolean {
    return this.#data.contiguous === this.#finalSize;
  }

  /** How many bytes `read` can give now. */
  get available(): number {
    return this.#state === 'open' ? this.#data.contiguous - this.#data.readOffset : 0;
  }

  /** Whether nothing more will be read, and the peer's use of flow control is settled. */
  get done(): boolean {
    return this.#state !== 'open' && this.#finalSize !== undefined;
  }

  /** The next bytes, which the caller may keep. After the last of them, `state` is `ended`. */
  read(): Uint8Array | undefined {
    if (this.#state !== 'open') return undefined;
    const chunk = this.#data.read();
    if (chunk) {
      this.#consumeTo(this.#data.readOffset);
      if (this.#renew()) this.#shared.wake();
    }
    if (this.#data.readOffset === this.#finalSize) this.#close('ended');
    return chunk;
  }

  /** Throws away what has come and will come, and asks the peer to stop with STOP_SENDING. */
  stop(errorCode: number): void {
    if (this.#state !== 'open') return;
    this.#stopCode = errorCode;
    const streamId = this.#stream.id;
    if (!this.complete) {
      // Once the final size is known, one try is enough: the peer may still be resending.
      let tries = 0;
      this.#stopSending = new ControlFrame(this.#shared.control, () =>
        this.#held || (tries++ > 0 && this.done)
          ? undefined
          : { type: 'stop_sending', streamId, errorCode },
      );
      this.#stopSending.request();
      this.#shared.wake();
    }
    this.#close('stopped');
  }

  /** @internal The peer allows this stream. */
  allow(): void {
    this.#held = false;
    this.#stopSending?.request();
  }

  /** @internal Forgets that the peer ever allowed it. */
  rewind(): void {
    this.#held = true;
  }

  /** @internal Carries on from a half of another connection, on which nothing arrived. */
  adopt(previous: ReceiveHalf): void {
    if (previous.#stopCode !== undefined) this.stop(previous.#stopCode);
  }

  /** @internal */
  onData({ offset, data, fin }: FrameOf<'stream'>): void {
    const wasDone = this.done;
    this.#account(offset + data.length, fin);
    if (this.#state !== 'open') return this.#discardArrival(wasDone);
    const before = this.#data.contiguous;
    this.#data.insert(offset, data, this.#finalSize);
    if (this.#data.contiguous > before || this.complete) this.#stream.onChanged();
    this.#renew();
  }

  /** @internal */
  onReset({ errorCode, finalSize }: FrameOf<'reset_stream'>): void {
    const wasDone = this.done;
    const wasComplete = this.complete;
    this.#account(finalSize, true);
    if (this.#state !== 'open') return this.#discardArrival(wasDone);
    // RFC 9000 §3.2 lets a stream that has arrived whole be read to its end.
    if (wasComplete) return;
    this.#resetCode = errorCode;
    this.#close('reset');
    this.#stream.onChanged();
  }

  /** Checks a frame that reaches `end` against the final size (RFC 9000 §4.5) and the limits. */
  #account(end: number, final: boolean): void {
    const window = this.#window;
    if (end > (this.#finalSize ?? end) || (final && end < window.received)) {
      throw transportError(
        'FINAL_SIZE_ERROR',
        `The peer changed the final size of stream ${this.#stream.id}`,
      );
    }
    if (end > window.limit) {
      throw transportError(
        'FLOW_CONTROL_ERROR',
        `The peer sent more than stream ${this.#stream.id} allows`,
      );
    }
    if (final) this.#finalSize = end;
    if (end <= window.received) return;
    this.#shared.onReceived(end - window.received);
    window.received = end;
  }

  #consumeTo(offset: number): void {
    this.#shared.onConsumed(offset - this.#window.consumed);
    this.#window.consumed = offset;
  }

  // Bytes that nobody will read still took the connection's credit, which must go back.
  #discardArrival(wasDone: boolean): void {
    this.#consumeTo(this.#window.received);
    if (this.done && !wasDone) this.#stream.onHalfDone();
  }

  #close(state: Exclude<ReceiveState, 'open'>): void {
    this.#state = state;
    this.#data.discard();
    this.#discardArrival(false);
  }

  #needsCredit(): boolean {
    return this.#state === 'open' && this.#finalSize === undefined;
  }

  #renew(): boolean {
    if (!this.#window.updateDue || !this.#needsCredit()) return false;
    this.#maxStreamData ??= new ControlFrame(this.#shared.control, (now, rtt) => {
      if (!this.#needsCredit()) return undefined;
      this.#window.tune(now, rtt);
      this.#shared.window.growTo(2 * this.#window.size);
      return {
        type: 'max_stream_data',
        streamId: this.#stream.id,
        maximum: this.#window.advance(),
      };
    });
    this.#maxStreamData.request();
    return true;
  }
}

/** `ended` means read to its end, `reset` cut off by the peer, and `stopped` given up by us. */
export type ReceiveState = 'open' | 'ended' | 'reset' | 'stopped';
