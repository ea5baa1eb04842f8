import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { invalidOption, messageOf } from '../../errors.ts';
import { fileError } from '../../node/files.ts';
import { KeyLog } from '../key-log.ts';
import { MAX_PROBLEMS } from '../limits.ts';
import { type DecoderOptions, type Settings, settingsOf } from '../options.ts';
import { Backlog } from '../ordered-bytes.ts';
import { type ConnectionEvent, Connections } from './connections.ts';
import { CaptureFile, type CaptureItem } from './file.ts';
import { QuicFlows } from './quic.ts';
import { isKnownLink, readSegment } from './segment.ts';
import { TcpStreams } from './tcp.ts';

/** The keys for a capture. Secrets that the capture itself holds are added to `keyLog`. */
export type CaptureOptions = Pick<DecoderOptions, 'keyLog' | 'echKeys'>;

/** Something in a capture. Its `time` is in milliseconds since 1970. */
export type CaptureEvent =
  | ConnectionEvent
  /** The last event. */
  | {
      readonly type: 'capture-end';
      readonly packets: number;
      readonly connections: number;
      /** What kept a part of the file from being read. */
      readonly problems: readonly string[];
    };

/**
 * Decodes every TLS and QUIC connection in a pcap or pcapng capture, given its path or its bytes,
 * in bounded memory. It throws only if the capture cannot be opened, or is none.
 */
export async function* decodeCapture(
  source: string | AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  options: CaptureOptions = {},
): AsyncGenerator<CaptureEvent, void> {
  const { keyLog = new KeyLog(), echKeys } = settingsOf('decodeCapture', options, []);
  if (typeof source === 'string') await loadEmbeddedSecrets(source, keyLog);
  else if (!isIterable(source)) throw invalidSource();
  const capture = new Capture(
    { keyLog, echKeys, waitForKeys: false },
    options.keyLog !== undefined,
  );
  const file = new CaptureFile();
  let damage: string | undefined;
  for await (const piece of typeof source === 'string' ? readPieces(source) : source) {
    if (!(piece instanceof Uint8Array)) throw invalidSource();
    const { items, fault } = readItems(file, piece);
    for (const item of items) {
      if (item.type === 'secrets') keyLog.add(item.keyLog);
      else if (item.type === 'damaged') capture.skip(item.problem);
      else {
        const steps = capture.receive(item);
        for (let done: boolean | undefined; !done;) {
          ({ done } = await steps.next());
          for (const event of capture.events.splice(0)) yield event;
        }
      }
    }
    if ((damage = fault)) break;
  }
  if (!damage && !file.end())
    damage = `The capture is cut off in the packet at byte ${file.offset}`;
  await capture.end(damage);
  yield* capture.events;
}

function isIterable(value: unknown): boolean {
  return Symbol.asyncIterator in Object(value) || Symbol.iterator in Object(value);
}

function invalidSource(): Error {
  return invalidOption('source', 'must be a path, a stream of bytes, or a list such as [bytes]');
}

/** The connections of one capture. */
class Capture {
  readonly events: CaptureEvent[] = [];
  readonly #connections: Connections;
  readonly #tcp: TcpStreams;
  readonly #quic: QuicFlows;
  readonly #unknownLinks = new Set<number>();
  readonly #skipped: string[] = [];
  #packets = 0;

  constructor(settings: Settings & { keyLog: KeyLog }, keysGiven: boolean) {
    this.#connections = new Connections((event) => {
      // To a mere observer, having no key is no news.
      const isMissingKey = event.type === 'problem' && event.code === 'ERR_INSPECT_MISSING_KEY';
      if (!isMissingKey || keysGiven || settings.keyLog.size > 0) this.events.push(event);
    });
    const backlog = new Backlog();
    this.#tcp = new TcpStreams(settings, this.#connections, backlog);
    this.#quic = new QuicFlows(settings, this.#connections, backlog);
  }

  /** Decodes a packet, in steps after each of which `events` is to be emptied. */
  async *receive({ linkType, data, time }: CaptureItem & { type: 'packet' }): AsyncGenerator<void> {
    this.#packets++;
    if (!isKnownLink(linkType)) this.#unknownLinks.add(linkType);
    const segment = readSegment(linkType, data);
    if (segment?.tcp) yield* this.#tcp.receive(segment, segment.tcp, time);
    else if (segment) await this.#quic.receive(segment, time);
  }

  /** Notes a block that could not be read. */
  skip(problem: string): void {
    if (this.#skipped.length < MAX_PROBLEMS) this.#skipped.push(problem);
  }

  async end(damage: string | undefined): Promise<void> {
    await this.#connections.endAll(damage !== undefined);
    const problems = [...this.#unknownLinks].map(
      (type) => `Packets of link type ${type} cannot be read`,
    );
    problems.push(...this.#skipped);
    if (damage) problems.push(damage);
    this.events.push({
      type: 'capture-end',
      packets: this.#packets,
      connections: this.#connections.count,
      problems,
    });
  }
}

/** Once a file's header has been read, damage only ends it early. */
function readItems(file: CaptureFile, piece: Uint8Array): { items: CaptureItem[]; fault?: string } {
  const items = [];
  try {
    for (const item of file.push(piece)) items.push(item);
    return { items };
  } catch (error) {
    if (file.offset === 0) throw error;
    return { items, fault: `${messageOf(error)}, at byte ${file.offset}` };
  }
}

/** A pcapng file may have its secrets after the packets that need them, so it is read twice. */
async function loadEmbeddedSecrets(path: string, keyLog: KeyLog): Promise<void> {
  if (!(await stat(path).catch(() => undefined))?.isFile()) return;
  const file = new CaptureFile();
  for await (const piece of readPieces(path)) {
    const { items, fault } = readItems(file, piece);
    for (const item of items) if (item.type === 'secrets') keyLog.add(item.keyLog);
    if (fault || file.format === 'pcap') return;
  }
}

async function* readPieces(path: string): AsyncGenerator<Uint8Array> {
  try {
    yield* createReadStream(path, { highWaterMark: 256 * 1024 });
  } catch (cause) {
    throw fileError('ERR_FILE_READ', 'read the capture', path, cause);
  }
}
