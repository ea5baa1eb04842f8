import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { describe, expect, test, vi } from 'vitest';
import { connectTls, generateEchKey, memorySessionStore } from '../../../src/index.ts';
import * as tcp from '../../support/tcp.ts';
import { verifier } from '../../support/tls.ts';

const newKey = () => generateEchKey({ publicName: 'public.example' });
const echo = async (socket, text = 'hello') => String(await tcp.readAll(socket.end(text)));

describe('connectTls', () => {
  test.each([
    [{ verifer: verifier }, 'ERR_UNKNOWN_OPTION', 'verifer'],
    [{ port: 70000 }, 'ERR_INVALID_OPTION', 'port'],
    [{ host: 'https://localhost' }, 'ERR_INVALID_OPTION', 'host'],
    [{ addresses: ['localhost'] }, 'ERR_INVALID_OPTION', 'addresses'],
    [{ handshakeTimeout: 0 }, 'ERR_INVALID_OPTION', 'handshakeTimeout'],
    [{ maxRecordSize: 16385 }, 'ERR_INVALID_OPTION', 'maxRecordSize'],
    [{ socket: 3 }, 'ERR_INVALID_OPTION', 'socket'],
    [{ logLevel: 'loud' }, 'ERR_INVALID_OPTION', 'logLevel'],
    [{ ech: 'required' }, 'ERR_ECH_UNAVAILABLE', 'required'],
  ])('refuses %j before it connects', async (options, code, word) => {
    const connected = vi.fn();
    const port = await tcp.started(createServer(connected));
    const message = expect.stringContaining(word);
    await expect(tcp.dialPort(port, options)).rejects.toMatchObject({ code, message });
    expect(connected).not.toHaveBeenCalled();
  });

  test('trusts only the web PKI by default', async () => {
    const { port } = await tcp.listen();
    await expect(connectTls({ host: 'localhost', port })).rejects.toMatchObject({
      code: expect.stringMatching(/^ERR_CERT_/),
    });
  });

  test('says when nothing listens, when the server hangs up, and when it speaks HTTP', async () => {
    const failure = (port) => tcp.dialPort(port).catch(({ code }) => code);
    const serve = (handle) => tcp.started(createServer(handle));
    expect(await failure(await tcp.closedPort())).toBe('ERR_CONNECT');
    expect(await failure(await serve((socket) => socket.end()))).toBe('ERR_TLS_HANDSHAKE_CLOSED');
    const reset = (socket) => socket.once('data', () => socket.resetAndDestroy());
    expect(await failure(await serve(reset))).toBe('ERR_TLS_HANDSHAKE_CLOSED');
    expect(await failure(await tcp.started(createHttpServer()))).toBe('ERR_TLS_NOT_TLS');
  });

  test('gives up on a silent server at its timeout or signal, and closes the connection', async () => {
    const server = createServer((socket) => socket.resume());
    const port = await tcp.started(server);
    await expect(tcp.dialPort(port, { handshakeTimeout: 30 })).rejects.toMatchObject({
      code: 'ERR_HANDSHAKE_TIMEOUT',
    });
    const controller = new AbortController();
    const dialled = tcp.dialPort(port, { signal: controller.signal });
    const [socket] = await once(server, 'connection');
    controller.abort(new Error('enough'));
    await expect(dialled).rejects.toThrow('enough');
    await tcp.closing(socket);
  });

  test('keeps a connection whose signal aborts later', async () => {
    const { port } = await tcp.listenEcho();
    const controller = new AbortController();
    const socket = await tcp.dialPort(port, { signal: controller.signal, earlyData: true });
    controller.abort();
    expect(await echo(socket)).toBe('hello');
  });

  test('moves on from an address that refuses', async () => {
    const { port } = await tcp.listenEcho();
    const socket = await tcp.dialPort(port, { addresses: ['127.0.0.2', tcp.HOST] });
    expect(socket.remoteAddress).toBe(tcp.HOST);
  });

  test('destroys a given stream when it fails', async () => {
    const [socket] = tcp.duplexPair();
    await expect(connectTls({ socket, host: 'localhost', ech: 'required' })).rejects.toThrow();
    expect(socket.destroyed).toBe(true);
  });
});

describe('when the server rejects ECH, connectTls', () => {
  async function stale(echKeys) {
    const options = { serverName: 'secret.example', echConfigs: (await newKey()).configList };
    return { options, ...(await tcp.listenEcho({ echKeys })) };
  }

  test('retries with the new config, and logs the story', async () => {
    const { port, options } = await stale([await newKey()]);
    const entries = [];
    const socket = await tcp.dialPort(port, { ...options, log: (entry) => entries.push(entry) });
    expect(socket.info).toMatchObject({ ech: 'accepted', echRetried: true });
    const story = entries.map(({ level, message }) => `${level}: ${message}`).join('\n');
    expect(story).toMatch(
      /warn: ECH rejected[^]*outer name public.example, inner name secret.example/,
    );
    expect(story).not.toContain('debug:');
  });

  test('retries without ECH only if it is not required', async () => {
    const { port, options } = await stale([]);
    const { info } = await tcp.dialPort(port, options);
    expect(info).toMatchObject({ ech: 'disabled-by-server', echRetried: true });
    await expect(tcp.dialPort(port, { ...options, ech: 'required' })).rejects.toMatchObject({
      code: 'ERR_ECH_REJECTED',
    });
  });

  test('retries only once', async () => {
    const [first, second] = [await stale([await newKey()]), await stale([await newKey()])];
    const ports = [first.port, second.port, first.port];
    const socket = () => connect(ports.shift(), tcp.HOST);
    await expect(tcp.dialPort(1, { ...first.options, socket })).rejects.toMatchObject({
      code: 'ERR_ECH_REJECTED',
    });
    expect(ports).toHaveLength(1);
  });

  test("does not take a proxy's rejection for the server's", async () => {
    const { port, options } = await stale([]);
    const socket = vi.fn(() => tcp.dialPort(port, { ...options, ech: 'required' }));
    await expect(tcp.dialPort(1, { ...options, socket })).rejects.toMatchObject({
      code: 'ERR_CONNECT',
      cause: { code: 'ERR_ECH_REJECTED' },
    });
    expect(socket).toHaveBeenCalledOnce();
  });

  test('cannot retry on one given stream, and gives the new configs', async () => {
    const key = await newKey();
    const { port, options } = await stale([key]);
    const socket = connect(port, tcp.HOST);
    await expect(tcp.dialPort(port, { ...options, socket })).rejects.toMatchObject({
      retryConfigs: key.configList,
    });
  });
});

describe('with 0-RTT, connectTls', () => {
  async function withTicket(serverOptions = {}, clientOptions = {}) {
    const server = await tcp.listenEcho({ earlyData: true, ...serverOptions });
    const options = { sessionStore: memorySessionStore(), earlyData: true, ...clientOptions };
    await echo(await tcp.dialPort(server.port, options));
    return { ...server, dial: (more) => tcp.dialPort(server.port, { ...options, ...more }) };
  }
  const long = 'more than the server takes early '.repeat(2000);

  test('resolves before the handshake, and sends the rest after it', async () => {
    const socket = await (await withTicket()).dial();
    expect(socket.handshakeComplete).toBe(false);
    expect(await echo(socket, long)).toBe(long);
    expect(await socket.handshake).toMatchObject({ earlyData: true });
  });

  test('sends everything again on the connection that follows an ECH rejection', async () => {
    const old = await newKey();
    const client = { serverName: 'secret.example', echConfigs: old.configList };
    const { listener, dial } = await withTicket({ echKeys: [old] }, client);
    listener.update({ echKeys: [await newKey()] });
    const socket = await dial();
    expect(socket.handshakeComplete).toBe(false);
    expect(await echo(socket, long)).toBe(long);
    expect(socket.info).toMatchObject({ ech: 'accepted', echRetried: true });
  });

  test('fails the socket and its handshake if the server turns out to be untrusted', async () => {
    const { listener, dial } = await withTicket();
    listener.update({ tickets: 0, ticketKeys: [new Uint8Array(32)] });
    let calls = 0;
    const socket = await dial({ verifier: () => calls++ === 0 });
    const refusal = { code: expect.stringMatching(/^ERR_CERT_/) };
    await expect(echo(socket)).rejects.toMatchObject(refusal);
    await expect(socket.handshake).rejects.toMatchObject(refusal);
  });

  test('stops dialling when the socket is destroyed', async () => {
    const socket = await (await withTicket()).dial();
    await expect(socket.destroy().handshake).rejects.toMatchObject({ code: 'ERR_TLS_CLOSED' });
  });
});
