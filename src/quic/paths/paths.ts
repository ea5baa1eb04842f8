import type { RemoteConnectionIds, RemoteId } from '../connection-ids/remote.ts';
import type { SocketAddress } from '../datagram-batch.ts';
import { QuicError, transportError } from '../errors.ts';
import { MAX_PATHS, MIN_PATH_VALIDATION_TIMEOUT } from '../limits.ts';
import type { PreferredAddress } from '../transport-parameters.ts';
import { Path, type PathAddress } from './path.ts';

/** The paths of a connection, and its moves between them (RFC 9000 §9). */
export class Paths {
  /** The path that carries the connection. */
  active: Path;
  /** Every path that is remembered, the active one first. */
  all: readonly Path[];
  readonly #host: PathsHost;
  readonly #ids: RemoteConnectionIds;
  /** Where to go back to, while the active path is not validated. */
  #fallback: Path | undefined;
  /** Where to move to, once it is validated. */
  #target: Path | undefined;
  /** A move that waits for a spare connection ID, or for the handshake to be confirmed. */
  #wish: { readonly socket: number; readonly giveUpAt: number } | undefined;
  #confirmed = false;

  constructor(first: Path, ids: RemoteConnectionIds, host: PathsHost) {
    this.active = first;
    this.all = [first];
    this.#ids = ids;
    this.#host = host;
  }

  get deadline(): number {
    let deadline = this.#wish?.giveUpAt ?? Infinity;
    for (const path of this.all) {
      deadline = Math.min(
        deadline,
        path.deadline,
        this.#isNeeded(path) ? Infinity : path.expiresAt,
      );
    }
    return deadline;
  }

  /** The path with these ends. A client leaves its own address to the system, and ignores it. */
  find({ socket, localHost, remote }: PathAddress): Path | undefined {
    return this.all.find(
      (path) =>
        path.socket === socket &&
        sameAddress(path.remote, remote) &&
        (path.localHost === undefined || path.localHost === localHost),
    );
  }

  /** Whether we have sent to this address. A client drops what comes from any other. */
  knows(remote: SocketAddress): boolean {
    return this.all.some((path) => sameAddress(path.remote, remote));
  }

  /**
   * Takes up the path on which a client's genuine packet has just come, to our ID `route`. It gives
   * nothing if we have no connection ID left to answer with (§9.5).
   */
  adopt(address: PathAddress, route: string, now: number): Path | undefined {
    // A client that kept its ID was moved by a NAT, so a new ID from us would hide nothing.
    const before = this.all.find((path) => path.route === route && sameLocalEnd(path, address));
    const id = before ? this.#ids.share(before.remoteId) : this.#ids.takeSpare();
    if (!id) return undefined;
    const path = new Path(address, id, false);
    path.route = route;
    return this.#add(path, now);
  }

  /** Follows a client whose newest packet, not a probe, came on `path` (§9.3). */
  follow(path: Path, now: number): void {
    const previous = this.active;
    this.#target = undefined;
    if (path === previous) return;
    if (!path.validated) this.#validate(path, now);
    // §9.6.2: a server leaves its own address only for a path that is validated.
    if (!path.validated && !sameLocalEnd(path, previous)) {
      this.#target = path;
      return;
    }
    if (previous.validated) {
      this.#fallback = previous;
      // §9.3.3: if the packet was a copy from an attacker, the answer brings us back.
      this.#validate(previous, now);
    }
    this.#activate(path, now);
  }

  /** Moves a client to another socket, once it may and the server answers there (§9.2). */
  migrate(socket: number, now: number): void {
    this.#wish = { socket, giveUpAt: now + this.#validationTimeout() };
    this.#pursueWish(now);
  }

  /** From here on a client may move, and it does if the server prefers another address (§9.6.1). */
  onConfirmed(preferred: PreferredAddress | undefined, now: number): void {
    this.#confirmed = true;
    const { socket, remote: current } = this.active;
    const remote = current.host.includes(':') ? preferred?.ipv6 : preferred?.ipv4;
    // §21.5.6: a server elsewhere must not be able to aim our packets at this host's own services.
    if (remote && !sameAddress(remote, current) && (isLoopback(current) || !isLoopback(remote))) {
      this.#probe(socket, remote, now);
    }
    this.#pursueWish(now);
  }

  /** Takes a PATH_RESPONSE. One that matches nothing may be late, and is ignored. */
  onResponse(data: Uint8Array, now: number): void {
    const path = this.all.find((candidate) => candidate.onResponse(data));
    if (!path) return;
    if (path === this.#target) {
      this.#target = undefined;
      this.#activate(path, now);
    } else if (path === this.active && this.#fallback) {
      this.#settle();
    }
  }

  /** Sends to a new connection ID on the active path, if there is a spare one. */
  rotateId(): void {
    const spare = this.#ids.takeSpare();
    if (!spare) return;
    this.#ids.giveBack(this.active.remoteId);
    this.active.remoteId = spare;
  }

  /** After NEW_CONNECTION_ID, moves every path off the IDs that the peer has retired (§5.1.2). */
  onNewId(now: number): void {
    for (const path of this.all) {
      if (!this.#ids.isRetired(path.remoteId)) continue;
      path.remoteId = this.#ids.takeSpare() ?? this.#ids.share(this.#usableId());
    }
    this.#pursueWish(now);
  }

  handleTimeout(now: number): void {
    if (this.#wish && now >= this.#wish.giveUpAt) {
      this.#wish = undefined;
      this.#failMigration('The server has given no spare connection ID');
    }
    for (const path of this.all) {
      const failed = path.handleTimeout(now);
      if (failed && path === this.#target && this.#host.role === 'client') {
        this.#target = undefined;
        this.#failMigration('The server did not answer on the new path');
      } else if (failed && path === this.active && !path.validated) {
        this.#activate(this.#fallback!, now); // §9.3.2
      }
      if (!this.#isNeeded(path) && now >= path.expiresAt) this.#remove(path);
    }
  }

  #pursueWish(now: number): void {
    if (!this.#wish || !this.#confirmed) return;
    const { remote } = this.#target ?? this.active;
    if (this.#probe(this.#wish.socket, remote, now)) this.#wish = undefined;
  }

  #probe(socket: number, remote: SocketAddress, now: number): boolean {
    const id = this.#ids.takeSpare();
    if (!id) return false;
    const address = { socket, localHost: undefined, remote };
    const stale = this.find(address);
    if (stale && stale !== this.active) this.#remove(stale);
    this.#target = this.#add(new Path(address, id, true), now);
    return true;
  }

  #usableId(): RemoteId {
    const usable = this.all.find((path) => !this.#ids.isRetired(path.remoteId));
    if (usable) return usable.remoteId;
    throw transportError('PROTOCOL_VIOLATION', 'The peer retired every connection ID it had');
  }

  #add(path: Path, now: number): Path {
    if (this.all.length >= MAX_PATHS) this.#remove(this.all.find((old) => !this.#isNeeded(old))!);
    this.all = [...this.all, path];
    path.expiresAt = now + this.#validationTimeout();
    this.#validate(path, now);
    return path;
  }

  #remove(path: Path): void {
    this.all = this.all.filter((other) => other !== path);
    this.#ids.giveBack(path.remoteId);
  }

  #isNeeded(path: Path): boolean {
    return path === this.active || path === this.#fallback || path === this.#target;
  }

  #activate(path: Path, now: number): void {
    const previous = this.active;
    previous.expiresAt = now + this.#validationTimeout();
    // The path that is in use is looked up most, and one that replaces its twin must win.
    this.all = [path, ...this.all.filter((other) => other !== path)];
    this.active = path;
    // §9.4: a change of the peer's port alone is most likely a NAT, on the same route.
    const sameRoute = sameLocalEnd(path, previous) && path.remote.host === previous.remote.host;
    if (sameRoute) path.mtu = previous.mtu;
    this.#host.onSwitch(sameRoute);
    if (path.validated) this.#settle();
  }

  #settle(): void {
    this.#fallback = undefined;
    this.#host.onMigrated();
  }

  #validate(path: Path, now: number): void {
    path.validate(this.#host.probeTimeout(), now + this.#validationTimeout());
  }

  #validationTimeout(): number {
    return Math.max(3 * this.#host.probeTimeout(), MIN_PATH_VALIDATION_TIMEOUT);
  }

  #failMigration(problem: string): void {
    const message = `${problem}, so the connection stays where it is`;
    this.#host.onMigrationFailed(new QuicError('ERR_QUIC_MIGRATION', message));
  }
}

/** What paths need from their connection. */
export interface PathsHost {
  readonly role: 'client' | 'server';
  probeTimeout(): number;
  /** Another path has become the active one, though perhaps not for good. */
  onSwitch(sameRoute: boolean): void;
  /** The connection has come to rest on a validated path. */
  onMigrated(): void;
  onMigrationFailed(error: QuicError): void;
}

/** Whether two addresses are one. A zone may be written as a name or a number, and is ignored. */
export function sameAddress(a: SocketAddress, b: SocketAddress): boolean {
  return a.port === b.port && (a.host === b.host || withoutZone(a.host) === withoutZone(b.host));
}

function sameLocalEnd(a: PathAddress, b: PathAddress): boolean {
  return a.socket === b.socket && a.localHost === b.localHost;
}

function isLoopback({ host }: SocketAddress): boolean {
  return host === '::1' || /^(::ffff:)?127\./.test(host);
}

/** An IP address without its `%zone`. */
export function withoutZone(host: string): string {
  return host.split('%')[0]!;
}
