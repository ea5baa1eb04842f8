// node interop/checks/udp-dropped.js
// Measures what it costs when a server advertises HTTP/3 and UDP is dropped on the way to it: the
// first request of a new `fetch`, against the same with TCP alone. It fails past 300 ms.
import { generateEchKey, generateIdentity, webPkiVerifier } from 'hushwire';
import { createFetch, serve } from 'hushwire/http';
import { startDohServer } from '../../examples/demo/doh-server.js';
import { startRelay } from '../../examples/demo/relay.js';

const NAME = 'secret.example';
const RUNS = 15;
const LIMIT = 300;

const echKey = await generateEchKey({ publicName: 'public.example' });
const identity = await generateIdentity({ names: [NAME, 'public.example', '127.0.0.1'] });
const pem = identity.toPem();
const answer = ({ info }) => new Response(`${info.transport} ${info.ech}`);
const server = await serve({ host: '127.0.0.1', identity, echKeys: [echKey], fetch: answer });
const relay = await startRelay({ tcpPort: server.address.port });
const data = { target: NAME, alpn: ['h3', 'h2'], ech: echKey.configList };
const records = [
  { name: NAME, type: 'A', data: '127.0.0.1' },
  { name: `_${relay.port}._https.${NAME}`, type: 'HTTPS', data },
];
const doh = await startDohServer({ ...pem, records });
const verifier = webPkiVerifier({ roots: pem.cert });

async function timeRequest(alpn) {
  const fetch = createFetch({ doh: doh.url, verifier, alpn });
  const start = performance.now();
  const seen = await (await fetch(`https://${NAME}:${relay.port}/`)).text();
  const elapsed = performance.now() - start;
  await fetch.close();
  if (seen !== 'tcp accepted') throw new Error(`The server saw: ${seen}`);
  return elapsed;
}

await timeRequest(['h2']);
const costs = [];
for (let run = 0; run < RUNS; run++)
  costs.push((await timeRequest()) - (await timeRequest(['h2'])));
costs.sort((a, b) => a - b);
const [least, median, most] = [0, RUNS >> 1, -1].map((index) => Math.round(costs.at(index)));
console.log(
  `${relay.datagrams.length} datagrams dropped. All ${RUNS} requests came over TCP with ECH accepted,`,
);
console.log(`${median} ms later than with TCP alone (from ${least} to ${most} ms).`);
if (most > LIMIT || relay.datagrams.length === 0) process.exitCode = 1;
relay.close();
await Promise.all([doh.close(), server.close()]);
