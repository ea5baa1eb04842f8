import { varintLength } from '../../codec/varint.ts';
import { transportError } from '../errors.ts';
import type { FrameOf } from '../frames/frame.ts';
import { FrameWriter } from '../frames/writer.ts';
import type { SentFrame } from '../recovery/sent-packet.ts';
import { MAX_CRYPTO_BUFFER } from './limits.ts';
import { Reassembler } from './reassembler.ts';
import { SendBuffer } from './send-buffer.ts';

/** The handshake bytes of one encryption level, in both directions (RFC 9000 §19.6). */
export class CryptoStream {
  readonly #incoming = new Reassembler();
  readonly #outgoing = new SendBuffer();

  /** Takes a CRYPTO frame, and says whether it went beyond what had already arrived in order. */
  receive({ offset, data }: FrameOf<'crypto'>): boolean {
    const end = offset + data.length;
    if (end > this.#incoming.readOffset + MAX_CRYPTO_BUFFER) {
      throw transportError(
        'CRYPTO_BUFFER_EXCEEDED',
        'The peer sent too much handshake data out of order',
      );
    }
    if (end <= this.#incoming.contiguous) return false;
    this.#incoming.insert(offset, data);
    return true;
  }

  /** The next bytes for TLS. Call it until it gives nothing. */
  read(): Uint8Array | undefined {
    return this.#incoming.read();
  }

  /** Queues bytes from TLS. */
  write(data: Uint8Array): void {
    this.#outgoing.write(data);
  }

  get wantsToSend(): boolean {
    return this.#outgoing.nextOffset < this.#outgoing.nextEnd;
  }

  /** Writes as many CRYPTO frames as fit, and says whether any did. */
  writeFrames(writer: FrameWriter, sent: SentFrame[]): boolean {
    const outgoing = this.#outgoing;
    const before = sent.length;
    while (this.wantsToSend) {
      const offset = outgoing.nextOffset;
      const room = writer.remaining - 1 - varintLength(offset) - varintLength(writer.remaining);
      const length = Math.min(outgoing.nextEnd - offset, room);
      if (length <= 0) break;
      writer.write({ type: 'crypto', offset, data: this.#take(length) });
      sent.push({
        acknowledged: () => outgoing.onAcknowledged(offset, length),
        lost: () => outgoing.onLost(offset, length),
      });
    }
    return sent.length > before;
  }

  #take(length: number): Uint8Array {
    const piece = new FrameWriter();
    piece.reset(new Uint8Array(length), 0, length);
    this.#outgoing.send(piece, length);
    return piece.buffer;
  }
}
