import { generateIdentity, listenQuic, listenTls } from 'hushwire';
import { COMMON, obey, until } from './child.js';

/** TCP gives no sign of a peer that has vanished, so the application must time it out. */
const SILENCE = 10_000;

const served = { connections: 0, streams: 0 };
let open = 0;

obey({
  async listen() {
    const identity = await generateIdentity({ names: ['localhost'] });
    const options = { ...COMMON, port: 0, identity };
    const [quic, tcp] = [await listenQuic(options), await listenTls(options)];
    serve(quic, serveQuic);
    serve(tcp, serveTcp);
    const ports = { quic: quic.address.port, tcp: tcp.address.port };
    return { ports, fingerprint: identity.fingerprint };
  },

  async rest() {
    const holdsTcp = () => process.getActiveResourcesInfo().includes('TCPSocketWrap');
    await until(() => open === 0 && !holdsTcp());
    return served;
  },
});

async function serve(listener, handle) {
  for await (const connection of listener) {
    served.connections++;
    open++;
    handle(connection).finally(() => open--);
  }
}

async function serveQuic(connection) {
  for await (const stream of connection.incomingStreams) {
    served.streams++;
    stream.on('error', () => {}).pipe(stream);
  }
}

function serveTcp(socket) {
  socket.setTimeout(SILENCE, () => socket.destroy());
  socket.on('error', () => {}).pipe(socket);
  return new Promise((resolve) => socket.on('close', resolve));
}
