import { quicClientConfig, quicServerConfig } from '../../src/quic/config.ts';
import { QuicEndpoint } from '../../src/quic/endpoint/endpoint.ts';
import { blindPlatform } from './blind.ts';
import { outcomeOf, seedsFor, tls13Setups, tlsConfig, warmUp } from './setups.ts';

export const ADDRESSES = {
  client: { host: '192.0.2.1', port: 50_000 },
  server: { host: '198.51.100.1', port: 443 },
};
export const peerOf = (role) => (role === 'client' ? 'server' : 'client');

/** Steps of one turn, past which an endpoint is taken to be spinning. */
const MAX_STEPS = 20_000;

/** One QUIC endpoint in virtual time. It opens a stream of each kind, and echoes the peer's. */
export class End {
  now = 0;
  info;
  error;
  connection;
  readonly #role;
  readonly #endpoint;

  constructor(role, setup, more = {}) {
    const platform = blindPlatform(role);
    const tls = tlsConfig(role, setup, platform, more);
    const options = { datagrams: true, ...setup.quic?.[role] };
    this.#role = role;
    this.#endpoint = new QuicEndpoint({ platform, wake() {}, ecn: true, dontFragment: true });
    if (role === 'server') this.#endpoint.listen({ tls, quic: quicServerConfig(options) });
    else {
      const dialling = { tls, quic: quicClientConfig(options), remote: ADDRESSES.server };
      this.connection = this.#endpoint.connect(dialling, 0);
    }
  }

  receive(data, remote = ADDRESSES[peerOf(this.#role)]) {
    const localHost = ADDRESSES[this.#role].host;
    const batch = { data, segmentSize: data.length, remote, localHost, ecn: 2 };
    if (data.length > 0) this.#endpoint.handleBatch(batch, this.now);
  }

  /** Lets time pass, and gives the datagrams that it then sends. */
  async turn(duration = 1) {
    const endpoint = this.#endpoint;
    const datagrams = [];
    endpoint.handleTimeout((this.now += duration));
    for (let step = 0; step < MAX_STEPS; step++) {
      if (this.connection?.paused) await new Promise(setImmediate);
      const event = endpoint.pollEvent(this.now);
      const transmit = !event && endpoint.pollTransmit(this.now);
      if (event) this.#handle(event);
      else if (transmit) {
        for (let at = 0; at < transmit.data.length; at += transmit.segmentSize) {
          datagrams.push(Buffer.from(transmit.data.subarray(at, at + transmit.segmentSize)));
        }
      } else if (this.connection?.paused) continue;
      else if (endpoint.deadline <= this.now) endpoint.handleTimeout(this.now);
      else return datagrams;
    }
    throw new Error('The endpoint never comes to rest');
  }

  /** Waits out every timeout. Whatever the peer did, no timer may be left. */
  async finish() {
    const { error } = this;
    for (let turns = 0; this.#endpoint.deadline < Infinity; turns++) {
      if (turns === 200) throw new Error('The connection never ends');
      await this.turn(Math.max(5000, this.#endpoint.deadline - this.now));
    }
    const timedOut = this.error?.code.endsWith('_TIMEOUT');
    if (error || (this.error && !timedOut)) throw error ?? this.error;
    return outcomeOf(this.info);
  }

  #handle({ type, connection, info, error }) {
    this.connection = connection;
    if (type === 'closed') this.error ??= error;
    if (type === 'connected') this.info = info;
    if (connection.closed || type === 'incoming') return;
    const { streams } = connection;
    if (type === 'connected' || type === 'early') {
      streams.open('bidirectional')?.send.write(new Uint8Array(20));
      streams.open('unidirectional')?.send.write(new Uint8Array(20));
    }
    for (let stream; (stream = streams.accept() ?? streams.nextChanged());) {
      const { send, receive } = stream;
      for (let chunk; (chunk = receive?.read());) if (send?.state === 'open') send.write(chunk);
      if (receive?.state === 'ended' && send?.state === 'open') send.end();
    }
  }
}

/** The datagrams of a handshake and a few round trips, and the two ends. */
export async function converseQuic(setup, more = {}, turns = 10) {
  const ends = { client: new End('client', setup, more), server: new End('server', setup, more) };
  const sent = [];
  for (let turn = 0; turn < turns; turn++) {
    const from = turn % 2 ? 'server' : 'client';
    for (const data of await ends[from].turn()) {
      sent.push({ from, data });
      ends[peerOf(from)].receive(new Uint8Array(data));
    }
  }
  return Object.assign(sent, { ends });
}

/** A target that plays datagrams to one end, from the first on. */
export async function quicTarget(role: 'client' | 'server') {
  const preferredAddress = { ipv4: { host: '198.51.100.2', port: 443 } };
  const setups = [
    ...tls13Setups(),
    { quic: { server: { retry: 'always' } } },
    { quic: { server: { preferredAddress } } },
    { quic: { client: { versions: [1, 2] }, server: { versions: [2, 1] } } },
    { quic: { client: { versions: [2, 1] }, server: { versions: [1] } } },
  ];
  return {
    seeds: seedsFor(role, await warmUp(setups, converseQuic)),
    reaches: ['1.3', '1.3 ECH', '1.3 ECH resumed', '1.3 resumed 0-RTT'],
    async run({ variant, parts }) {
      const end = new End(role, setups[variant]);
      await end.turn();
      for (const part of parts) {
        end.receive(part);
        await end.turn();
      }
      return end.finish();
    },
  };
}
