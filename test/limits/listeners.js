// The process whose limits are tried: a listener of each kind, and clients, under a capped heap.
import * as hushwire from 'hushwire';
import { serve } from 'hushwire/http';
import { receive } from 'hushwire/transfer';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';

const [{ pem, root, echKeys }] = await once(process, 'message');
const identity = await hushwire.loadIdentity(pem);
const verifier = hushwire.pinnedVerifier(identity.fingerprint);
const host = '127.0.0.1';
const report = (error, remote) =>
  process.send({ error: { code: error.code, message: error.message, port: remote?.port } });
const common = { host, identity, onError: report };
const echoing = { ...common, alpn: ['echo'] };

const keys = await Promise.all(echKeys.map((key) => hushwire.loadEchKey(Buffer.from(key))));
const clientVerifier = hushwire.webPkiVerifier({ roots: root });
const mutual = { clientVerifier, clientCertificate: 'optional', certificateCompression: true };
let redemptions = 0;
const sessionStore = { put() {}, take: () => void redemptions++ };
const listeners = {
  tcp: await hushwire.listenTls({ ...echoing, ...mutual, echKeys: keys }),
  quic: await hushwire.listenQuic({ ...echoing, handshakeTimeout: 120_000 }),
  smallTcp: await hushwire.listenTls({ ...echoing, maxHandshakes: 8, sessionStore }),
  hastyTcp: await hushwire.listenTls({ ...echoing, handshakeTimeout: 2000 }),
  hastyQuic: await hushwire.listenQuic({ ...echoing, handshakeTimeout: 2000 }),
};
for (const listener of Object.values(listeners)) echoAll(listener);

/** A request for `/hold` is answered only once one for `/release` has come. */
const held = [];
async function respond({ url }) {
  if (url.endsWith('/hold')) await new Promise((resolve) => held.push(resolve));
  if (url.endsWith('/release')) for (const release of held.splice(0)) release();
  return new Response(String(held.length));
}
listeners.http = await serve({ ...common, fetch: respond });

const commands = {
  memory() {
    globalThis.gc();
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers;
  },

  redemptions: () => redemptions,

  lookUp: ({ name, url }) => hushwire.lookupEchConfigs(name, { doh: { url, verifier } }),

  /** Reads a connection to its end, and says how many sessions came of it. */
  async countSessions(port) {
    let sessions = 0;
    const sessionStore = { put: () => void sessions++, take() {} };
    await text(await hushwire.connectTls({ host, port, verifier, sessionStore }));
    return sessions;
  },

  receive: ({ ticket, directory }) => receive({ ticket, directory }),
};

process.on('disconnect', () => process.exit());
process.on('message', async ({ command, argument }) => {
  try {
    process.send({ reply: { value: await commands[command](argument) } });
  } catch ({ code, message }) {
    process.send({ reply: { code, message } });
  }
});
const ports = Object.entries(listeners).map(([name, { address }]) => [name, address.port]);
process.send({ reply: Object.fromEntries(ports) });

async function echoAll(listener) {
  for await (const connection of listener) {
    if (connection.incomingStreams) echoStreams(connection);
    else connection.on('error', report).pipe(connection);
  }
}

/** Unidirectional streams are left unread, as by an application that is busy. */
async function echoStreams(connection) {
  for await (const stream of connection.incomingStreams) {
    stream.on('error', () => {});
    if (!stream.unidirectional) stream.pipe(stream);
  }
}
