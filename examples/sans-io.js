// A QUIC handshake with ECH and one stream, between two endpoints in memory. It uses nothing of
// Node, so it also runs in a browser. A real driver would move the datagrams over a socket.
import * as core from 'hushwire/core';

const platform = { provider: core.portableProvider, now: Date.now };
const identity = await core.generateIdentity({ names: ['secret.example'] }, platform);
const echKey = core.createEchKey({ publicName: 'public.example' }, platform.provider);

// An endpoint calls `wake` when a poll may have something new, as after a promise has settled.
let wake = () => {};
const [client, server] = [50000, 443].map((port) => ({
  address: { host: '192.0.2.1', port },
  endpoint: new core.QuicEndpoint({ platform, wake: () => wake() }),
}));

server.endpoint.listen({
  tls: core.serverConfig({ identity, alpn: ['greeting'], echKeys: [echKey] }, platform),
  quic: core.quicServerConfig(),
});
const tls = core.clientConfig(
  {
    serverName: 'secret.example',
    alpn: ['greeting'],
    verifier: core.pinnedVerifier([identity.fingerprint]),
    ech: 'required',
    echConfigs: echKey.configList,
  },
  platform,
);
client.endpoint.connect(
  { tls, quic: core.quicClientConfig(), remote: server.address },
  performance.now(),
);

let greeting, incoming;
while (greeting === undefined) {
  if (turn(client, server) + turn(server, client) === 0) await nextWake();
}
console.log(greeting);

/** Lets one side do what is due, and gives the number of batches that it sent. */
function turn(from, to) {
  const now = performance.now();
  from.endpoint.handleTimeout(now);
  for (let event; (event = from.endpoint.pollEvent(now));) handle(event);
  let batches = 0;
  for (let batch; (batch = from.endpoint.pollTransmit(now)); batches++) {
    to.endpoint.handleBatch({ ...batch, remote: from.address }, now);
  }
  return batches;
}

function handle({ type, connection, error }) {
  if (type === 'closed') throw error;
  if (type === 'connected' && connection.role === 'client') {
    connection.streams.open('unidirectional').send.write(new TextEncoder().encode('Hello'));
  } else if (type === 'activity' && connection.role === 'server') {
    incoming ??= connection.streams.accept();
    const bytes = incoming?.receive.read();
    if (!bytes) return;
    const { serverName, ech, group } = connection.info;
    greeting = `${new TextDecoder().decode(bytes)} to ${serverName}: ECH ${ech}, ${group}`;
  }
}

async function nextWake() {
  const deadline = Math.min(client.endpoint.deadline, server.endpoint.deadline);
  let timer;
  await new Promise((resolve) => {
    wake = resolve;
    timer = setTimeout(resolve, Math.max(0, deadline - performance.now()));
  });
  clearTimeout(timer);
}
