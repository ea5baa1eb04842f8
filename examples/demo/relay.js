// Stands where an eavesdropper would: it passes TCP and UDP on, and keeps a copy of every byte.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const LOOPBACK = '127.0.0.1';

/**
 * Listens on one loopback port for both transports, and relays to `tcpPort` and `udpPort`.
 * `streams` gets `{ client, server }` lists of chunks for each TCP connection, and `datagrams`
 * gets `{ from, data }` for each datagram.
 */
export async function startRelay({ tcpPort, udpPort }) {
  const streams = [];
  const datagrams = [];
  const sockets = new Set();
  const upstreams = new Map();
  const { tcp, udp, port } = await bindBoth();

  tcp.on('connection', (client) => {
    const server = connect({ host: LOOPBACK, port: tcpPort, allowHalfOpen: true, noDelay: true });
    const stream = { client: [], server: [] };
    streams.push(stream);
    for (const [from, to, chunks] of [
      [client, server, stream.client],
      [server, client, stream.server],
    ]) {
      sockets.add(from);
      from.on('data', (chunk) => chunks.push(chunk)).on('error', () => to.destroy());
      from.pipe(to);
    }
  });

  function upstreamFor(clientPort) {
    if (!upstreams.has(clientPort)) {
      const upstream = createSocket('udp4').on('message', (data) => {
        datagrams.push({ from: 'server', data });
        udp.send(data, clientPort, LOOPBACK);
      });
      upstreams.set(clientPort, upstream.bind(0, LOOPBACK));
    }
    return upstreams.get(clientPort);
  }

  udp.on('message', (data, client) => {
    datagrams.push({ from: 'client', data });
    if (udpPort) upstreamFor(client.port).send(data, udpPort, LOOPBACK);
  });

  function close() {
    for (const socket of sockets) socket.destroy();
    for (const socket of [tcp, udp, ...upstreams.values()]) socket.close();
  }
  return { port, streams, datagrams, close };
}

/** The TCP port that the system picks may be taken for UDP, so this may need another go. */
async function bindBoth(attempts = 20) {
  const tcp = createServer({ allowHalfOpen: true, noDelay: true }).listen(0, LOOPBACK);
  await once(tcp, 'listening');
  const { port } = tcp.address();
  const udp = createSocket('udp4');
  try {
    await once(udp.bind(port, LOOPBACK), 'listening');
    return { tcp, udp, port };
  } catch (error) {
    tcp.close();
    udp.close();
    if (attempts === 1) throw error;
    return bindBoth(attempts - 1);
  }
}
