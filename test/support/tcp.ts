import { once } from 'node:events';
import { createServer } from 'node:net';
import { Duplex } from 'node:stream';
import tls from 'node:tls';
import { onTestFinished } from 'vitest';
import { connectTls } from '../../src/node/tcp/connect.ts';
import { listenTls } from '../../src/node/tcp/listener.ts';
import { startProcess } from './cli.ts';
import { scratchFile } from './identities.ts';
import { identity, verifier } from './tls.ts';

export const HOST = '127.0.0.1';
export const pem = identity.toPem();
export const certFile = scratchFile('cert.pem', pem.cert);
export const keyFile = scratchFile('key.pem', pem.key);

/** Our listener, for as long as the current test runs. `failures` gets each failed handshake. */
export async function listen(options = {}) {
  const failures = [];
  const onError = (error) => failures.push(error);
  const listener = await listenTls({ host: HOST, identity, onError, ...options });
  onTestFinished(() => listener.close());
  return { listener, port: listener.address.port, failures };
}

/** Our listener, echoing each socket. */
export async function listenEcho(options = {}) {
  const server = await listen(options);
  void (async () => {
    for await (const socket of server.listener) socket.pipe(socket);
  })();
  return server;
}

/** Our client, for as long as the current test runs. */
export async function dialPort(port, options = {}) {
  const socket = await connectTls({
    host: HOST,
    port,
    serverName: 'localhost',
    verifier,
    ...options,
  });
  onTestFinished(() => void socket.destroy());
  return socket;
}

/** Both ends of a connection of ours. */
export async function socketPair({ client = {}, server = {} } = {}) {
  const { listener, port } = await listen(server);
  const [dialled, accepted] = await Promise.all([dialPort(port, client), listener.accept()]);
  onTestFinished(() => void accepted.destroy());
  return { client: dialled, server: accepted };
}

/** Makes one of Node's servers listen for as long as the current test runs, and gives its port. */
export async function started(server, host = HOST, port = 0) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(port, host), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** A `node:tls` server. `handle` also gets the TCP socket beneath. */
export function nodeServer(handle, options = {}) {
  let raw;
  const server = tls.createServer({ ...pem, allowHalfOpen: true, ...options }, (socket) =>
    handle(
      socket.on('error', () => {}),
      raw,
    ),
  );
  return started(server.on('connection', (socket) => (raw = socket)));
}

/** A `node:tls` client. */
export async function nodeClient(port, options = {}) {
  const socket = tls.connect({
    host: HOST,
    port,
    servername: 'localhost',
    ca: pem.cert,
    ...options,
  });
  onTestFinished(() => void socket.destroy());
  await once(socket, 'secureConnect');
  return socket;
}

/** A port that nothing listens on. */
export async function closedPort() {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** `openssl s_server`, for as long as the current test runs. */
export async function opensslServer(...args) {
  const flags = ['-accept', `${HOST}:0`, '-cert', certFile, '-key', keyFile];
  const server = startProcess('openssl', ['s_server', ...flags, ...args]);
  return { ...server, port: Number((await server.waitFor(/ACCEPT \S+:(\d+)/))[1]) };
}

/** `openssl s_client`, for as long as the current test runs. */
export function opensslClient(port, ...args) {
  const flags = ['-connect', `${HOST}:${port}`, '-CAfile', certFile, '-verify_return_error'];
  return startProcess('openssl', ['s_client', ...flags, ...args]);
}

/** Two streams in memory. What one writes, the other gets at once and in the same buffer. */
export function duplexPair() {
  const ends = [0, 1].map(
    (index) =>
      new Duplex({
        read() {},
        write(chunk, _, callback) {
          ends[1 - index].push(chunk);
          callback();
        },
        final(callback) {
          ends[1 - index].push(null);
          callback();
        },
      }),
  );
  return ends;
}

/** Reads to the end, and unlike `node:stream/consumers` leaves the writable side open. */
export async function readAll(stream) {
  const chunks = [];
  for await (const chunk of stream.iterator({ destroyOnReturn: false })) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** Resolves when a stream closes, whether or not it failed, and adds no `error` listener. */
export function closing(stream) {
  return new Promise((resolve) => (stream.closed ? resolve() : stream.once('close', resolve)));
}
