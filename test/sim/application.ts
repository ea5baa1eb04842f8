import type { Stream } from '../../src/quic/streams/stream.ts';
import type { Streams } from '../../src/quic/streams/streams.ts';
import { seededRandom } from './network.ts';

/** Sends streams whose every byte follows from its place, and checks those that the peer sends. */
export class Application {
  /** The peer's streams that have ended with every byte right. */
  readonly received: { id: number; size: number; early: boolean }[] = [];
  /** The IDs of those that it reset. */
  readonly resets: number[] = [];
  /** Our streams, in the order of `send`. */
  readonly sent: Stream[] = [];
  bytesRead = 0;
  readonly #streams: Streams;
  readonly #waiting: number[] = [];
  readonly #writing = new Map<Stream, { offset: number; size: number }>();
  readonly #reading = new Map<Stream, number>();

  constructor(streams: Streams) {
    this.#streams = streams;
  }

  /** Sends `size` bytes on a new stream, once the peer allows one. */
  send(size: number) {
    this.#waiting.push(size);
    this.step();
  }

  /** Does all that the streams allow now. */
  step() {
    const streams = this.#streams;
    for (let stream; this.#waiting.length > 0 && (stream = streams.open('unidirectional'));) {
      this.sent.push(stream);
      this.#writing.set(stream, { offset: 0, size: this.#waiting.shift()! });
      this.#write(stream);
    }
    for (let stream; (stream = streams.accept()); this.#read(stream)) this.#reading.set(stream, 0);
    for (let stream; (stream = streams.nextChanged());) {
      if (this.#writing.has(stream)) this.#write(stream);
      if (this.#reading.has(stream)) this.#read(stream);
    }
  }

  #write(stream: Stream) {
    const progress = this.#writing.get(stream)!;
    const send = stream.send!;
    while (send.state === 'open' && progress.offset < progress.size) {
      const length = Math.min(PERIOD, progress.size - progress.offset);
      const taken = send.write(content(stream.id, progress.offset, length));
      if (taken === 0) return;
      progress.offset += taken;
    }
    if (send.state === 'open') send.end();
    this.#writing.delete(stream);
  }

  #read(stream: Stream) {
    const { id, early, receive } = stream;
    let offset = this.#reading.get(stream)!;
    for (let chunk; (chunk = receive!.read()); offset += chunk.length) {
      if (Buffer.compare(chunk, content(id, offset, chunk.length)) !== 0) {
        throw new Error(`Stream ${id} has wrong bytes after offset ${offset}`);
      }
      this.bytesRead += chunk.length;
    }
    this.#reading.set(stream, offset);
    if (receive!.state === 'ended') this.received.push({ id, size: offset, early });
    else if (receive!.state === 'reset') this.resets.push(id);
    else return;
    this.#reading.delete(stream);
  }
}

// A prime, so that no misplaced packet or block can line up with the pattern.
const PERIOD = 65_537;
const random = seededRandom(0);
const period = Uint8Array.from({ length: PERIOD }, () => random() * 256);
const pattern = Buffer.concat([period, period]);

function content(id: number, offset: number, length: number) {
  const start = (id * 7919 + offset) % PERIOD;
  return pattern.subarray(start, start + length);
}
