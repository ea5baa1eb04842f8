import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { startDohServer } from '../../examples/demo/doh-server.js';
import { clearHandshakes, observeHellos } from '../../examples/demo/observer.js';
import { startRelay } from '../../examples/demo/relay.js';
import {
  connectQuic,
  connectTls,
  generateEchKey,
  generateIdentity,
  listenQuic,
  listenTls,
  memorySessionStore,
  webPkiVerifier,
} from '../../src/index.ts';

export const TRANSPORTS = ['tcp', 'quic'];
export const SECRET_NAME = 'very-secret-site.example';
export const PUBLIC_NAME = 'public.example';

/** One certificate for each name, so that a handshake for the wrong name cannot pass. */
export const [secretIdentity, publicIdentity, dohIdentity] = await Promise.all(
  [SECRET_NAME, PUBLIC_NAME, '127.0.0.1'].map((name) => generateIdentity({ names: [name] })),
);

/** A new verifier that trusts all three. */
export function trustAll() {
  const roots = [secretIdentity, publicIdentity, dohIdentity].map(({ chain }) => chain[0]);
  return webPkiVerifier({ roots });
}

export function newEchKey(options = {}) {
  return generateEchKey({ publicName: PUBLIC_NAME, ...options });
}

/** A session store whose `saved()` gives all that was ever put in it, end to end. */
export function recordingStore() {
  const store = memorySessionStore();
  const values = [];
  return {
    put: (key, value, lifetime) => (values.push(value), store.put(key, value, lifetime)),
    take: (key) => store.take(key),
    saved: () => Buffer.concat(values),
  };
}

/** A DoH server on Node's own TLS, for as long as the current test runs. */
export async function startDoh(options = {}) {
  const doh = await startDohServer({ ...dohIdentity.toPem(), ...options });
  onTestFinished(() => doh.close());
  return doh;
}

/** A recording relay, for as long as the current test runs. */
export async function startRecorder(ports) {
  const relay = await startRelay(ports);
  onTestFinished(relay.close);
  return relay;
}

/**
 * An echo server behind a recording relay, for as long as the current test runs. `accepted` gets
 * the `info` of each connection that the server completes, and `received` the text of each stream.
 */
export async function startSite(transport, options = {}) {
  const listener = await (transport === 'tcp' ? listenTls : listenQuic)({
    host: '127.0.0.1',
    port: 0,
    alpn: ['h3'],
    identity: [publicIdentity, secretIdentity],
    ...options,
  });
  onTestFinished(() => listener.close());
  const accepted = [];
  const received = [];
  void each(listener, (connection) => {
    accepted.push(connection.info);
    if (transport === 'tcp') echo(connection, received);
    else void each(connection.incomingStreams, (stream) => echo(stream, received));
  });
  const relay = await startRecorder({
    [transport === 'tcp' ? 'tcpPort' : 'udpPort']: listener.address.port,
  });
  const verifier = trustAll();
  const client = { host: SECRET_NAME, port: relay.port, alpn: ['h3'], verifier };
  return {
    listener,
    relay,
    port: relay.port,
    accepted,
    received,
    /** Connects, has a message echoed, closes, and gives the client's `info`. */
    visit: (more = {}) =>
      visit(transport, {
        ...client,
        ...('doh' in more ? {} : { addresses: ['127.0.0.1'] }),
        ...more,
      }),
    /** Each ClientHello, as an observer reads it. */
    hellos: () => observeHellos(relay, transport),
    /** Whether an observer could find `word`, in any case, on the wire or in the opened Initials. */
    exposes: (word) => observableBytes(relay, transport).toLowerCase().includes(word.toLowerCase()),
  };
}

/** All that crossed a relay, and all that can be put together or decrypted from it without keys. */
export function observableBytes(relay, transport) {
  const raw = [
    ...relay.streams.flatMap(({ client, server }) => [...client, ...server]),
    ...relay.datagrams.map(({ data }) => data),
  ];
  const opened = clearHandshakes(relay, transport).flatMap(({ client, server, payloads = [] }) => [
    client,
    server,
    ...payloads,
  ]);
  return Buffer.concat([...raw, ...opened]).toString('latin1');
}

async function visit(transport, options) {
  const connection = await (transport === 'tcp' ? connectTls : connectQuic)(options);
  try {
    const stream = transport === 'tcp' ? connection : await connection.openStream();
    const message = `GET https://${SECRET_NAME}/`;
    const reply = await text(stream.end(message));
    if (reply !== message) throw new Error(`The echo was "${reply}"`);
    return connection.info;
  } finally {
    await connection.close();
  }
}

function echo(stream, received) {
  const index = received.push('') - 1;
  stream.on('data', (chunk) => (received[index] += chunk)).on('error', () => {});
  stream.pipe(stream);
}

async function each(items, handle) {
  for await (const item of items) handle(item);
}
