// Peers that hold the keys of a real connection, and send what no honest one would.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished } from 'vitest';
import { alertName } from '../../src/tls/alerts.ts';
import { CLIENT_ADDRESS, SERVER_ADDRESS } from '../sim/pair.ts';
import { Wire } from '../sim/wire.ts';
import { recordPair } from '../support/records.ts';
import { verifier } from '../support/tls.ts';
import { HOST, PATIENTLY, ports } from './subject.ts';

/** A TCP connection to a listener, which reads whatever comes. */
export async function rawTcp(listener) {
  const socket = connect(ports[listener], HOST).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket.resume(), 'connect');
  return socket;
}

/** A TLS client that has finished its handshake, and the keys with which it would go on. */
export async function rawTls(listener) {
  const { client, keys } = recordPair({ client: { alpn: ['echo'], groups: ['X25519'] } });
  const socket = await rawTcp(listener);
  socket.write(await client.feed());
  while (!client.info) socket.write(await client.feed((await once(socket, 'data'))[0]));
  return { socket, keys: keys('CLIENT_TRAFFIC_SECRET_0') };
}

/** The name of the alert in a plain record. */
export const alertIn = (record) => (record[0] === 21 ? alertName(record[6]) : undefined);

/** A UDP socket that sends only to one listener. */
export async function rawUdp(listener) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 1 << 20 });
  onTestFinished(() => void socket.close());
  await once(socket.bind(0, HOST), 'listening');
  socket.connect(ports[listener], HOST);
  await once(socket, 'connect');
  return socket;
}

let clients = 0;

/** The simulator's client. Each has a seed of its own, and so its own connection IDs. */
function simulated() {
  return Wire.pair({ seed: ++clients, client: { alpn: ['echo'], verifier } });
}

/** Gives a function that makes the first datagram of a new QUIC client each time. */
export function initials() {
  const { client } = simulated().pair;
  return async () => {
    client.restart();
    const connection = client.dial();
    while (connection.paused) await new Promise(setImmediate);
    return Buffer.from(client.endpoint.pollTransmit(0).data);
  };
}

/**
 * A QUIC client that falls silent once it is connected, so that a test can speak in its name. It is
 * the simulator's client, with a socket in place of the simulated server.
 */
export async function rawQuic(listener) {
  const socket = await rawUdp(listener);
  const { pair, wire } = simulated();
  const { client, server, network } = pair;
  // The wire reads each side's packets with that side's key log.
  server.keyLog = client.keyLog;
  const overhear = (data, from, to) => network.tap({ data: new Uint8Array(data), from, to });
  const start = performance.now();
  const now = () => performance.now() - start;
  const { endpoint } = client;
  const connected = () => wire.frames('server', 'handshake_done').length > 0;
  let silent = false;
  socket.on('message', (data) => {
    overhear(data, server.ports[0].publicAddress, CLIENT_ADDRESS);
    const batch = { data, segmentSize: data.length, remote: SERVER_ADDRESS, ecn: 0 };
    if (!silent) endpoint.handleBatch(batch, now());
  });
  for (const connection = client.dial(); !(silent = connected()); await sleep(1)) {
    endpoint.handleTimeout(now());
    for (let event; (event = endpoint.pollEvent(now()));) if (event.error) throw event.error;
    for (let transmit; !connection.paused && (transmit = endpoint.pollTransmit(now()));) {
      for (let at = 0; at < transmit.data.length; at += transmit.segmentSize) {
        const data = Buffer.from(transmit.data.subarray(at, at + transmit.segmentSize));
        overhear(data, client.ports[0].publicAddress, SERVER_ADDRESS);
        socket.send(data);
      }
    }
  }

  let number = 1000;
  const closing = () => wire.frames('server', 'connection_close')[0];
  const acknowledged = () => wire.frames('server', 'ack').at(-1)?.ranges[0].largest;
  return {
    wire,
    closing,
    /** Sends one packet for each list of frames, at the pace at which the server takes them. */
    async send(packets, { step = 1 } = {}) {
      for (const [index, frames] of packets.entries()) {
        if (closing()) return;
        socket.send(wire.forge('client', frames, { number: (number += step) }));
        if (index % 32 < 31 && index < packets.length - 1) continue;
        await expect
          .poll(() => closing() || acknowledged() >= number, { ...PATIENTLY, interval: 2 })
          .toBeTruthy();
      }
    },
  };
}
