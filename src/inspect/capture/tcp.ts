import { concatBytes, copyBytes, EMPTY } from '../../codec/bytes.ts';
import { MessageType } from '../../tls/messages/message.ts';
import { ContentType, HEADER_LENGTH } from '../../tls/record/record.ts';
import type { Sender } from '../events.ts';
import { MAX_CONNECTIONS } from '../limits.ts';
import type { Settings } from '../options.ts';
import { type Backlog, OrderedBytes } from '../ordered-bytes.ts';
import { piecesOf, TlsFollower } from '../tls/follower.ts';
import type { Connection, Connections } from './connections.ts';
import type { Segment } from './segment.ts';

/** Sorts TCP segments into streams, and follows those in which TLS starts, on any port. */
export class TcpStreams {
  readonly #settings: Settings;
  readonly #connections: Connections;
  readonly #backlog: Backlog;
  readonly #flows = new Map<string, Flow>();
  /** Those with no TLS so far, oldest first. Forgetting one loses little, so they push out no other. */
  readonly #plain = new Set<Flow>();

  constructor(settings: Settings, connections: Connections, backlog: Backlog) {
    this.#settings = settings;
    this.#connections = connections;
    this.#backlog = backlog;
  }

  /** Pauses for its events to be taken, since a segment that fills a gap may bring millions. */
  async *receive(
    segment: Segment,
    tcp: NonNullable<Segment['tcp']>,
    time: number,
  ): AsyncGenerator<void> {
    const syn = (tcp.flags & FLAG.syn) !== 0;
    const sequence = tcp.sequence + Number(syn);
    const flow = await this.#flowOf(
      segment,
      (tcp.flags & (FLAG.syn | FLAG.ack)) === FLAG.syn ? sequence : undefined,
    );
    const sender = segment.source.key;
    // With no SYN, only data is sure to be numbered as the stream is: a keep-alive is one short.
    if (!flow.halves.has(sender) && (syn || segment.length > 0))
      flow.halves.set(sender, this.#half(flow, sender, sequence, syn));
    const half = flow.halves.get(sender);
    for (const chunk of half ? insert(half, sequence, segment, tcp.flags) : []) {
      const bytes = flow.tls ? chunk : this.#lookForTls(flow, half!, chunk, segment, time);
      if (!flow.tls) continue;
      for (const piece of piecesOf(bytes)) {
        await flow.tls.follower.receive(senderOf(flow, sender), copyBytes(piece), time);
        yield;
      }
    }
    if (!flow.tls) return;
    flow.tls.connection.reporter.time = time;
    noteEnd(flow, sender, (tcp.flags & FLAG.reset) !== 0, time);
    await this.#connections.touch(flow.tls.connection, time);
  }

  /** `opening` is given for a client's SYN, which may start a new stream between the same ports. */
  async #flowOf({ source, destination }: Segment, opening: number | undefined): Promise<Flow> {
    const key =
      source.key < destination.key ? source.key + destination.key : destination.key + source.key;
    const known = this.#flows.get(key);
    if (
      known &&
      (opening === undefined || opening === (known.halves.get(source.key)?.start ?? opening))
    )
      return known;
    if (known?.tls) await this.#connections.end(known.tls.connection);
    else if (known) this.#forget(known);
    const flow: Flow = { key, halves: new Map() };
    this.#flows.set(key, flow);
    this.#plain.add(flow);
    if (this.#plain.size > MAX_CONNECTIONS) this.#forget(this.#plain.values().next().value!);
    return flow;
  }

  #half(flow: Flow, sender: string, start: number, sawSyn: boolean): Half {
    const bytes = new OrderedBytes(this.#backlog, (offset) => {
      if (!flow.tls) return;
      const from = senderOf(flow, sender);
      const cause = half.snapped
        ? 'its packets were cut short. Capture with tcpdump -s 0'
        : 'the capture lacks a segment';
      flow.tls.connection.reporter.problem(
        from,
        'ERR_INSPECT_GAP',
        `The stream stops at a gap after ${offset} bytes: ${cause}`,
      );
      flow.tls.follower.cut(from);
    });
    const half: Half = { start, sawSyn, bytes, prefix: EMPTY, ended: false, snapped: false };
    return half;
  }

  /** Starts to follow the flow if a hello starts here, as it also may after CONNECT or STARTTLS. */
  #lookForTls(
    flow: Flow,
    half: Half,
    chunk: Uint8Array,
    segment: Segment,
    time: number,
  ): Uint8Array {
    const bytes = concatBytes(half.prefix, chunk);
    const isRecord = (type: number): boolean =>
      bytes[0] === type && (bytes[1] ?? 3) === 3 && (bytes[2] ?? 0) <= 4;
    half.prefix = bytes.length <= HEADER_LENGTH && isRecord(ContentType.handshake) ? bytes : EMPTY;
    const hello = isRecord(ContentType.handshake)
      ? HELLO_SENDERS.get(bytes[HEADER_LENGTH]!)
      : undefined;
    if (hello) this.#follow(flow, hello, segment, time);
    else if (
      !half.sawSyn &&
      bytes.length > HEADER_LENGTH &&
      isRecord(ContentType.application_data)
    ) {
      const { connection, follower } = this.#follow(
        flow,
        segment.source.port > segment.destination.port ? 'client' : 'server',
        segment,
        time,
      );
      connection.reporter.problem(
        undefined,
        'ERR_INSPECT_GAP',
        'The capture starts after the handshake, so nothing can be decrypted',
      );
      follower.cut('client');
      follower.cut('server');
    }
    return bytes;
  }

  #follow(flow: Flow, from: Sender, segment: Segment, time: number): NonNullable<Flow['tls']> {
    const connection = this.#connections.open('tcp', async () => {
      for (const { bytes } of flow.halves.values()) bytes.finish();
      this.#forget(flow);
      await follower.finish();
    });
    connection.announce(from, segment, time);
    const follower = new TlsFollower(this.#settings, connection.reporter);
    this.#plain.delete(flow);
    const client = (from === 'client' ? segment.source : segment.destination).key;
    return (flow.tls = { connection, follower, client });
  }

  #forget(flow: Flow): void {
    for (const { bytes } of flow.halves.values()) bytes.discard();
    this.#flows.delete(flow.key);
    this.#plain.delete(flow);
  }
}

const FLAG = { fin: 0x01, syn: 0x02, reset: 0x04, ack: 0x10 } as const;

const HELLO_SENDERS = new Map<number, Sender>([
  [MessageType.client_hello, 'client'],
  [MessageType.server_hello, 'server'],
]);

interface Flow {
  readonly key: string;
  /** By the key of the endpoint that sends. */
  readonly halves: Map<string, Half>;
  tls?: {
    readonly connection: Connection;
    readonly follower: TlsFollower;
    readonly client: string;
  };
}

interface Half {
  /** The sequence number of offset 0. */
  readonly start: number;
  readonly sawSyn: boolean;
  readonly bytes: OrderedBytes;
  /** What may be the first bytes of a hello. */
  prefix: Uint8Array;
  finalSize?: number;
  ended: boolean;
  snapped: boolean;
}

function senderOf(flow: Flow, key: string): Sender {
  return key === flow.tls?.client ? 'client' : 'server';
}

function insert(
  half: Half,
  sequence: number,
  { payload, length }: Segment,
  flags: number,
): Uint8Array[] {
  if (flags & FLAG.reset) return [];
  // Sequence numbers wrap at 32 bits, so take the nearest offset that fits.
  const offset = half.bytes.offset + ((sequence - half.start - half.bytes.offset) | 0);
  if (flags & FLAG.fin) half.finalSize = offset + length;
  if (flags & FLAG.fin || length > 0) half.bytes.expect(offset + length);
  half.snapped ||= payload.length < length;
  return half.bytes.insert(offset, payload);
}

function noteEnd(flow: Flow, sender: string, reset: boolean, time: number): void {
  const { connection } = flow.tls!;
  const half = flow.halves.get(sender);
  const finished = half?.ended === false && half.bytes.offset >= (half.finalSize ?? Infinity);
  if (reset ? connection.closedAt !== undefined : !finished) return;
  if (half) half.ended = true;
  connection.reporter.emit({ type: 'end', from: senderOf(flow, sender), reset });
  if ([...flow.halves.values()].filter(({ ended }) => ended).length === 2)
    connection.closedAt ??= time;
}
