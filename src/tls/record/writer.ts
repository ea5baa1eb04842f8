import { concatBytes } from '../../codec/bytes.ts';
import { ALERTS } from '../alerts.ts';
import type { Level } from '../handshake.ts';
import { encodeMessage, MessageType } from '../messages/message.ts';
import { MAX_RECORDS_A_KEY } from './limits.ts';
import type { RecordProtection } from './protection.ts';
import { AlertLevel, ContentType, HEADER_LENGTH, MAX_CONTENT_LENGTH } from './record.ts';
import { RECORD_VERSION, writeHeader } from './record.ts';

/** How a {@link RecordWriter} cuts and stores records. */
export interface WriterOptions {
  readonly maxRecordSize?: number | undefined;
  readonly allocate?: ((length: number) => Uint8Array) | undefined;
  readonly maxRecordsAKey?: number;
}

/** What some middleboxes expect of the records of a first ClientHello (RFC 9846 §5.1). */
const FIRST_HELLO_VERSION = 0x0301;

/** The sending half of the record layer. Content is copied once, and sealed where it lands. */
export class RecordWriter {
  readonly #maxRecordSize: number;
  readonly #maxRecordsAKey: number;
  readonly #allocate: (length: number) => Uint8Array;
  #output: Uint8Array[] = [];
  #level: Level = 'initial';
  #protection: RecordProtection | undefined;
  #owesKeyUpdate = false;

  constructor(options: WriterOptions) {
    this.#maxRecordSize = options.maxRecordSize ?? MAX_CONTENT_LENGTH;
    this.#maxRecordsAKey = options.maxRecordsAKey ?? MAX_RECORDS_A_KEY;
    this.#allocate = options.allocate ?? ((length) => new Uint8Array(length));
  }

  /** The level of the keys in use. */
  get level(): Level {
    return this.#level;
  }

  /** The keys in use, if any. */
  get protection(): RecordProtection | undefined {
    return this.#protection;
  }

  /** Seals records with these keys from here on, or with none. */
  setKeys(level: Level, protection: RecordProtection | undefined): void {
    this.#protection?.destroy();
    this.#level = level;
    this.#protection = protection;
  }

  /** Sends whole handshake messages. */
  handshake(messages: Uint8Array, firstClientHello = false): void {
    const version = firstClientHello ? FIRST_HELLO_VERSION : RECORD_VERSION;
    this.#write(ContentType.handshake, [messages], messages.length, version);
  }

  /** Sends handshake messages in TLS 1.3 records padded to a multiple of `block` in all (§5.4). */
  paddedHandshake(messages: Uint8Array, block: number): void {
    const protection = this.#protection!;
    let rest = messages;
    for (let left = block * Math.ceil(messages.length / block); rest.length > 0;) {
      const size = Math.min(left, this.#maxRecordSize);
      left -= size;
      // No record may hold only padding, so a byte is kept back for each one to come.
      const spare = rest.length - Math.ceil(left / this.#maxRecordSize);
      const length = Math.max(1, Math.min(size, spare));
      const record = new Uint8Array(size + protection.overhead);
      record.set(rest.subarray(0, length), protection.contentOffset);
      protection.seal(record, ContentType.handshake, size - length);
      this.#output.push(record);
      rest = rest.subarray(length);
    }
  }

  /** Sends change_cipher_spec, which is never protected. In TLS 1.3 it is a dummy (§E.4). */
  changeCipherSpec(): void {
    const record = new Uint8Array(HEADER_LENGTH + 1).fill(1);
    writeHeader(record, ContentType.change_cipher_spec);
    this.#output.push(record);
  }

  /** Sends an alert. */
  alert(alert: number): void {
    const level = alert === ALERTS.close_notify ? AlertLevel.warning : AlertLevel.fatal;
    this.#write(ContentType.alert, [Uint8Array.of(level, alert)], 2);
  }

  /** Sends the chunks, which hold `length` bytes in all, in as few records as they fit in. */
  data(chunks: readonly Uint8Array[], length: number): void {
    const records = Math.ceil(length / this.#maxRecordSize);
    const { suite, sequence } = this.#protection!;
    const spent = suite.version === '1.3' && sequence + records >= this.#maxRecordsAKey;
    if (spent || this.#owesKeyUpdate) this.updateKeys(false);
    this.#write(ContentType.application_data, chunks, length);
  }

  /** Notes that the peer asked for a KeyUpdate. One answers all, before the next data (§4.7.3). */
  oweKeyUpdate(): void {
    this.#owesKeyUpdate = true;
  }

  /** Sends the KeyUpdate that is owed, if one is. */
  settleKeyUpdate(): void {
    if (this.#owesKeyUpdate) this.updateKeys(false);
  }

  /** Sends a KeyUpdate under the old keys, and moves to the next. */
  updateKeys(requestPeer: boolean): void {
    const next = this.#protection!.next();
    this.handshake(encodeMessage(MessageType.key_update, Uint8Array.of(Number(requestPeer))));
    this.setKeys(this.#level, next);
    // Only `update_not_requested` counts as an answer.
    if (!requestPeer) this.#owesKeyUpdate = false;
  }

  /** Removes and returns all that waits to be sent, in one piece. */
  take(): Uint8Array | undefined {
    // A client's dummy change_cipher_spec waits for the flight that follows it, to save a write.
    const [first, second] = this.#output;
    if (first?.[0] === ContentType.change_cipher_spec && !second) return undefined;
    if (this.#output.length <= 1) return this.#output.pop();
    const joined = concatBytes(...this.#output);
    this.#output = [];
    return joined;
  }

  #write(type: number, chunks: readonly Uint8Array[], length: number, version?: number): void {
    const protection = this.#protection;
    const overhead = protection?.overhead ?? HEADER_LENGTH;
    const contentOffset = protection?.contentOffset ?? HEADER_LENGTH;
    const output = this.#allocate(length + overhead * Math.ceil(length / this.#maxRecordSize));
    const source = new ChunkSource(chunks);
    for (let left = length, offset = 0; left > 0;) {
      const size = Math.min(left, this.#maxRecordSize);
      const record = output.subarray(offset, offset + size + overhead);
      source.copyTo(record, contentOffset, size);
      if (protection === undefined) writeHeader(record, type, version);
      else protection.seal(record, type);
      left -= size;
      offset += record.length;
    }
    this.#output.push(output);
  }
}

/** Reads a list of chunks as if it were one. */
class ChunkSource {
  readonly #chunks: readonly Uint8Array[];
  #index = 0;
  #offset = 0;

  constructor(chunks: readonly Uint8Array[]) {
    this.#chunks = chunks;
  }

  copyTo(target: Uint8Array, start: number, length: number): void {
    for (let at = start, end = start + length; at < end;) {
      const chunk = this.#chunks[this.#index]!;
      const count = Math.min(chunk.length - this.#offset, end - at);
      const whole = count === chunk.length;
      target.set(
        whole ? chunk : new Uint8Array(chunk.buffer, chunk.byteOffset + this.#offset, count),
        at,
      );
      at += count;
      this.#offset += count;
      if (this.#offset === chunk.length) {
        this.#index++;
        this.#offset = 0;
      }
    }
  }
}
