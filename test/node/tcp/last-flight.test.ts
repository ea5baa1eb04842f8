import tls from 'node:tls';
import { expect, test } from 'vitest';
import { extractSecrets } from '../../../src/dangerous.ts';
import { startProcess } from '../../support/cli.ts';
import * as tcp from '../../support/tcp.ts';
import { identity } from '../../support/tls.ts';

/** What a `node:tls` server makes of a client that runs `script` as soon as it has connected. */
async function heardFrom(script) {
  const server = tls.createServer(tcp.pem);
  const heard = new Promise((resolve) => {
    server.on('tlsClientError', ({ code }) => resolve({ code }));
    server.on('secureConnection', (socket) => {
      let data = '';
      socket.on('data', (chunk) => (data += chunk)).on('error', () => {});
      socket.on('close', () => resolve({ data }));
    });
  });
  const program = `
    import { connectTls, pinnedVerifier } from 'hushwire';
    const verifier = pinnedVerifier(['${identity.fingerprint}']);
    const socket = await connectTls({ host: '${tcp.HOST}', port: ${await tcp.started(server)}, verifier });
    ${script}`;
  const { exited } = startProcess(process.execPath, ['--input-type=module', '-e', program]);
  expect(await exited).toMatchObject({ stderr: '' });
  return heard;
}

test.each([
  ['is destroyed', 'socket.destroy()', ''],
  ['ends', 'socket.end().resume()', ''],
  ['exits', 'process.exit()', ''],
  ['writes and is destroyed', 'socket.write("hello"); socket.destroy()', 'hello'],
  ['writes and is killed', 'socket.write("hello"); process.kill(process.pid, "SIGKILL")', 'hello'],
])('a client that %s at once has still sent its last flight', async (_, script, data) => {
  expect(await heardFrom(script)).toEqual({ data });
});

// The kernel would seal a second time what reached it after it was given the keys.
test('a transport whose secrets are taken at once has nothing left to write', async () => {
  const { port } = await tcp.listen();
  const { transport } = await extractSecrets(await tcp.dialPort(port));
  const { writableLength, writableCorked } = transport;
  transport.destroy();
  expect({ writableLength, writableCorked }).toEqual({ writableLength: 0, writableCorked: 0 });
});
