import { ReceiveHalf } from './receive-half.ts';
import type { WindowSize } from './receive-window.ts';
import { SendHalf } from './send-half.ts';
import type { SharedState } from './shared-state.ts';

/** One stream of a connection (RFC 9000 §2). A unidirectional one has only one half. */
export class Stream {
  /** Its stream ID. */
  readonly id: number;
  /** What we send on it. */
  readonly send: SendHalf | undefined;
  /** What the peer sends on it. */
  readonly receive: ReceiveHalf | undefined;
  /** Whether it was opened by a 0-RTT packet, which an attacker may have replayed. */
  early = false;
  readonly #registry: StreamRegistry;
  #reported = false;
  /** What it waits for before it can be forgotten: each half, and being accepted. */
  #openParts: number;

  /** @internal */
  constructor(id: number, local: boolean, registry: StreamRegistry) {
    this.id = id;
    this.#registry = registry;
    const both = kindOf(id) === 'bidirectional';
    this.send = both || local ? new SendHalf(this, registry.shared) : undefined;
    this.receive =
      both || !local ? new ReceiveHalf(this, registry.shared, registry.window) : undefined;
    this.#openParts = (both ? 2 : 1) + (local ? 0 : 1);
    // Until it is accepted, the application has no use for news of it.
    this.#reported = !local;
  }

  /** @internal */
  onChanged(): void {
    if (!this.#reported) this.#registry.onChanged(this);
    this.#reported = true;
  }

  /** @internal The application has been told, so the next change is news again. */
  onSeen(): void {
    this.#reported = false;
  }

  /** @internal */
  onAccepted(): void {
    this.onSeen();
    this.onHalfDone();
  }

  /** @internal */
  onHalfDone(): void {
    if (--this.#openParts === 0) this.#registry.onClosed(this);
  }
}

/** Whether both ends send on a stream, or only the one that opened it. */
export type StreamKind = 'bidirectional' | 'unidirectional';

/** What a stream needs of the collection that it is in. */
export interface StreamRegistry {
  readonly shared: SharedState;
  readonly window: WindowSize;
  onChanged(stream: Stream): void;
  onClosed(stream: Stream): void;
}

/** RFC 9000 §2.1 */
export function kindOf(id: number): StreamKind {
  return id % 4 < 2 ? 'bidirectional' : 'unidirectional';
}
