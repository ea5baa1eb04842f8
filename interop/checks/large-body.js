// node interop/checks/large-body.js [GIGABYTES] [PROTOCOL...]
// Sends a generated body each way between `fetch` and `serve`, to a fast reader and to a slow one.
// It fails if the bytes differ, or if either process passes 200 MB of resident memory.
import { fork } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { generateIdentity, pinnedVerifier } from 'hushwire';
import { createFetch, serve } from 'hushwire/http';
import { pattern } from '../peers/bulk.js';

const LIMIT = 200e6;
/** The slow reader stops for a second this often, which lets every buffer and window fill. */
const PAUSE_EVERY = 250e6;

if (process.send) await { server, client }[process.argv[2]](...process.argv.slice(3));
else await main(...process.argv.slice(2));

async function main(gigabytes = '5', ...protocols) {
  const size = Math.round(gigabytes * 1e9);
  const hash = createHash('sha256');
  for (const chunk of pattern(size)) hash.update(chunk);
  const expected = hash.digest('hex');
  for (const protocol of protocols.length > 0 ? protocols : ['h3', 'h2', 'http/1.1']) {
    for (const reader of ['fast', 'slow']) {
      const site = start('server', size, reader);
      const { port, pin } = await site.next();
      const visitor = start('client', size, reader, protocol, port, pin);
      const { digests, peaks } = await visitor.next();
      const intact = digests.every((digest) => digest === expected);
      const memory = `client ${Math.round(peaks[0] / 1e6)} MB, server ${Math.round(peaks[1] / 1e6)} MB`;
      console.log(
        `${protocol}, ${reader} reader: ${gigabytes} GB each way ${intact ? 'intact' : 'DAMAGED'}; ${memory}`,
      );
      if (!intact || Math.max(...peaks) >= LIMIT) process.exitCode = 1;
      for (const { child } of [site, visitor]) child.disconnect();
    }
  }
}

function start(...args) {
  const child = fork(import.meta.filename, args.map(String));
  const failed = once(child, 'exit').then(() => [undefined]);
  async function next() {
    const [message] = await Promise.race([once(child, 'message'), failed]);
    if (!message) throw new Error(`The ${args[0]} failed`);
    return message;
  }
  return { child, next };
}

async function server(size, reader) {
  const identity = await generateIdentity({ names: ['127.0.0.1'] });
  async function fetch({ method, body }) {
    if (method === 'GET') return new Response(generate(size));
    return Response.json({ digest: await digestOf(body, reader), peak: peakMemory() });
  }
  const { address } = await serve({ host: '127.0.0.1', identity, fetch });
  process.on('disconnect', () => process.exit());
  process.send({ port: address.port, pin: identity.fingerprint });
}

async function client(size, reader, protocol, port, pin) {
  process.on('disconnect', () => process.exit());
  const fetch = createFetch({ alpn: [protocol], verifier: pinnedVerifier([pin]) });
  const url = `https://127.0.0.1:${port}/`;
  const downloaded = await digestOf((await fetch(url)).body, reader);
  const response = await fetch(url, { method: 'PUT', body: generate(size), duplex: 'half' });
  const { digest, peak } = await response.json();
  process.send({ digests: [downloaded, digest], peaks: [peakMemory(), peak] });
}

/** Each chunk is a copy, as from a file, so that chunks that pile up would show. */
function generate(size) {
  const chunks = pattern(Number(size));
  return new ReadableStream({
    pull(controller) {
      const { done, value } = chunks.next();
      if (done) controller.close();
      else controller.enqueue(new Uint8Array(value));
    },
  });
}

async function digestOf(body, reader) {
  const hash = createHash('sha256');
  let untilPause = 0;
  for await (const chunk of body) {
    hash.update(chunk);
    if (reader === 'fast' || (untilPause -= chunk.length) > 0) continue;
    untilPause = PAUSE_EVERY;
    await sleep(1000);
  }
  return hash.digest('hex');
}

function peakMemory() {
  return 1024 * process.resourceUsage().maxRSS;
}
