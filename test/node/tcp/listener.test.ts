import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { listenTls } from '../../../src/index.ts';
import { startProcess } from '../../support/cli.ts';
import { quickIdentity } from '../../support/identities.ts';
import * as tcp from '../../support/tcp.ts';
import { identity } from '../../support/tls.ts';

async function silentClient(port) {
  const socket = connect(port, tcp.HOST).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket.resume(), 'connect');
  return socket;
}

test('a failed handshake goes to onError, even one that throws, and the next client is served', async () => {
  const onError = vi.fn(() => {
    throw new Error('faulty');
  });
  const { listener, port } = await tcp.listen({ onError, log: onError.getMockImplementation() });
  const plain = await silentClient(port);
  const remote = { host: tcp.HOST, port: plain.localPort };
  await tcp.closing(plain.end('GET / HTTP/1.1\r\n\r\n'));
  expect(onError.mock.calls).toMatchObject([[{ code: 'ERR_TLS_NOT_TLS' }, remote]]);
  const client = await tcp.dialPort(port);
  expect((await listener.accept()).remotePort).toBe(client.localPort);
});

test('a client that takes too long is dropped', async () => {
  const { port, failures } = await tcp.listen({ handshakeTimeout: 20 });
  await tcp.closing(await silentClient(port));
  expect(failures).toMatchObject([{ code: 'ERR_HANDSHAKE_TIMEOUT' }]);
});

test('past maxHandshakes the oldest is dropped, so an honest client gets in', async () => {
  const { port, failures } = await tcp.listenEcho({ maxHandshakes: 2 });
  const [oldest, newer] = [await silentClient(port), await silentClient(port)];
  expect(String(await tcp.readAll((await tcp.dialPort(port)).end('in')))).toBe('in');
  await tcp.closing(oldest);
  expect([newer.destroyed, failures]).toMatchObject([false, [{ code: 'ERR_TOO_MANY_HANDSHAKES' }]]);
});

test('update replaces the identity, and a bad update changes nothing', async () => {
  const { listener, port } = await tcp.listen();
  const other = await quickIdentity();
  listener.update({ identity: other.identity });
  expect(() => listener.update({ identity: 'wrong' })).toThrow('identity');
  expect(() => listener.update({ port: 1 })).toThrow('port');
  const { info } = await tcp.dialPort(port, { verifier: other.verifier });
  expect(info.peerFingerprint).toBe(other.identity.fingerprint);
});

test('closing ends the loop, drops unfinished clients, frees the port, and spares accepted sockets', async () => {
  const controller = new AbortController();
  const { listener, port, failures } = await tcp.listen({ signal: controller.signal });
  const unfinished = await silentClient(port);
  const client = await tcp.dialPort(port);
  for await (const socket of listener) {
    socket.pipe(socket);
    controller.abort();
  }
  await tcp.closing(unfinished);
  expect(String(await tcp.readAll(client.end('alive')))).toBe('alive');
  expect([await listener.accept(), failures]).toEqual([undefined, []]);
  await tcp.listen({ port });
});

test('an aborted accept takes no socket', async () => {
  const { listener, port } = await tcp.listen();
  await expect(listener.accept({ signal: AbortSignal.timeout(1) })).rejects.toThrow();
  await tcp.dialPort(port);
  expect(await listener.accept()).toBeDefined();
});

test('a port in use is an error that says so', async () => {
  const { port } = await tcp.listen();
  await expect(listenTls({ host: tcp.HOST, port, identity })).rejects.toMatchObject({
    code: 'ERR_LISTEN',
    message: expect.stringContaining('Another program'),
  });
});

test('an early socket writes before the client is proven, and fails if it is refused', async () => {
  const clientVerifier = () => false;
  const { listener, port } = await tcp.listen({ earlySockets: true, clientVerifier });
  const dialled = tcp.dialPort(port, { identity });
  const socket = await listener.accept();
  expect(socket.handshakeComplete).toBe(false);
  socket.write('banner');
  expect(String(await once(await dialled, 'data'))).toBe('banner');
  await expect(socket.handshake).rejects.toMatchObject({ name: 'CertificateError' });
  await tcp.closing(socket);
});

test('after stopAccepting, loops end and the port refuses, while accepted sockets go on', async () => {
  const { listener, port } = await tcp.listen();
  const [client, server] = await Promise.all([tcp.dialPort(port), listener.accept()]);
  listener.stopAccepting();
  expect(await listener.accept()).toBeUndefined();
  await expect(tcp.dialPort(port)).rejects.toMatchObject({ code: 'ERR_CONNECT' });
  server.pipe(server);
  expect(String(await tcp.readAll(client.end('on')))).toBe('on');
});

test('an unreferenced listener lets the process exit', async () => {
  const program = `
    import { generateIdentity, listenTls } from 'hushwire';
    const identity = await generateIdentity({ names: ['localhost'] });
    (await listenTls({ host: '127.0.0.1', identity })).unref();`;
  const { exited } = startProcess(process.execPath, ['--input-type=module', '-e', program]);
  expect(await exited).toMatchObject({ status: 0, stderr: '' });
});
