import { toHex } from '../../codec/bytes.ts';
import { isLongHeader } from '../../quic/packets/header.ts';
import type { Sender } from '../events.ts';
import { firstOf } from '../first-of.ts';
import { MAX_ROUTES } from '../limits.ts';
import type { Settings } from '../options.ts';
import type { Backlog } from '../ordered-bytes.ts';
import { readAnyLongHeader } from '../quic/boundaries.ts';
import { QuicFollower } from '../quic/follower.ts';
import { openInitial } from '../quic/keys.ts';
import { peerOf } from '../reporter.ts';
import type { Connection, Connections } from './connections.ts';
import type { Segment } from './segment.ts';

/** Sorts UDP datagrams into QUIC connections: by connection ID where it can, else by address. */
export class QuicFlows {
  readonly #settings: Settings;
  readonly #connections: Connections;
  readonly #backlog: Backlog;
  readonly #byId = new Map<string, Route>();
  readonly #byAddresses = new Map<string, Route>();
  readonly #idLengths = new Set<number>();

  constructor(settings: Settings, connections: Connections, backlog: Backlog) {
    this.#settings = settings;
    this.#connections = connections;
    this.#backlog = backlog;
  }

  async receive(segment: Segment, time: number): Promise<void> {
    const { payload, source, destination } = segment;
    if (payload.length === 0) return;
    const known = this.#byAddresses.get(source.key + destination.key);
    const route = isLongHeader(payload[0]!)
      ? this.#routeLong(payload, known)
      : this.#routeShort(payload, known);
    if (!route) return;
    const { flow, from } = route;
    if (known?.flow !== flow) this.#addPath(route, segment, time);
    if (payload.length < segment.length) {
      flow.connection.reporter.problem(
        from,
        'ERR_INSPECT_GAP',
        'Datagrams were cut short. Capture with tcpdump -s 0',
      );
    }
    await flow.follower.receive(from, payload, time);
    await this.#connections.touch(flow.connection, time);
  }

  #routeLong(data: Uint8Array, known: Route | undefined): Route | undefined {
    const header = readAnyLongHeader(data);
    const route = header && this.#byId.get(toHex(header.destinationId));
    if (route || header?.type !== 'initial') return route ?? known;
    // Only a client's first packets open under the ID that they carry.
    return openInitial(header, header.destinationId, 'client') ? this.#start() : known;
  }

  #routeShort(data: Uint8Array, known: Route | undefined): Route | undefined {
    if (known?.flow.follower.ids[peerOf(known.from)].match(data)) return known;
    return (
      firstOf(this.#idLengths, (length) => this.#byId.get(toHex(data.subarray(1, 1 + length)))) ??
      known
    );
  }

  #start(): Route {
    const connection = this.#connections.open('quic', async () => {
      await follower.finish();
      for (const path of flow.paths) this.#removePath(flow, path);
    });
    const follower = new QuicFollower(
      this.#settings,
      connection.reporter,
      this.#backlog,
      (owner) => (id, known) => {
        if (known && id !== '') {
          this.#byId.set(id, { flow, from: peerOf(owner) });
          this.#idLengths.add(id.length / 2);
        } else if (this.#byId.get(id)?.flow === flow) this.#byId.delete(id);
      },
    );
    const flow: Flow = { connection, follower, paths: new Set() };
    return { flow, from: 'client' };
  }

  #addPath({ flow, from }: Route, segment: Segment, time: number): void {
    const { source, destination } = segment;
    const [there, back] = [source.key + destination.key, destination.key + source.key];
    if (!flow.paths.has(there)) flow.connection.announce(from, segment, time);
    flow.paths.add(there).add(back);
    this.#byAddresses.set(there, { flow, from }).set(back, { flow, from: peerOf(from) });
    while (flow.paths.size > 2 * MAX_ROUTES)
      this.#removePath(flow, flow.paths.values().next().value!);
  }

  #removePath(flow: Flow, path: string): void {
    flow.paths.delete(path);
    if (this.#byAddresses.get(path)?.flow === flow) this.#byAddresses.delete(path);
  }
}

interface Flow {
  readonly connection: Connection;
  readonly follower: QuicFollower;
  /** Each pair of addresses, in both orders. */
  readonly paths: Set<string>;
}

interface Route {
  readonly flow: Flow;
  readonly from: Sender;
}
