import { copyBytes } from '../../codec/bytes.ts';
import { DecodeError, Reader } from '../../codec/reader.ts';
import { alertName } from '../../tls/alerts.ts';
import { MessageType } from '../../tls/messages/message.ts';
import { RecordFramer } from '../../tls/record/framer.ts';
import {
  AlertLevel,
  ContentType,
  HEADER_LENGTH,
  MAX_CONTENT_LENGTH,
} from '../../tls/record/record.ts';
import type { Sender } from '../events.ts';
import type { HandshakeObserver } from '../handshake/observer.ts';
import { Holding } from '../holding.ts';
import type { Settings } from '../options.ts';
import type { Reporter } from '../reporter.ts';
import { type OpenedRecord, RecordKeyring } from './keys.ts';

/** Reads the records from one side, in order, and holds those that it cannot read yet. */
export class RecordDirection {
  readonly #from: Sender;
  readonly #handshake: HandshakeObserver;
  readonly #reporter: Reporter;
  readonly #keys: RecordKeyring;
  readonly #holding: Holding;
  readonly #framer = new RecordFramer(checkHeader);
  #queue: QueuedRecord[] = [];
  /** How many at the head of the queue did not open with what the handshake has taught so far. */
  #tried = { count: 0, revision: -1 };
  #stopped = false;

  constructor(from: Sender, settings: Settings, handshake: HandshakeObserver, reporter: Reporter) {
    this.#from = from;
    this.#handshake = handshake;
    this.#reporter = reporter;
    this.#keys = new RecordKeyring(from, handshake);
    this.#holding = new Holding(from, settings, reporter);
  }

  /** Which `push` brought the oldest record that is still to be read. */
  get turn(): number {
    return this.#queue[0]?.turn ?? Infinity;
  }

  /** Takes over `bytes`, and queues the records that they complete. */
  push(bytes: Uint8Array, time: number, turn: number): void {
    if (this.#stopped) return;
    this.#framer.push(bytes);
    try {
      for (let record; (record = this.#framer.next());)
        this.#queue.push({ record, time, turn, held: false });
    } catch (error) {
      this.#queue.push({ record: new Uint8Array(0), time, turn, held: false, fault: error });
      this.stop();
    }
  }

  /** Reads at least one record if it can, and says whether it did. `force` means not to wait. */
  async step(force: boolean): Promise<boolean> {
    if (this.#queue.length === 0) return false;
    try {
      return await this.#step(force);
    } catch (error) {
      this.#reporter.malformed(this.#from, 'any more', error);
      this.#queue = [];
      this.stop();
      return true;
    }
  }

  /** Takes no more bytes, and forgets a record that is incomplete. */
  stop(): void {
    this.#stopped = true;
    this.#framer.drain();
  }

  /** Reports a record that is incomplete, and frees the keys. */
  finish(): void {
    if (this.#framer.length > 0) {
      this.#reporter.problem(
        this.#from,
        'ERR_INSPECT_TRUNCATED',
        'The bytes end in the middle of a record',
      );
    }
    this.#keys.destroy();
  }

  async #step(force: boolean): Promise<boolean> {
    const head = this.#queue[0]!;
    const encrypted = this.#keys.protects(head.record[0]!);
    const { revision } = this.#handshake;
    if (this.#tried.revision !== revision) this.#tried = { count: 0, revision };
    if (head.fault || (!encrypted && !this.#awaitsHello(head))) return this.#release(1);
    // A later record may open under later keys, which shows that no more is to be waited for.
    while (this.#tried.count < this.#queue.length) {
      const index = this.#tried.count++;
      const queued = this.#queue[index]!;
      this.#reporter.time = queued.time;
      const isCandidate =
        index === 0 ? encrypted : queued.record[0] === ContentType.application_data;
      const opened = isCandidate ? this.#keys.open(queued.record) : undefined;
      if (opened) return this.#release(index + 1, opened);
      if (!this.#mayWait(head) || !this.#hold(queued)) return this.#release(index + 1);
    }
    return force && this.#release(encrypted ? this.#queue.length : 1);
  }

  #awaitsHello({ record }: QueuedRecord): boolean {
    const { client, server } = this.#handshake;
    if (this.#from === 'server') return !client;
    return client !== undefined && !server && record[0] !== ContentType.alert;
  }

  #mayWait(head: QueuedRecord): boolean {
    return this.#awaitsHello(head) || this.#handshake.awaitsSecret(this.#keys.labels);
  }

  #hold(queued: QueuedRecord): boolean {
    if (queued.held) return true;
    // A view would keep all of a larger piece alive.
    queued.record = copyBytes(queued.record);
    return (queued.held = this.#holding.admit(queued.record));
  }

  /** Reports the first `count` records. `last` is the content of the last, if it was decrypted. */
  async #release(count: number, last?: OpenedRecord): Promise<true> {
    const from = this.#from;
    const released = this.#queue.splice(0, count);
    this.#tried.count = 0;
    for (const [index, { record, time, held, fault }] of released.entries()) {
      this.#reporter.time = time;
      if (held) this.#holding.release(record);
      if (fault) throw fault as Error;
      const type = record[0]!;
      const plain =
        !this.#keys.protects(type) &&
        ({ type, content: record.subarray(HEADER_LENGTH), level: 'initial' } as const);
      const opened = (index === count - 1 && last) || plain || undefined;
      const contentType = contentTypeName(opened?.type ?? type);
      this.#reporter.emit({
        type: 'record',
        from,
        contentType,
        length: record.length,
        level: opened?.level,
      });
      if (opened) await this.#readContent(opened);
      else
        this.#handshake.explainFailure(from, last ? this.#keys.skippedLabels : this.#keys.labels);
    }
    return true;
  }

  async #readContent({ type, content, level }: OpenedRecord): Promise<void> {
    const from = this.#from;
    if (type === ContentType.application_data && content.length > 0) {
      this.#reporter.emit({ type: 'data', from, early: level === 'early', data: content });
    } else if (type === ContentType.change_cipher_spec) {
      this.#keys.changeCipher();
    } else if (type === ContentType.alert) {
      for (const reader = new Reader(content); reader.remaining > 0;) {
        const fatal = reader.u8() !== AlertLevel.warning;
        this.#reporter.emit({ type: 'alert', from, alert: alertName(reader.u8()), fatal });
      }
    } else if (type === ContentType.handshake) {
      for (const message of await this.#handshake.receive(from, level, content)) {
        if (message.type === MessageType.key_update && level === 'application') this.#keys.update();
      }
    }
  }
}

/** The IANA name of a type of record. */
export function contentTypeName(type: number): string {
  return CONTENT_TYPES.get(type) ?? `type_${type}`;
}

interface QueuedRecord {
  record: Uint8Array;
  readonly time: number;
  readonly turn: number;
  held: boolean;
  /** In place of a record: why there are no more. */
  readonly fault?: unknown;
}

const CONTENT_TYPES = new Map<number, string>([
  ...Object.entries(ContentType).map(([name, type]) => [type, name] as const),
  [24, 'heartbeat'],
]);

/** RFC 5246 §6.2.3. */
const MAX_RECORD_LENGTH = MAX_CONTENT_LENGTH + 2048;

function checkHeader(type: number, length: number): void {
  if (!CONTENT_TYPES.has(type) || length > MAX_RECORD_LENGTH)
    throw new DecodeError('The bytes are not a TLS record');
}
