// Mutual TLS over QUIC: each side proves who it is. The options are the same on TCP.
import { text } from 'node:stream/consumers';
import { connectQuic, generateIdentity, listenQuic, webPkiVerifier } from 'hushwire';

// With a CA of your own, use loadIdentity for these, and that CA as `roots`.
const [server, alice, stranger] = await Promise.all(
  ['localhost', 'alice.example', 'stranger.example'].map((name) =>
    generateIdentity({ names: [name] }),
  ),
);

const listener = await listenQuic({
  host: '127.0.0.1',
  port: 0,
  alpn: ['greeting'],
  identity: server,
  clientVerifier: webPkiVerifier({ roots: alice.chain }),
  onError: (error) => console.log(`The server refused a client: ${error.code}`),
});
serve();

await visit(alice);
await visit(stranger);
await listener.close();

async function visit(identity) {
  let connection;
  try {
    connection = await connectQuic({
      ...listener.address,
      serverName: 'localhost',
      alpn: ['greeting'],
      identity,
      verifier: webPkiVerifier({ roots: server.chain }),
    });
    // In TLS 1.3 the client finishes first, so it hears of a refusal only when it reads.
    const stream = await connection.openStream();
    console.log(await text(stream.end()));
  } catch (error) {
    console.log(`The client was told: ${error.alert}`);
  } finally {
    await connection?.close();
  }
}

async function serve() {
  for await (const connection of listener) greet(connection).catch(console.error);
}

async function greet(connection) {
  const [name] = connection.info.peerCertificates[0].names;
  for await (const stream of connection.incomingStreams) {
    stream.on('error', console.error).resume().end(`Hello, ${name}`);
  }
}
