import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { connectQuic, connectTls, memorySessionStore, pinnedVerifier } from 'hushwire';
import { COMMON, obey, until } from './child.js';
import { vanishingPath } from './vanish.js';

const AT_ONCE = 16;
const SHARES = { quic: 0.7, vanishing: 0.1, resuming: 0.5, large: 0.002 };
const IMPATIENT = 2000;
const CONTENT = randomBytes(100_000);

const sessionStore = memorySessionStore();
/** `connections` and `streams` count only those whose every byte came back right. */
const made = { connections: 0, streams: 0, vanished: 0 };
let server;
let draws = 0;
let doomed = 0;

obey({
  aim(target) {
    server = { ...target, verifier: pinnedVerifier(target.fingerprint) };
  },

  async round({ connections, streams }) {
    const goal = { connections: made.connections + connections, streams: made.streams + streams };
    const streamsEach = Math.ceil(streams / connections / SHARES.quic);
    async function work() {
      while (made.connections < goal.connections || made.streams < goal.streams) {
        const transport = random() < SHARES.quic ? 'quic' : 'tcp';
        if (random() < SHARES.vanishing) vanish(transport, streamsEach);
        const resuming = random() < SHARES.resuming ? { sessionStore } : {};
        await visit(transport, streamsEach, resuming);
        made.connections++;
        if (transport === 'quic') made.streams += streamsEach;
      }
    }
    await Promise.all(Array.from({ length: AT_ONCE }, work));
    await until(() => doomed === 0);
    return made;
  },

  /** Makes one visit, and gives the milliseconds that connecting took. */
  async probe(transport) {
    const start = performance.now();
    let time;
    await visit(transport, 1, {}, () => (time = performance.now() - start));
    return time;
  },
});

function random() {
  return createHash('sha256').update(`${server.seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
}

async function visit(transport, streams, changes, onConnected) {
  const { verifier, ports } = server;
  const options = {
    ...COMMON,
    port: ports[transport],
    serverName: 'localhost',
    verifier,
    ...changes,
  };
  const connection = await (transport === 'tcp' ? connectTls : connectQuic)(options);
  onConnected?.();
  try {
    if (transport === 'tcp') return await echo(connection);
    await Promise.all(Array.from({ length: streams }, () => connection.openStream().then(echo)));
  } finally {
    await connection.close();
  }
}

async function echo(stream) {
  const sent = CONTENT.subarray(0, random() < SHARES.large ? undefined : 1 + random() * 200);
  const chunks = [];
  for await (const chunk of stream.end(sent)) chunks.push(chunk);
  assert(Buffer.concat(chunks).equals(sent), 'The echo differs');
}

/** A visit whose path goes dead at a random moment, from the first flight to the last. */
async function vanish(transport, streams) {
  doomed++;
  const lifetime = Math.floor(random() * (transport === 'tcp' ? 5 : 9));
  const path = await vanishingPath(transport, server.ports[transport], lifetime, random() < 0.5);
  const timeouts = {
    handshakeTimeout: IMPATIENT,
    ...(transport === 'quic' && { idleTimeout: IMPATIENT }),
  };
  await visit(transport, streams, { port: path.port, ...timeouts }).catch((error) => {
    if (!/^(ERR_(QUIC|TLS|HANDSHAKE|CONNECT)|ECONNRESET|EPIPE)/.test(error.code)) throw error;
  });
  if (await path.close()) made.vanished++;
  doomed--;
}
