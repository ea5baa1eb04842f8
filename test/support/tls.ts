import { nodePlatform } from '../../src/node/platform.ts';
import { clientConfig } from '../../src/tls/client/config.ts';
import { startClientHandshake } from '../../src/tls/client/start.ts';
import { alertFor } from '../../src/tls/errors.ts';
import { MessageBuffer } from '../../src/tls/messages/message.ts';
import { serverConfig } from '../../src/tls/server/config.ts';
import { startServerHandshake } from '../../src/tls/server/start.ts';
import { quickIdentity } from './identities.ts';

/** One identity for the whole test file, and the verifier that pins it. */
export const { identity, verifier } = await quickIdentity([
  'localhost',
  'secret.example',
  'public.example',
]);

/** A client config that trusts `identity`. */
export function testClientConfig(options = {}, platform = {}) {
  return clientConfig(
    { serverName: 'localhost', verifier, ...options },
    { ...nodePlatform, ...platform },
  );
}

/** A server config that shows `identity`. */
export function testServerConfig(options = {}, platform = {}) {
  return serverConfig({ identity, ...options }, { ...nodePlatform, ...platform });
}

/** One side of a handshake, with no records or packets, and all that it has said. */
export class HandshakeSide {
  events = [];
  /** Each whole message that it sent, as `{ level, type, raw, body }`. */
  sent = [];
  info;
  exporter;
  error;
  #woken = () => {};

  constructor(start) {
    this.handshake = start(() => this.#woken());
  }

  /** Waits out any pause, and gives the messages sent since the last call. */
  async settle() {
    while (this.handshake.paused) await new Promise((resolve) => (this.#woken = resolve));
    const count = this.sent.length;
    for (let event; (event = this.handshake.pollEvent());) {
      this.events.push(event);
      if (event.type === 'complete') ({ info: this.info, exporter: this.exporter } = event);
      if (event.type === 'failed') alertFor((this.error = event.error));
      if (event.type !== 'send') continue;
      const buffer = new MessageBuffer();
      buffer.push(event.data);
      for (let message; (message = buffer.take());)
        this.sent.push({ ...message, level: event.level });
    }
    return this.sent.slice(count);
  }

  /** The secret of a `read-secret` or `write-secret` event. */
  secret(direction, level) {
    return this.events.find(
      (event) => event.type === `${direction}-secret` && event.level === level,
    )?.secret;
  }
}

/** Just enough of QUIC for a handshake. */
export function quicHooks() {
  const version = () => 1;
  return {
    client: {
      version,
      transportParameters: Uint8Array.of(1, 1, 1),
      rememberedTransportParameters() {},
      peerTransportParameters() {},
    },
    server: {
      version,
      exchangeTransportParameters: () => Uint8Array.of(1, 1, 2),
      earlyDataContext: Uint8Array.of(7),
    },
  };
}

/** A client with no peer. */
export function clientSide(config, transport = 'tcp') {
  const quic = transport === 'quic' ? quicHooks().client : undefined;
  return new HandshakeSide((wake) => startClientHandshake(config, { wake, quic }));
}

/** A server with no peer. */
export function serverSide(config, transport = 'tcp') {
  const quic = transport === 'quic' ? quicHooks().server : undefined;
  return new HandshakeSide((wake) => startServerHandshake(config, { wake, quic }));
}

/**
 * Runs a handshake until neither side has more to say. `tamper(flight, sender)` may change each
 * flight, a list of `{ level, raw }`, on its way.
 */
export async function shake(
  clientCfg,
  serverCfg,
  { transport = 'tcp', tamper = (flight) => flight } = {},
) {
  const sides = {
    client: clientSide(clientCfg, transport),
    server: serverSide(serverCfg, transport),
  };
  const queues = { client: await sides.client.settle(), server: [] };
  while (queues.client.length + queues.server.length > 0) {
    for (const [sender, receiver] of [
      ['client', 'server'],
      ['server', 'client'],
    ]) {
      const flight = queues[sender].splice(0);
      for (const { level, raw } of flight.length > 0 ? await tamper(flight, sender) : []) {
        sides[receiver].handshake.receive(level, raw);
        queues[receiver].push(...(await sides[receiver].settle()));
      }
    }
  }
  return sides;
}
