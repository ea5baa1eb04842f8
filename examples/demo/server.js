// The demo's server, in a process of its own: ECH on TCP and on QUIC. It reads each stream to its
// end, and replies with what it saw. Beside it runs a web server with the same keys.
import { createHash } from 'node:crypto';
import { generateEchKey, generateIdentity, listenQuic, listenTls } from 'hushwire';
import { serve } from 'hushwire/http';

const [publicName, secretName] = process.argv.slice(2);
const echKey = await generateEchKey({ publicName });
const identity = await generateIdentity({ names: [secretName, publicName] });
const options = { host: '127.0.0.1', port: 0, identity, echKeys: [echKey] };
const tcp = await listenTls({ ...options, alpn: ['demo'] });
const quic = await listenQuic({ ...options, alpn: ['demo'] });
const web = await serve({
  ...options,
  fetch: ({ info }) => new Response(`Hello from ${info.serverName}`),
});

process.on('disconnect', () => process.exit());
process.send({
  tcpPort: tcp.address.port,
  udpPort: quic.address.port,
  webPort: web.address.port,
  certificate: identity.toPem().cert,
  configList: echKey.configList,
});

each(tcp, (socket) => reply(socket, socket.info));
each(quic, (connection) =>
  each(connection.incomingStreams, (stream) => reply(stream, connection.info)),
);

async function each(items, handle) {
  for await (const item of items) handle(item);
}

function reply(stream, { serverName, ech }) {
  const hash = createHash('sha256');
  stream
    .on('data', (chunk) => hash.update(chunk))
    .on('end', () => stream.end(JSON.stringify({ serverName, ech, sha256: hash.digest('hex') })))
    .on('error', (error) => console.error(`server: ${error.message}`));
}
