// Hushwire's side of the suites, alike on both transports. Everything closes when the test ends.
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { connectQuic, connectTls, listenQuic, listenTls } from '../../../src/index.ts';

export const TRANSPORTS = ['tcp', 'quic'];
export const HOST = '127.0.0.1';
// The suites share their cores with builds and with each other.
const PATIENT = { host: HOST, handshakeTimeout: 60_000 };

/** A connection to a peer's server. On TCP it is also the stream. */
export async function connect(transport, { port }, options) {
  const all = { ...PATIENT, port, serverName: 'localhost', ...options };
  if (transport === 'tcp') return owned(await connectTls(all));
  return owned(await connectQuic({ alpn: ['echo'], localAddress: { host: HOST }, ...all }));
}

/** A listener with `port`, `dial` (the address as a peer's flag) and the promise `failure`. */
export async function listen(transport, options) {
  let onError;
  const failure = new Promise((resolve) => (onError = resolve));
  const all = { ...PATIENT, port: 0, onError, ...options };
  const listener = await (transport === 'tcp'
    ? listenTls(all)
    : listenQuic({ alpn: ['echo'], ...all }));
  onTestFinished(() => listener.close());
  const { port } = listener.address;
  const accept = async () => owned(await listener.accept());
  return { port, dial: { transport, address: `${HOST}:${port}` }, failure, accept };
}

/** The stream on which a client speaks. */
export const openStream = (connection) => connection.openStream?.() ?? connection;

/** The stream on which a server is spoken to. */
export const acceptStream = (connection) => connection.acceptStream?.() ?? connection;

/** Sends a message, half-closes, and gives the reply. */
export async function ask(connection, message = 'hello') {
  const stream = await openStream(connection);
  stream.end(message);
  return text(stream);
}

/** Has a message echoed, closes, and gives the connection's `info`. */
export async function echoedBy(transport, server, options) {
  const connection = await connect(transport, server, options);
  const reply = await ask(connection);
  if (reply !== 'hello') throw new Error(`The echo was "${reply}"`);
  await connection.close();
  return connection.info;
}

/** Echoes for the next client, and gives the connection. */
export async function echoOnce(listener) {
  const connection = await listener.accept();
  const stream = await acceptStream(connection);
  stream.end(await text(stream.iterator({ destroyOnReturn: false })));
  await connection.handshake;
  return connection;
}

/** The next line of a stream, without its line feed. */
export async function readLine(stream) {
  let line = '';
  for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
    line += chunk;
    if (line.endsWith('\n')) break;
  }
  return line.trimEnd();
}

function owned(connection) {
  // A peer that is stopped says no goodbye. Whatever a test waits for still rejects.
  connection.on?.('error', () => {});
  onTestFinished(
    async () => void (await (connection.destroy?.() ?? connection.close({ timeout: 0 }))),
  );
  return connection;
}
