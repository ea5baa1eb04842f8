import type { Duplex } from 'node:stream';
import { EMPTY } from '../../codec/bytes.ts';
import { abortable } from '../../node/abort.ts';
import { protocolError, transferError, type Role } from '../errors.ts';
import { ABORT_TIMEOUT, MAX_QUEUED_BYTES, PING_INTERVAL, SILENCE_TIMEOUT } from '../limits.ts';
import { abortError, abortReasonFor } from './abort-reasons.ts';
import {
  decodeItems,
  encodeItems,
  HEADER_LENGTH,
  messageHeader,
  MessageParser,
} from './messages.ts';
import type { ItemCodec, Message, MessageType } from './messages.ts';

/** Messages in both directions over one stream, with backpressure and a watch on silence. */
export class Channel {
  readonly #stream: Duplex;
  readonly #peer: Role;
  readonly #parser = new MessageParser();
  readonly #failed = new AbortController();
  /** Resolves once the peer has nothing more to say. */
  readonly #ended: Promise<void>;
  #timer: NodeJS.Timeout | undefined;
  #silence = 0;
  #inbox: Message[] = [];
  /** What is being handed out, last first. */
  #handing: Message[] = [];
  #inboxBytes = 0;
  #wake: (() => void) | undefined;
  readonly #outbox = Buffer.allocUnsafeSlow(OUTBOX_BYTES);
  #outboxBytes = 0;
  #peerGone = false;

  constructor(stream: Duplex, peer: Role) {
    this.#stream = stream;
    this.#peer = peer;
    stream.on('data', (chunk: Buffer) => this.#onData(chunk));
    this.#ended = new Promise((resolve) => {
      const lose = (cause?: Error): void => {
        this.#lose(`The connection to the ${peer} broke`, cause);
        resolve();
      };
      stream.on('error', lose).on('end', lose).on('close', lose);
    });
  }

  /** Aborts, with the reason, when the channel fails or is cancelled. */
  get signal(): AbortSignal {
    return this.#failed.signal;
  }

  /** Starts to send pings, and to expect them. */
  keepAlive(): void {
    this.#timer = setInterval(() => this.#tick(), PING_INTERVAL);
  }

  /** The next message, which must be of one of these types. */
  async receive(...types: readonly MessageType[]): Promise<Message> {
    while (this.#handing.length === 0) {
      if (this.#inbox.length > 0) {
        [this.#handing, this.#inbox, this.#inboxBytes] = [this.#inbox.reverse(), [], 0];
        this.#stream.resume();
      } else {
        this.signal.throwIfAborted();
        this.#writeOutbox();
        await new Promise<void>((resolve) => (this.#wake = resolve));
      }
    }
    const message = this.#handing.pop()!;
    if (types.includes(message.type)) return message;
    throw protocolError(`it sent "${message.type}" in place of "${types.join('" or "')}"`);
  }

  /** Hands over each item of a list as it comes. */
  async receiveList<Item>(
    type: MessageType,
    codec: ItemCodec<Item>,
    take: (item: Item) => void,
  ): Promise<void> {
    for (let message; (message = await this.receive(type)).body.length > 0;) {
      for (const item of decodeItems(message.body, codec)) take(item);
    }
  }

  /**
   * Sends a message, and is done with `body` on return. Short ones are gathered, and leave when
   * there are enough, at `flush`, or when this end waits for a message.
   */
  async send(type: MessageType, body: Uint8Array = EMPTY): Promise<void> {
    this.signal.throwIfAborted();
    this.#post(messageHeader(type, body.length));
    if (body.length >= BATCH_BYTES) return this.#write(body);
    this.#post(body);
    if (this.#outboxBytes >= BATCH_BYTES) return this.flush();
  }

  /** Sends a whole list. */
  async sendList<Item>(
    type: MessageType,
    codec: ItemCodec<Item>,
    items: readonly Item[],
  ): Promise<void> {
    for (const body of encodeItems(items, codec)) await this.send(type, body);
  }

  /** Sends what has been gathered, and waits until the stream has taken it. */
  flush(): Promise<void> {
    return this.#write(this.#takeOutbox());
  }

  /** Makes whatever waits on the channel fail with `reason`. */
  cancel(reason: unknown): void {
    this.#inbox = [];
    this.#handing = [];
    this.#fail(reason);
  }

  /** Tells the peer why this end gives up, if it is still there. */
  abort(error: unknown): Promise<void> {
    return this.#sayLast('abort', Uint8Array.of(abortReasonFor(error)), ABORT_TIMEOUT);
  }

  /** Tells the sender that all has arrived. */
  confirm(): Promise<void> {
    return this.#sayLast('done', EMPTY, SILENCE_TIMEOUT);
  }

  /** The peer shows that it has heard by hanging up. To hang up first could lose the message. */
  async #sayLast(type: MessageType, body: Uint8Array, timeout: number): Promise<void> {
    this.cancel(transferError('ERR_TRANSFER_INTERRUPTED', 'The connection is closed'));
    if (this.#peerGone) return;
    this.#post(messageHeader(type, body.length));
    this.#post(body);
    this.#stream.end(this.#takeOutbox()).resume();
    await abortable(this.#ended, AbortSignal.timeout(timeout)).catch(() => {});
  }

  #onData(chunk: Buffer): void {
    this.#silence = 0;
    if (this.signal.aborted) return;
    try {
      for (const message of this.#parser.parse(chunk)) {
        if (message.type === 'ping') continue;
        if (message.type === 'abort') {
          this.#peerGone = true;
          throw abortError(message.body, this.#peer);
        }
        this.#inbox.push(message);
        this.#inboxBytes += MESSAGE_OVERHEAD;
      }
    } catch (error) {
      return this.#fail(error);
    }
    // One short message holds on to all of its chunk.
    if (this.#inbox.length > 0) this.#inboxBytes += chunk.length;
    if (this.#inboxBytes >= MAX_QUEUED_BYTES) this.#stream.pause();
    this.#wake?.();
  }

  // Counting ticks, and not time, keeps a process that was itself held up from blaming its peer.
  #tick(): void {
    if (!this.#stream.isPaused()) this.#silence += PING_INTERVAL;
    if (this.#silence > SILENCE_TIMEOUT) {
      return this.#lose(`The ${this.#peer} has been silent for ${SILENCE_TIMEOUT / 1000} seconds`);
    }
    if (this.#stream.writableLength > 0) return;
    this.#post(messageHeader('ping', 0));
    this.#writeOutbox();
  }

  #lose(message: string, cause?: Error): void {
    this.#peerGone = true;
    this.#fail(transferError('ERR_TRANSFER_INTERRUPTED', message, { cause }));
  }

  #fail(reason: unknown): void {
    clearInterval(this.#timer);
    this.#failed.abort(reason);
    this.#wake?.();
  }

  #post(bytes: Uint8Array): void {
    this.#outbox.set(bytes, this.#outboxBytes);
    this.#outboxBytes += bytes.length;
  }

  #takeOutbox(): Buffer {
    const bytes = Buffer.from(this.#outbox.subarray(0, this.#outboxBytes));
    this.#outboxBytes = 0;
    return bytes;
  }

  #writeOutbox(): void {
    if (this.#outboxBytes > 0) this.#stream.write(this.#takeOutbox());
  }

  async #write(bytes: Uint8Array): Promise<void> {
    this.signal.throwIfAborted();
    this.#writeOutbox();
    // A write that fails also fails the stream, and that has the better error.
    const taken = new Promise<void>((resolve) => this.#stream.write(bytes, () => resolve()));
    await abortable(taken, this.signal);
  }
}

const BATCH_BYTES = 64 * 1024;
/** It is emptied on reaching a batch, and takes no body as long as one. */
const OUTBOX_BYTES = 2 * BATCH_BYTES + 2 * HEADER_LENGTH;
/** About what the objects of one queued message take. */
const MESSAGE_OVERHEAD = 128;
