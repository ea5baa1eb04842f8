import type { QuicConnection } from '../connection/connection.ts';
import { Queue } from '../streams/queue.ts';
import { DeadlineHeap } from './deadline-heap.ts';

/** Which of an endpoint's connections need attention, so that the idle ones cost no time at all. */
export class Schedule {
  readonly #entries = new Map<QuicConnection, Entry>();
  readonly #deadlines = new DeadlineHeap<QuicConnection>();
  readonly #queues = {
    /** Those that may have something to send. */
    sending: new Queue<Entry>(),
    /** Those whose streams may have news for the application. */
    active: new Queue<Entry>(),
    /** Those whose deadline may have moved. */
    stale: new Queue<Entry>(),
  };

  /** The earliest deadline of all. */
  get deadline(): number {
    this.#refresh();
    return this.#deadlines.earliest;
  }

  add(connection: QuicConnection): void {
    this.#entries.set(connection, { connection, sending: false, active: false, stale: false });
    this.touch(connection);
  }

  remove(connection: QuicConnection): void {
    const entry = this.#entries.get(connection);
    if (entry) entry.connection = undefined;
    this.#entries.delete(connection);
    this.#deadlines.delete(connection);
  }

  /** Notes that anything about a connection may have changed. */
  touch(connection: QuicConnection): void {
    const entry = this.#entries.get(connection);
    if (!entry) return;
    this.#enqueue('sending', entry);
    this.#enqueue('active', entry);
    this.#enqueue('stale', entry);
  }

  /** Notes that a connection may have something to send, and says whether that is news. */
  wantToSend(connection: QuicConnection): boolean {
    const entry = this.#entries.get(connection);
    return entry !== undefined && this.#enqueue('sending', entry);
  }

  /** The connection whose turn it is to send. */
  takeSender(): QuicConnection | undefined {
    const entry = this.#dequeue('sending');
    if (entry) this.#enqueue('stale', entry);
    return entry?.connection;
  }

  takeActive(): QuicConnection | undefined {
    return this.#dequeue('active')?.connection;
  }

  /** The connections whose deadline has come. */
  takeDue(now: number): QuicConnection[] {
    this.#refresh();
    return this.#deadlines.takeDue(now);
  }

  #refresh(): void {
    for (let entry; (entry = this.#dequeue('stale'));) {
      this.#deadlines.set(entry.connection!, entry.connection!.deadline);
    }
  }

  #enqueue(name: QueueName, entry: Entry): boolean {
    if (entry[name]) return false;
    entry[name] = true;
    this.#queues[name].push(entry);
    return true;
  }

  #dequeue(name: QueueName): Entry | undefined {
    for (let entry; (entry = this.#queues[name].shift());) {
      entry[name] = false;
      if (entry.connection) return entry;
    }
    return undefined;
  }
}

type QueueName = 'sending' | 'active' | 'stale';

/** A connection, until it is removed, and which queues it is in. */
type Entry = Record<QueueName, boolean> & { connection: QuicConnection | undefined };
