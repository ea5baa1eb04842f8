// A QUIC echo server, and a client that pins its self-signed key.
import { text } from 'node:stream/consumers';
import { connectQuic, generateIdentity, listenQuic, pinnedVerifier } from 'hushwire';

const identity = await generateIdentity({ names: ['localhost'] });
const listener = await listenQuic({ host: '127.0.0.1', port: 0, identity, alpn: ['echo'] });

async function serve() {
  // No `await` before `echo`, so that connections are served side by side.
  for await (const connection of listener) echo(connection);
}

async function echo(connection) {
  for await (const stream of connection.incomingStreams) stream.pipe(stream);
}

serve();

const connection = await connectQuic({
  host: '127.0.0.1',
  port: listener.address.port,
  alpn: ['echo'],
  verifier: pinnedVerifier([identity.fingerprint]),
});
const stream = await connection.openStream();
stream.end('Hello over QUIC');
console.log(await text(stream));

await connection.close();
await listener.close();
