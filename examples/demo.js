// npm run demo [FILE]
// Finds a server's ECH config through DoH, connects over QUIC and over TCP past an eavesdropper,
// sends FILE, or 100 MB, over QUIC, and fetches a page. All of it runs on loopback.
import { resolve } from 'node:path';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import {
  accelerationStatus,
  connectQuic,
  connectTls,
  lookupEchConfigs,
  webPkiVerifier,
} from 'hushwire';
import { createFetch } from 'hushwire/http';
import { observeHellos } from './demo/observer.js';
import { formatSize, preparePayload } from './demo/payload.js';
import { setStage } from './demo/stage.js';

const PUBLIC_NAME = 'public.example';
const SECRET_NAME = 'secret.example';

try {
  // npm runs scripts in the package's folder, and says where the user was.
  const file = process.argv[2] && resolve(process.env.INIT_CWD ?? '', process.argv[2]);
  const payload = await preparePayload(file);
  const stage = await setStage(PUBLIC_NAME, SECRET_NAME);
  await run(stage, payload).finally(stage.close);
} catch (error) {
  console.error(`The demo failed: ${error.message}`);
  process.exitCode = 1;
}

async function run({ server, relay, doh, roots }, payload) {
  // This is all that a client needs: with `doh` set, ECH takes care of itself.
  const verifier = webPkiVerifier({ roots });
  const client = { host: SECRET_NAME, alpn: ['demo'], doh: doh.url, verifier };

  console.log(`1. Look ${SECRET_NAME} up over DoH\n`);
  const configs = await lookupEchConfigs(SECRET_NAME, { doh: doh.url, port: relay.port, verifier });
  row('DoH server', doh.url);
  row('ECH config', Buffer.from(configs).toString('base64'));

  console.log('\n2. Connect through a relay that reads all it can\n');
  row('', 'The observer saw', 'The server saw', 'ECH', 'Key exchange');
  for (const [transport, send] of Object.entries({ quic: sendOverQuic, tcp: sendOverTcp })) {
    const { info, seen } = await send({ ...client, port: relay.port }, ['hello']);
    const observed = observeHellos(relay, transport).map((hello) => hello.serverName);
    row(transport.toUpperCase(), observed.join(), seen.serverName, seen.ech, info.group);
    if (observed.includes(SECRET_NAME)) throw new Error('the observer saw the secret name');
  }

  console.log(`\n3. Send ${formatSize(payload.size)} over QUIC, with no relay\n`);
  const { seen, seconds } = await sendOverQuic(
    { ...client, port: server.udpPort },
    payload.chunks(),
  );
  if (seen.sha256 !== payload.sha256) throw new Error('the server got other bytes than were sent');
  row('Data', payload.name);
  row('SHA-256', `${seen.sha256}, the same at both ends`);
  row('Speed', `${formatSize(payload.size / seconds)}/s (${seconds.toFixed(2)} s)`);
  const { aead, udp } = accelerationStatus();
  row('Encryption', describePath(aead));
  row('UDP', describePath(udp));

  const url = `https://${SECRET_NAME}:${server.webPort}/`;
  console.log(`\n4. Fetch ${url}\n`);
  const response = await createFetch({ doh: doh.url, verifier })(url);
  row('Response', `${response.status} over HTTP/${response.httpVersion}: ${await response.text()}`);
  row('ECH', `${response.info.ech}, behind ${response.info.outerServerName}`);
}

async function sendOverQuic(options, chunks) {
  const connection = await connectQuic(options);
  try {
    return { info: connection.info, ...(await exchange(await connection.openStream(), chunks)) };
  } finally {
    await connection.close();
  }
}

async function sendOverTcp(options, chunks) {
  const socket = await connectTls(options);
  return { info: socket.info, ...(await exchange(socket, chunks)) };
}

/** Sends the chunks, half-closes, and reads the server's account of what it saw. */
async function exchange(stream, chunks) {
  const start = performance.now();
  const [seen] = await Promise.all([json(stream), pipeline(Readable.from(chunks), stream)]);
  return { seen, seconds: (performance.now() - start) / 1000 };
}

function describePath({ accelerated, reason }) {
  return `${accelerated ? 'fast' : 'plain'} path: ${reason}`;
}

function row(label, ...cells) {
  console.log(`   ${label.padEnd(12)}${cells.map((cell) => cell.padEnd(18)).join('')}`.trimEnd());
}
