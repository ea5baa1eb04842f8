import type { Follower } from '../decoder.ts';
import type { Sender } from '../events.ts';
import { HandshakeObserver } from '../handshake/observer.ts';
import { MAX_PIECE } from '../limits.ts';
import type { Settings } from '../options.ts';
import { perSender, type Reporter, SENDERS } from '../reporter.ts';
import { RecordDirection } from './direction.ts';

/** Follows TLS over a byte stream. What was held comes out in the order in which it went in. */
export class TlsFollower implements Follower {
  readonly #handshake: HandshakeObserver;
  readonly #directions: Record<Sender, RecordDirection>;
  #turn = 0;

  constructor(settings: Settings, reporter: Reporter) {
    this.#handshake = new HandshakeObserver(settings, reporter);
    this.#directions = perSender(
      (from) => new RecordDirection(from, settings, this.#handshake, reporter),
    );
  }

  async receive(from: Sender, bytes: Uint8Array, time: number): Promise<void> {
    for (const piece of piecesOf(bytes)) {
      this.#directions[from].push(piece, time, this.#turn++);
      await this.retry();
    }
  }

  async retry(): Promise<void> {
    await this.#handshake.refresh();
    while (await this.#step(false));
  }

  /** Notes that the bytes from one side stop at a gap. */
  cut(from: Sender): void {
    this.#directions[from].stop();
  }

  async finish(): Promise<void> {
    do await this.retry();
    while (await this.#step(true));
    for (const from of SENDERS) this.#directions[from].finish();
  }

  async #step(force: boolean): Promise<boolean> {
    const { client, server } = this.#directions;
    const [first, second] = client.turn <= server.turn ? [client, server] : [server, client];
    if (first.turn === Infinity) return false;
    const { revision } = this.#handshake;
    return (
      (await first.step(force)) ||
      (await second.step(force)) ||
      revision !== this.#handshake.revision
    );
  }
}

/** Views of `bytes` that are short enough to decode at once. There is at least one. */
export function* piecesOf(bytes: Uint8Array): Generator<Uint8Array> {
  let start = 0;
  do yield bytes.subarray(start, (start += MAX_PIECE));
  while (start < bytes.length);
}
