import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { connectQuic, generateIdentity, listenQuic, pinnedVerifier } from '../../../src/index.ts';

export const identity = await generateIdentity({ names: ['localhost', 'public.example'] });
export const verifier = pinnedVerifier([identity.fingerprint]);

/** A listener for as long as the current test runs. */
export async function listen(options = {}) {
  const listener = await listenQuic({ host: '127.0.0.1', alpn: ['h3'], identity, ...options });
  onTestFinished(() => listener.close({ timeout: 0 }));
  return listener;
}

/** A connection to a listener or a relay, for as long as the current test runs. */
export async function connect({ address }, options = {}) {
  const connection = await connectQuic({ ...address, alpn: ['h3'], verifier, ...options });
  onTestFinished(() => connection.close({ timeout: 0 }));
  return connection;
}

/** Both ends of a connection. */
export async function pair(serverOptions = {}, clientOptions = {}) {
  const listener = await listen(serverOptions);
  return {
    listener,
    client: await connect(listener, clientOptions),
    server: await listener.accept(),
  };
}

/** Both ends of a stream, whose first byte the server has yet to read. */
export async function streamPair({ client, server }, options = {}) {
  const near = await client.openStream(options);
  near.write('a');
  return { near, far: await server.acceptStream() };
}

/** An echo server with no error handling at all. */
export async function echoServer(options = {}) {
  const listener = await listen(options);
  const [connections, streams] = [[], []];
  const echo = async (connection) => {
    connections.push(connection);
    for await (const stream of connection.incomingStreams) streams.push(stream.pipe(stream));
  };
  void (async () => {
    for await (const connection of listener) void echo(connection);
  })();
  return { listener, address: listener.address, connections, streams };
}

export async function echoed(connection, message = 'hello') {
  return text((await connection.openStream()).end(message));
}

/** Forwards one client's datagrams to `target` and back, but for those that `drop` picks. */
export async function relay(target, drop: (toServer: boolean) => boolean = () => false) {
  const socket = createSocket('udp4');
  const control = { drop, address: undefined };
  let client;
  socket.on('message', (data, from) => {
    const toServer = from.port !== target.address.port;
    if (toServer) client = from;
    if (!control.drop(toServer))
      socket.send(data, toServer ? target.address.port : client.port, '127.0.0.1');
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());
  control.address = { host: '127.0.0.1', port: socket.address().port };
  return control;
}

/** Resolves once a stream has closed. Unlike `events.once`, it does not listen for errors. */
export const closed = (stream) =>
  new Promise((resolve) => (stream.closed ? resolve() : stream.on('close', resolve)));
