// A verifier of your own, on top of the built-in checks: the certificate must be valid for the
// name, and its key must not be on a list that you look up while the handshake waits.
import { text } from 'node:stream/consumers';
import { allOf, connectTls, generateIdentity, listenTls, webPkiVerifier } from 'hushwire';

const identity = await generateIdentity({ names: ['localhost'] });
const listener = await listenTls({ host: '127.0.0.1', port: 0, identity });
serve();

// This could as well be a database, or a service.
const stolenKeys = new Set();
const isStolen = async (fingerprint) => stolenKeys.has(fingerprint);

async function notStolen(peer) {
  if (await isStolen(peer.fingerprint)) throw new Error(`the key of ${peer.serverName} was stolen`);
  return true; // Nothing else accepts.
}

const verifier = allOf(webPkiVerifier({ roots: identity.chain }), notStolen);

await visit();
stolenKeys.add(identity.fingerprint);
await visit();
await listener.close();

async function visit() {
  try {
    const socket = await connectTls({ ...listener.address, serverName: 'localhost', verifier });
    console.log(await text(socket.end()));
  } catch (error) {
    console.log(`${error.code}: ${error.message}`);
  }
}

async function serve() {
  for await (const socket of listener) socket.on('error', console.error).resume().end('Welcome');
}
