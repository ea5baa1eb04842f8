import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { COMMON } from './child.js';

const { host } = COMMON;

/**
 * A relay for one connection, which passes `lifetime` datagrams or chunks and then goes dead: in
 * silence, or if `loud` with a closed port or a reset. `close` says whether it came to that.
 */
export function vanishingPath(transport, port, lifetime, loud) {
  return (transport === 'quic' ? udpPath : tcpPath)(port, lifetime, loud);
}

async function udpPath(serverPort, lifetime, loud) {
  const socket = createSocket('udp4');
  let clientPort;
  socket.on('message', (data, { port }) => {
    clientPort ??= port;
    if (lifetime-- > 0) socket.send(data, port === serverPort ? clientPort : serverPort, host);
    // Connected to itself, it keeps its port, and the kernel refuses everyone else.
    else if (loud && lifetime === -1) socket.connect(socket.address().port, host);
  });
  await once(socket.on('error', () => {}).bind(0, host), 'listening');
  return { port: socket.address().port, close: () => (socket.close(), lifetime < 0) };
}

async function tcpPath(serverPort, lifetime, loud) {
  const closings = [];
  const relay = createServer({ allowHalfOpen: true }, (client) => {
    const server = connect({ host, port: serverPort, allowHalfOpen: true });
    const cut = (socket) =>
      loud && !socket.connecting && !socket.writableEnded
        ? socket.resetAndDestroy()
        : socket.destroy();
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      closings.push(new Promise((resolve) => from.on('close', resolve)));
      from.on('error', () => to.destroy());
      from.on('end', () => (lifetime < 0 ? from.destroy() : to.end()));
      from.on('data', (data) => {
        if (lifetime-- > 0) return void to.write(data);
        // A silent path leaves the server to find out for itself.
        for (const socket of loud ? [client, server] : [client]) cut(socket);
      });
    }
  });
  await once(relay.listen(0, host), 'listening');
  return {
    port: relay.address().port,
    async close() {
      relay.close();
      await Promise.all(closings);
      return lifetime < 0;
    },
  };
}
