import { generateIdentity } from '../../src/node/pki/identity.ts';
import { pinnedVerifier } from '../../src/pki/verifiers/pinned.ts';
import { quicClientConfig, quicServerConfig } from '../../src/quic/config.ts';
import type { QuicConnection } from '../../src/quic/connection/connection.ts';
import { QuicEndpoint, type QuicEvent } from '../../src/quic/endpoint/endpoint.ts';
import { clientConfig } from '../../src/tls/client/config.ts';
import { serverConfig } from '../../src/tls/server/config.ts';
import { seededProvider } from '../support/providers.ts';
import { Application } from './application.ts';
import { type Conditions, Network, type Node, type Port } from './network.ts';

export const CLIENT_ADDRESS = { host: '192.0.2.1', port: 50_000 };
export const SERVER_ADDRESS = { host: '198.51.100.1', port: 443 };

// Ed25519 signs without chance, so that a run depends on its seed alone.
export const identity = await generateIdentity({ names: ['localhost'], keyType: 'Ed25519' });
const verifier = pinnedVerifier([identity.fingerprint]);
const EPOCH = Date.now();

/**
 * A client and a server on a simulated network. `client` and `server` hold each side's TLS and QUIC
 * options, and under `endpoint`, `config` and `provider`: the options of its endpoint, fields that
 * replace those of its QUIC config, and the provider that its seeded one is built on.
 */
export class Pair {
  readonly network: Network;
  readonly client: Side;
  readonly server: Side;
  /** Whether virtual time stands still while a handshake waits for a promise. */
  awaitsPauses = true;

  constructor({ seed = 1, conditions = {} as Conditions, client = {}, server = {} } = {}) {
    this.network = new Network(seed, conditions);
    this.client = new Side(this.network, CLIENT_ADDRESS, `client ${seed}`, client);
    this.server = new Side(this.network, SERVER_ADDRESS, `server ${seed}`, server);
    this.server.listen();
  }

  /** A pair whose handshake is confirmed, and whose network has then fallen quiet. */
  static async connected(options = {}) {
    const pair = new Pair(options);
    await pair.connect();
    return pair;
  }

  /** Makes one more connection, and waits until it is confirmed and quiet. */
  async connect(options = {}) {
    const connection = this.client.dial(options);
    await this.until(() => this.client.event('confirmed') || connection.closed);
    if (connection.closed) throw this.client.error;
    await this.wait(200);
    return connection;
  }

  /** Runs until `done`, and says whether that came about within `duration`. */
  async run(done: () => unknown, duration = 120_000) {
    const { network } = this;
    const end = network.now + duration;
    for (let stepsInPlace = 0; stepsInPlace < 10_000; stepsInPlace++) {
      do {
        if (this.awaitsPauses) await this.#resumed();
        network.poll();
      } while (this.awaitsPauses && (this.client.paused || this.server.paused));
      if (done()) return true;
      const before = network.now;
      if (!network.advance(end)) return false;
      if (network.now > before) stepsInPlace = 0;
    }
    throw new Error(`A deadline stays due at ${network.now} ms`);
  }

  /** Runs until `done`, and throws if that does not come about. */
  async until(done: () => unknown, duration?: number) {
    if (await this.run(done, duration)) return;
    throw new Error(`Still not ${done}`, { cause: this.client.error ?? this.server.error });
  }

  /** Lets time pass. */
  async wait(duration: number) {
    await this.run(() => false, duration);
  }

  /** Sends `size` bytes on a new stream, and waits until the other side has checked them all. */
  async transfer(size: number, from = this.client) {
    const to = from === this.client ? this.server : this.client;
    const count = to.application.received.length;
    from.application.send(size);
    await this.until(() => to.application.received.length > count);
    return to.application.received.at(-1);
  }

  async #resumed() {
    for (const side of [this.client, this.server]) {
      while (side.paused) await new Promise((resolve) => (side.onWake = resolve));
    }
  }
}

/** An endpoint on the network, with an application on each of its connections. */
export class Side {
  endpoint: QuicEndpoint;
  /** Its sockets, by number. */
  readonly ports: Port[] = [];
  readonly events: (QuicEvent & { time: number })[] = [];
  readonly applications = new Map<QuicConnection, Application>();
  /** Its newest connection. */
  connection: QuicConnection;
  readonly keyLog: string[] = [];
  readonly platform;
  onWake: (value?) => void = () => {};
  readonly #network: Network;
  readonly #options;
  #tls;

  constructor(network: Network, address, seed: string, options) {
    this.#network = network;
    this.#options = options;
    this.platform = {
      provider: seededProvider(seed, options.provider),
      now: () => EPOCH + network.now,
    };
    this.restart();
    this.bind(address);
  }

  /** The application of its newest connection. */
  get application() {
    return this.applications.get(this.connection)!;
  }

  /** What its newest connection ended with. */
  get error() {
    return this.event('closed')?.error;
  }

  get paused() {
    for (const connection of this.applications.keys()) if (connection.paused) return true;
    return false;
  }

  /** The first event of a type on a connection. */
  event(type: QuicEvent['type'], connection = this.connection) {
    return this.eventsOf(type).find((event) => event.connection === connection);
  }

  /** The events of a type on every connection. */
  eventsOf(type: QuicEvent['type']) {
    return this.events.filter((event) => event.type === type);
  }

  /** Starts with a new endpoint, as a process does after a crash. */
  restart() {
    this.endpoint = new QuicEndpoint({
      platform: this.platform,
      wake: () => this.onWake(),
      ecn: true,
      dontFragment: true,
      ...this.#options.endpoint,
    });
  }

  /** Adds a socket, and gives its number. */
  bind(address) {
    const socket = this.ports.length;
    const node: Node = {
      receive: (batch, now) => this.endpoint.handleBatch(batch, now, socket),
      poll: (now) => this.#poll(now),
      deadline: () => this.endpoint.deadline,
    };
    this.ports.push(this.#network.attach(address, node));
    return socket;
  }

  listen(overrides = {}) {
    const options = { identity, ...this.#settings(overrides) };
    this.#tls = serverConfig(options, this.platform, this.#tls);
    this.endpoint.listen({
      tls: this.#tls,
      quic: { ...quicServerConfig(options), ...options.config },
    });
  }

  dial(overrides = {}) {
    const options = {
      serverName: 'localhost',
      verifier,
      remote: SERVER_ADDRESS,
      ...this.#settings(overrides),
    };
    const tls = clientConfig(options, this.platform);
    const quic = { ...quicClientConfig(options), ...options.config };
    return this.#adopt(
      this.endpoint.connect({ tls, quic, remote: options.remote }, this.#network.now),
    );
  }

  #settings(overrides) {
    const keyLog = (line) => this.keyLog.push(line);
    // The hybrid group's hello takes two packets, but ML-KEM would be most of a short run's time.
    const defaults = { alpn: ['sim'], groups: ['X25519'], keyLog };
    return { ...defaults, ...this.#options, ...overrides, provider: this.platform.provider };
  }

  #adopt(connection: QuicConnection) {
    this.applications.set(connection, new Application(connection.streams));
    return (this.connection = connection);
  }

  #poll(now: number) {
    const { endpoint } = this;
    endpoint.handleTimeout(now);
    for (let busy = true; busy;) {
      busy = false;
      for (let event; (event = endpoint.pollEvent(now));) this.#handle(event, now);
      for (let transmit; (transmit = endpoint.pollTransmit(now)); busy = true) {
        this.ports[transmit.socket]!.send(transmit);
      }
      for (let event; (event = endpoint.pollEvent(now)); busy = true) this.#handle(event, now);
    }
  }

  #handle(event: QuicEvent, time: number) {
    if (event.type === 'incoming') this.#adopt(event.connection);
    if (event.type !== 'activity') this.events.push({ ...event, time });
    this.applications.get(event.connection)!.step();
  }
}

/** Both sides' options for the post-quantum hello, which takes two Initial packets each way. */
export const HYBRID = { groups: ['X25519MLKEM768'] };
