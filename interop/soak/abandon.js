import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import * as core from '../../dist/core.js';
import { nodePlatform as platform } from '../../dist/node/platform.js';
import { COMMON, obey } from './child.js';

const { host, ...tlsOptions } = COMMON;
const AT_ONCE = 64;
const RESEND_AFTER = 1000;

/** How to close each socket that is still open. */
const held = new Set();

obey({
  /**
   * Begins `count` handshakes and finishes none, as fast as the server answers them, so that every
   * one is known to have arrived.
   */
  async abandon({ transport, port, count }) {
    const verifier = () => false;
    const tls = core.clientConfig({ ...tlsOptions, serverName: 'localhost', verifier }, platform);
    const sender = transport === 'quic' ? quicSender : tcpSender;
    await Promise.all(
      Array.from({ length: AT_ONCE }, async () => {
        const abandonOne = sender(tls, port);
        while (count-- > 0) await abandonOne();
      }),
    );
  },

  release() {
    for (const close of held) close();
    held.clear();
  },
});

function tcpSender(tls, port) {
  const connection = core.startTlsClient(tls, { wake() {} });
  let hello;
  return async () => {
    while (!hello) {
      connection.pollEvent();
      hello = connection.takeOutput() ?? (await nextTurn());
    }
    const socket = connect(port, host).on('error', () => {});
    const close = () => socket.destroy();
    held.add(close);
    socket.on('close', () => held.delete(close)).write(hello);
    await once(socket, 'data');
  };
}

function quicSender(tls, port) {
  const socket = createSocket('udp4');
  held.add(() => socket.close());
  return async () => {
    const initial = await firstDatagram(tls, port);
    const sourceAt = 6 + initial[5];
    const id = initial.subarray(sourceAt, sourceAt + 1 + initial[sourceAt]);
    const send = () => socket.send(initial, port, host);
    const timer = setInterval(send, RESEND_AFTER);
    send();
    await new Promise((resolve) => {
      socket.removeAllListeners('message');
      socket.on('message', (answer) => answer.indexOf(id) === 5 && resolve());
    });
    clearInterval(timer);
  };
}

async function firstDatagram(tls, port) {
  const endpoint = new core.QuicEndpoint({ platform, wake() {} });
  endpoint.connect({ tls, quic: core.quicClientConfig({}), remote: { host, port } }, 0);
  for (;;) {
    endpoint.pollEvent(0);
    const transmit = endpoint.pollTransmit(0);
    if (transmit) return Buffer.from(transmit.data);
    await nextTurn();
  }
}
