import { concatBytes } from '../codec/bytes.ts';
import { DecodeError } from '../codec/reader.ts';
import type { Awaitable } from '../crypto/provider.ts';
import { HushwireError, messageOf } from '../errors.ts';
import type { CipherSuite } from './cipher-suites.ts';
import { TlsError } from './errors.ts';
import type { Handshake, HandshakeEvent, Level } from './handshake.ts';
import { MAX_BUFFERED_HANDSHAKE, MAX_HANDSHAKE_MESSAGE } from './limits.ts';
import { type Message, MessageBuffer, messageName } from './messages/message.ts';

/** A point in the handshake: the messages that may come next, and where each leads. */
export interface State {
  readonly expects: readonly number[];
  /** Gives the next state, or a promise of it, which pauses the handshake. Throws to fail it. */
  handle(message: Message): Awaitable<State>;
}

/** A state that takes the messages of any of `states`, each to where its own state leads. */
export function either(...states: readonly State[]): State {
  return {
    expects: states.flatMap(({ expects }) => expects),
    handle: (message) =>
      states.find(({ expects }) => expects.includes(message.type))!.handle(message),
  };
}

/** How states reach the carrier. */
export interface HandshakeOutput {
  emit(event: HandshakeEvent): void;
  send(level: Level, message: Uint8Array, padTo?: number): void;
  readWith(level: Exclude<Level, 'initial'>, suite: CipherSuite, secret: Uint8Array): void;
  writeWith(level: Exclude<Level, 'initial'>, suite: CipherSuite, secret: Uint8Array): void;
  /** Refuses bytes after the last message, where the peer must wait or change keys (§5.1). */
  expectEndOfFlight(): void;
}

type Status =
  | { readonly type: 'ready'; readonly state: State }
  | { readonly type: 'paused' }
  | { readonly type: 'ended' };

/** Runs the states of either side: joins bytes into messages, waits out promises, queues events. */
export class HandshakeMachine implements Handshake, HandshakeOutput {
  readonly #wake: () => void;
  readonly #input = new MessageBuffer();
  #events: HandshakeEvent[] = [];
  #readLevel: Level = 'initial';
  #status: Status = { type: 'paused' };

  constructor(wake: () => void, start: (output: HandshakeOutput) => Awaitable<State>) {
    this.#wake = wake;
    this.#step('handshake', () => start(this));
  }

  get paused(): boolean {
    return this.#status.type === 'paused';
  }

  get midMessage(): boolean {
    return this.#input.length > 0;
  }

  receive(level: Level, data: Uint8Array): void {
    if (this.#status.type === 'ended') return;
    if (level !== this.#readLevel) {
      const message = `Handshake data came under ${level} keys, not ${this.#readLevel} keys`;
      this.#fail(new TlsError('ERR_TLS_EXCESS_DATA', message));
    } else if (this.#input.length + data.length > MAX_BUFFERED_HANDSHAKE) {
      const message = `The peer sent over ${MAX_BUFFERED_HANDSHAKE} handshake bytes at once`;
      this.#fail(new TlsError('ERR_TLS_MESSAGE_TOO_LARGE', message));
    } else {
      this.#input.push(data);
      this.#run();
    }
  }

  pollEvent(): HandshakeEvent | undefined {
    return this.#events.shift();
  }

  abort(): void {
    this.#status = { type: 'ended' };
    this.#input.clear();
    this.#events = [];
  }

  emit(event: HandshakeEvent): void {
    if (this.#status.type === 'ended') return;
    if (event.type === 'read-secret' || event.type === 'legacy-read-keys') {
      this.expectEndOfFlight();
      this.#readLevel = event.type === 'read-secret' ? event.level : 'application';
    }
    this.#events.push(event);
  }

  send(level: Level, message: Uint8Array, padTo?: number): void {
    // A flight goes out as one piece, so that it takes as few records and packets as it can.
    const last = this.#events.at(-1);
    const joins = last?.type === 'send' && last.level === level;
    if (joins) this.#events.pop();
    const data = joins ? concatBytes(last.data, message) : message;
    this.emit({ type: 'send', level, data, padTo });
  }

  readWith(level: Exclude<Level, 'initial'>, suite: CipherSuite, secret: Uint8Array): void {
    this.emit({ type: 'read-secret', level, suite, secret });
  }

  writeWith(level: Exclude<Level, 'initial'>, suite: CipherSuite, secret: Uint8Array): void {
    this.emit({ type: 'write-secret', level, suite, secret });
  }

  expectEndOfFlight(): void {
    if (this.midMessage) {
      throw new TlsError('ERR_TLS_EXCESS_DATA', 'The peer sent data past the end of its flight');
    }
  }

  #run(): void {
    while (this.#status.type === 'ready') {
      const { state } = this.#status;
      const header = this.#input.header;
      const refusal = header && checkHeader(state, header);
      if (refusal) return this.#fail(refusal);
      const message = this.#input.take();
      if (!message) return;
      this.#step(message.type, () => state.handle(message));
    }
  }

  #step(subject: number | string, advance: () => Awaitable<State>): void {
    let next: Awaitable<State>;
    try {
      next = advance();
    } catch (thrown) {
      return this.#fail(toHandshakeError(thrown, subject));
    }
    // A callback of the user's may have closed the connection in the meantime.
    if (this.#status.type !== 'ended') {
      this.#status = next instanceof Promise ? { type: 'paused' } : { type: 'ready', state: next };
    }
    if (!(next instanceof Promise)) return;
    next.then(
      (state) =>
        this.#resume(() => {
          this.#status = { type: 'ready', state };
          this.#run();
        }),
      (thrown) => this.#resume(() => this.#fail(toHandshakeError(thrown, subject))),
    );
  }

  #resume(proceed: () => void): void {
    if (!this.paused) return;
    proceed();
    this.#wake();
  }

  #fail(error: HushwireError): void {
    this.emit({ type: 'failed', error });
    this.#status = { type: 'ended' };
    this.#input.clear();
  }
}

/** Judges a message by its header, so that a bad one is refused before it is buffered. */
function checkHeader(state: State, header: { type: number; length: number }): TlsError | undefined {
  if (!state.expects.includes(header.type)) {
    const expected = state.expects.map(messageName).join(' or ') || 'no handshake message';
    return new TlsError(
      'ERR_TLS_UNEXPECTED_MESSAGE',
      `The peer sent ${messageName(header.type)} where ${expected} should come`,
    );
  }
  if (header.length > MAX_HANDSHAKE_MESSAGE) {
    return new TlsError(
      'ERR_TLS_MESSAGE_TOO_LARGE',
      `The peer's ${messageName(header.type)} has ${header.length} bytes, and the limit is ${MAX_HANDSHAKE_MESSAGE}`,
    );
  }
  return undefined;
}

function toHandshakeError(cause: unknown, subject: number | string): HushwireError {
  if (cause instanceof DecodeError) {
    const name = typeof subject === 'number' ? messageName(subject) : subject;
    return new TlsError('ERR_TLS_DECODE', `The peer's ${name} is malformed: ${cause.message}`, {
      cause,
    });
  }
  if (cause instanceof HushwireError) return cause as HushwireError;
  return new TlsError('ERR_TLS_INTERNAL', `The handshake failed: ${messageOf(cause)}`, { cause });
}
