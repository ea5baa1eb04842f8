// Sets up all that the demo's client talks to, on loopback.
import { fork } from 'node:child_process';
import { generateIdentity } from 'hushwire';
import { startDohServer } from './doh-server.js';
import { startRelay } from './relay.js';

/** Starts the ECH server, a relay in front of it, and a DoH server that knows of both. */
export async function setStage(publicName, secretName) {
  const child = fork(new URL('server.js', import.meta.url), [publicName, secretName], {
    serialization: 'advanced',
  });
  const server = await new Promise((resolve, reject) => {
    child.once('message', resolve).once('error', reject);
    child.once('exit', () => reject(new Error('the server did not start')));
  });
  const relay = await startRelay(server);

  const httpsRecord = (port, alpn) => ({
    name: `_${port}._https.${secretName}`,
    type: 'HTTPS',
    data: { target: secretName, alpn, ech: server.configList },
  });
  const dohPem = (await generateIdentity({ names: ['127.0.0.1'] })).toPem();
  const doh = await startDohServer({
    ...dohPem,
    records: [
      { name: secretName, type: 'A', data: '127.0.0.1' },
      httpsRecord(relay.port, ['demo']),
      httpsRecord(server.udpPort, ['demo']),
      httpsRecord(server.webPort, ['h3', 'h2']),
    ],
  });

  async function close() {
    relay.close();
    if (child.connected) child.disconnect();
    await doh.close();
  }
  return { server, relay, doh, roots: [server.certificate, dohPem.cert], close };
}
