import type { DatagramBatch, EcnCodepoint, SocketAddress } from '../../src/quic/datagram-batch.ts';

/** A network in virtual time. All its chance comes from one seed, so every run can be replayed. */
export class Network {
  /** The time in milliseconds. */
  now = 0;
  /** A number from 0 up to 1. */
  readonly random: () => number;
  /** What every direction does, unless its sender's `conditions` say otherwise. May be changed. */
  conditions: Conditions;
  /** Sees each datagram as it is sent, may change its bytes, and drops it by giving `false`. */
  tap: ((datagram: Datagram) => boolean | void) | undefined;
  readonly counts = { sent: 0, delivered: 0, lost: 0, overflowed: 0 };
  readonly #ports: Port[] = [];
  /** Latest first. */
  readonly #events: { time: number; run: () => void }[] = [];
  readonly #outages: { from: number; to: number }[] = [];

  constructor(seed: number, conditions: Conditions = {}) {
    this.random = seededRandom(seed);
    this.conditions = conditions;
  }

  /** Plugs a node in. A node with several sockets is attached once for each. */
  attach(address: SocketAddress, node: Node, conditions: Conditions = {}): Port {
    const port: Port = {
      address,
      publicAddress: address,
      conditions,
      node,
      busyUntil: 0,
      departures: [],
      lastArrival: 0,
      send: (batch) => this.#send(port, batch),
      rebind: (publicAddress) => void (port.publicAddress = publicAddress),
      detach: () => void this.#ports.splice(this.#ports.indexOf(port), 1),
    };
    this.#ports.push(port);
    return port;
  }

  /** Runs `action` at a time. Actions of one time run in the order in which they were added. */
  at(time: number, action: () => void): void {
    const events = this.#events;
    let low = 0;
    let high = events.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (events[middle]!.time > time) low = middle + 1;
      else high = middle;
    }
    events.splice(low, 0, { time, run: action });
  }

  /** Drops everything that is sent in a stretch of time. */
  outage(from: number, duration: number): void {
    this.#outages.push({ from, to: from + duration });
  }

  /**
   * Jumps from one arrival or deadline to the next until `done`, and says whether that came about
   * before `duration` had passed or everything had fallen still. A node that spins is an error.
   */
  run(done: () => boolean, duration = Infinity): boolean {
    const end = this.now + duration;
    for (let stepsInPlace = 0; stepsInPlace < 10_000; stepsInPlace++) {
      this.poll();
      if (done()) return true;
      const before = this.now;
      if (!this.advance(end)) return false;
      if (this.now > before) stepsInPlace = 0;
    }
    throw new Error(`A deadline stays due at ${this.now} ms`);
  }

  /** Lets every node do what is due and send. With `advance`, it makes a loop that can await. */
  poll(): void {
    for (const { node } of [...this.#ports]) node.poll(this.now);
  }

  /** Moves to the next arrival or deadline, and gives `false` if there is none up to `end`. */
  advance(end = Infinity): boolean {
    const deadlines = this.#ports.map(({ node }) => node.deadline());
    const next = Math.min(this.#events.at(-1)?.time ?? Infinity, ...deadlines);
    if (next === Infinity || next > end) {
      if (end < Infinity) this.now = end;
      return false;
    }
    this.now = Math.max(this.now, next);
    while ((this.#events.at(-1)?.time ?? Infinity) <= this.now) this.#events.pop()!.run();
    return true;
  }

  #send(port: Port, { data, segmentSize, remote, ecn }: DatagramBatch): void {
    for (let offset = 0; offset < data.length; offset += segmentSize) {
      const bytes = new Uint8Array(data.subarray(offset, offset + segmentSize));
      this.counts.sent++;
      this.#carry(port, { data: bytes, from: port.publicAddress, to: remote, ecn, time: this.now });
    }
  }

  #carry(port: Port, datagram: Datagram): void {
    const link = { ...this.conditions, ...port.conditions };
    const { data } = datagram;
    if (
      this.tap?.(datagram) === false ||
      data.length > (link.mtu ?? Infinity) ||
      this.#outages.some(({ from, to }) => from <= this.now && this.now < to) ||
      this.#chance(link.loss)
    ) {
      this.counts.lost++;
      return;
    }
    const departure = this.#enqueue(port, datagram, link);
    if (departure === undefined) return;
    if (this.#chance(link.corruption)) data[this.#below(data.length)]! ^= 1 << this.#below(8);
    if (link.bleachesEcn) datagram.ecn = 0;

    const delay = link.delay ?? 10;
    // Jitter alone keeps the order, as a queue does.
    let arrival = Math.max(
      departure + delay + this.random() * (link.jitter ?? 0),
      port.lastArrival,
    );
    port.lastArrival = arrival;
    if (this.#chance(link.reordering)) arrival += this.random() * (delay + 1);
    this.at(arrival, () => this.#deliver(datagram));
    if (this.#chance(link.duplication)) {
      this.at(arrival + this.random() * delay, () => this.#deliver(datagram));
    }
  }

  /** When a datagram will have crossed the bottleneck, unless the queue before that is full. */
  #enqueue(port: Port, datagram: Datagram, link: Conditions): number | undefined {
    if (link.bandwidth === undefined) return this.now;
    const { departures } = port;
    while (departures.length > 0 && departures[0]! <= this.now) departures.shift();
    if (departures.length >= (link.queue ?? 25)) {
      this.counts.overflowed++;
      return undefined;
    }
    if (datagram.ecn !== 0 && departures.length >= (link.markAt ?? Infinity)) datagram.ecn = 3;
    const duration = (8000 * datagram.data.length) / link.bandwidth;
    port.busyUntil = Math.max(port.busyUntil, this.now) + duration;
    departures.push(port.busyUntil);
    return port.busyUntil;
  }

  #deliver({ data, from, to, ecn }: Datagram): void {
    const port = this.#ports.find(
      ({ publicAddress: { host, port } }) => host === to.host && port === to.port,
    );
    if (!port) {
      this.counts.lost++;
      return;
    }
    this.counts.delivered++;
    const batch = {
      data: data.slice(),
      segmentSize: data.length,
      remote: from,
      localHost: port.address.host,
      ecn,
    };
    port.node.receive(batch, this.now);
    // The buffer was only lent, and whoever kept it should find that out.
    batch.data.fill(0xdd);
  }

  #chance(probability = 0): boolean {
    return probability > 0 && this.random() < probability;
  }

  #below(bound: number): number {
    return Math.floor(this.random() * bound);
  }
}

/** What one direction does to datagrams. Times are milliseconds, and chances from 0 to 1. */
export interface Conditions {
  /** One way. Default 10. */
  delay?: number;
  /** The most that is added to the delay. */
  jitter?: number;
  loss?: number;
  /** The chance that a datagram is held back, by up to the delay again. */
  reordering?: number;
  duplication?: number;
  /** The chance that one bit is flipped. */
  corruption?: number;
  /** Bits a second. */
  bandwidth?: number;
  /** Datagrams that may wait for the bandwidth. Default 25. */
  queue?: number;
  /** The length of queue from which ECN-capable datagrams are marked CE. */
  markAt?: number;
  bleachesEcn?: boolean;
  /** The largest datagram that gets through. */
  mtu?: number;
}

/** Whatever is plugged into the network. */
export interface Node {
  /** Takes one datagram. */
  receive(batch: DatagramBatch, now: number): void;
  /** Does what is due, and sends through its port. It follows each burst of `receive`. */
  poll(now: number): void;
  /** When it next needs `poll`, or `Infinity`. */
  deadline(): number;
}

/** A node's socket, and the state of the link that leaves it. */
export interface Port {
  readonly address: SocketAddress;
  /** The address that others see. */
  publicAddress: SocketAddress;
  conditions: Conditions;
  readonly node: Node;
  busyUntil: number;
  readonly departures: number[];
  lastArrival: number;
  send(batch: DatagramBatch): void;
  /** Changes the public address as a NAT does: what is sent to the old one is lost. */
  rebind(publicAddress: SocketAddress): void;
  /** Unplugs it without a word. */
  detach(): void;
}

/** A datagram on its way. */
export interface Datagram {
  readonly data: Uint8Array;
  readonly from: SocketAddress;
  readonly to: SocketAddress;
  readonly time: number;
  ecn: EcnCodepoint;
}

/** Numbers from 0 up to 1 that depend only on the seed: a counter, with its bits mixed. */
export function seededRandom(seed: number): () => number {
  const mix = (value: number) => {
    value = Math.imul(value ^ (value >>> 16), 0x85eb_ca6b);
    value = Math.imul(value ^ (value >>> 13), 0xc2b2_ae35);
    return (value ^ (value >>> 16)) >>> 0;
  };
  let counter = mix(seed + 1);
  return () => mix((counter = (counter + 0x9e37_79b9) | 0)) / 2 ** 32;
}
