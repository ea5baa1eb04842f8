import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { Client } from 'undici';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { extractSecrets } from '../../../src/dangerous.ts';
import { memorySessionStore } from '../../../src/index.ts';
import { createCa, scratchFile } from '../../support/identities.ts';
import { plainRecord, splitRecords } from '../../support/records.ts';
import * as tcp from '../../support/tcp.ts';
import { identity } from '../../support/tls.ts';

const SUITES = ['TLS_AES_128_GCM_SHA256', 'TLS_AES_256_GCM_SHA384', 'TLS_CHACHA20_POLY1305_SHA256'];
const payload = randomBytes(1_500_001);

describe.each(SUITES)('with node:tls and %s', (suite) => {
  test('our client has its data echoed after it half-closes', async () => {
    const port = await tcp.nodeServer((socket) => socket.pipe(socket), { ALPNProtocols: ['b'] });
    const socket = await tcp.dialPort(port, { cipherSuites: [suite], alpn: ['a', 'b'] });
    expect([socket.info.cipherSuite, socket.alpnProtocol]).toEqual([suite, 'b']);
    expect((await tcp.readAll(socket.end(payload))).equals(payload)).toBe(true);
    await tcp.closing(socket);
    expect(socket.errored).toBeNull();
  });

  test('our server echoes, and exports the same keying material', async () => {
    const { listener, port } = await tcp.listen();
    const client = await tcp.nodeClient(port, { ciphers: suite });
    const server = await listener.accept();
    const context = Buffer.from('context');
    expect(server.exportKeyingMaterial(40, 'label', context)).toEqual(
      client.exportKeyingMaterial(40, 'label', context),
    );
    server.pipe(server);
    expect((await tcp.readAll(client.end(payload))).equals(payload)).toBe(true);
  });
});

describe('with openssl', () => {
  test('our client exports the same keying material, and updates keys both ways', async () => {
    const server = await tcp.opensslServer(
      '-keymatexport',
      'label',
      '-keymatexportlen',
      32,
      '-msg',
    );
    const socket = await tcp.dialPort(server.port);
    const [, exported] = await server.waitFor(/Keying material: (\w{64})/);
    expect(socket.exportKeyingMaterial(32, 'label').toString('hex')).toBe(exported.toLowerCase());
    socket.updateKeys();
    socket.write('after ours\n');
    await server.waitFor(/<<< .*KeyUpdate[^]*after ours/);
    server.child.stdin.write('answer\n');
    expect(String(await once(socket, 'data'))).toBe('answer\n');
    await server.waitFor(/>>> .*KeyUpdate/);
  });

  test('our server answers a requested KeyUpdate before its next data', async () => {
    const { port } = await tcp.listenEcho();
    const client = tcp.opensslClient(port, '-msg');
    client.child.stdin.write('K\n');
    await client.waitFor(/KEYUPDATE/);
    client.child.stdin.write('ping\n');
    expect((await client.waitFor(/<<< .*KeyUpdate[^]*\nping/))[0]).toContain('ping');
  });

  test('our server reports the alert of a client that does not trust it', async () => {
    const { port, failures } = await tcp.listen();
    await tcp.opensslClient(port, '-verify_hostname', 'other.example').exited;
    await vi.waitFor(() => expect(failures).toMatchObject([{ code: 'ERR_TLS_PEER_ALERT' }]));
  });

  test.each([
    ['accepts its 0-RTT data', {}, true, /Early data was accepted/],
    ['skips its 0-RTT data', { earlyData: false }, false, /Early data was rejected/],
    [
      'skips it across a HelloRetryRequest',
      { groups: ['P-384'] },
      false,
      /Early data was rejected/,
    ],
  ])('our server %s', async (_, changes, accepted, verdict) => {
    const { listener, port } = await tcp.listen({ earlyData: true, earlySockets: true });
    const session = scratchFile('session.pem');
    const first = tcp.opensslClient(port, '-sess_out', session, '-ign_eof');
    await (await listener.accept()).close();
    await first.exited;

    listener.update(changes);
    const early = scratchFile('early.txt', 'early ');
    const second = tcp.opensslClient(
      port,
      '-groups',
      'X25519:P-384',
      '-sess_in',
      session,
      '-early_data',
      early,
    );
    second.child.stdin.end('late');
    const socket = await listener.accept();
    expect(String(await tcp.readAll(socket))).toBe(accepted ? 'early late' : 'late');
    expect(socket.info).toMatchObject({
      resumed: true,
      earlyData: accepted,
      helloRetried: 'groups' in changes,
    });
    await socket.close();
    await second.waitFor(verdict);
  });

  test.each([
    ['takes it', ['-early_data'], true],
    ['rejects it', [], false],
  ])('our client delivers 0-RTT data once when the server %s', async (_, flags, accepted) => {
    const server = await tcp.opensslServer('-max_early_data', 1000, ...flags);
    const options = { sessionStore: memorySessionStore(), earlyData: true, groups: ['X25519'] };
    const first = await tcp.dialPort(server.port, options);
    server.child.stdin.write('tickets came first\n');
    await once(first, 'data');
    await first.close();

    const socket = await tcp.dialPort(server.port, options);
    expect(socket.handshakeComplete).toBe(false);
    socket.write(`<${'x'.repeat(900)}>`);
    expect(await socket.handshake).toMatchObject({ resumed: true, earlyData: accepted });
    socket.write('done\n');
    await server.waitFor(/done/);
    expect(server.output().stdout.match(/<x{900}>/g)).toHaveLength(1);
  });

  test('a connection goes on from its extracted secrets alone', async () => {
    const server = await tcp.opensslServer();
    const socket = await tcp.dialPort(server.port, { cipherSuites: ['TLS_AES_128_GCM_SHA256'] });
    socket.write('one\n');
    await server.waitFor(/one/);
    server.child.stdin.write('unread\n');
    await vi.waitFor(() => expect(socket.readableLength).toBe(7));
    socket.write('two\n');
    const { transport, send, receive, plaintext, ciphertext } = await extractSecrets(socket);
    onTestFinished(() => void transport.destroy());
    expect([String(plaintext), ciphertext.length, socket.destroyed]).toEqual(['unread\n', 0, true]);
    expect([send.sequence, receive.sequence]).toEqual([2n, 3n]);

    // As the kernel would read struct tls12_crypto_info_aes_gcm_128.
    const cipherFor = ({ cryptoInfo }, create) => {
      const info = Buffer.from(cryptoInfo);
      expect([...new Uint16Array(cryptoInfo.buffer, 0, 2), info.length]).toEqual([0x304, 51, 40]);
      const nonce = Buffer.concat([info.subarray(28, 32), info.subarray(4, 12)]);
      for (let i = 0; i < 8; i++) nonce[4 + i] ^= info[32 + i];
      return create('aes-128-gcm', info.subarray(12, 28), nonce);
    };
    const inner = Buffer.from('three\n\x17');
    const header = plainRecord(23, Buffer.alloc(inner.length + 16)).subarray(0, 5);
    const cipher = cipherFor(send, createCipheriv).setAAD(header);
    transport.write(
      Buffer.concat([header, cipher.update(inner), cipher.final(), cipher.getAuthTag()]),
    );
    await server.waitFor(/one\ntwo\nthree\n/);

    server.child.stdin.write('four\n');
    const [record] = splitRecords((await once(transport.resume(), 'data'))[0]);
    const decipher = cipherFor(receive, createDecipheriv).setAAD(record.subarray(0, 5));
    const opened = decipher.setAuthTag(record.subarray(-16)).update(record.subarray(5, -16));
    expect(String(opened) + String(decipher.final())).toBe('four\n\x17');
  });
});

describe('over our sockets', () => {
  const body = 'b'.repeat(300_000);

  test('node:http serves and fetches, and keeps the connection alive', async () => {
    const { client, server } = await tcp.socketPair();
    http.createServer((request, response) => request.pipe(response)).emit('connection', server);
    const agent = new http.Agent({ keepAlive: true });
    agent.createConnection = vi.fn(() => client);
    for (let i = 0; i < 2; i++) {
      const [response] = await once(http.request({ agent, method: 'POST' }).end(body), 'response');
      expect(await text(response)).toBe(body);
    }
    expect(agent.createConnection).toHaveBeenCalledOnce();
  });

  test('node:http2 serves and fetches', async () => {
    const alpn = { alpn: ['h2'] };
    const { client, server } = await tcp.socketPair({ client: alpn, server: alpn });
    http2.createServer((request, response) => request.pipe(response)).emit('connection', server);
    const session = http2.connect('https://localhost', { createConnection: () => client });
    expect(await text(session.request({ ':method': 'POST' }).end(body))).toBe(body);
    session.close();
    await Promise.all([tcp.closing(client), tcp.closing(server)]);
  });

  describe.each([
    [
      'node:http',
      async (socket) => {
        const request = http.get({ createConnection: () => socket });
        const [response] = await once(request, 'response');
        request.on('error', () => {});
        return text(response);
      },
    ],
    [
      'undici',
      async (socket) => {
        const client = new Client('https://localhost', {
          connect: (_, done) => queueMicrotask(() => done(null, socket)),
        });
        onTestFinished(() => client.destroy());
        return (await client.request({ path: '/', method: 'GET' })).body.text();
      },
    ],
  ])('when a server hangs up with no close_notify, %s', (_, get) => {
    async function fetchFrom(response) {
      const port = await tcp.nodeServer((socket, raw) => {
        socket.once('data', () => socket.write(response, () => raw.destroy()));
      });
      return get(await tcp.dialPort(port));
    }
    const head = (length) => `HTTP/1.1 200 OK\r\ncontent-length: ${length}\r\n\r\n`;

    test('takes a whole message', async () => {
      expect(await fetchFrom(head(body.length) + body)).toBe(body);
    });

    test('refuses a message that is cut short', async () => {
      await expect(fetchFrom(head(body.length + 1) + body)).rejects.toThrow();
    });
  });
});

test.each(['1.3', '1.2'])(
  'in TLS %s a client shows the identity from an authority that the server names',
  async (maxVersion) => {
    const authority = createCa();
    const wanted = await authority.issue({ subject: '/CN=wanted' }).identity();
    const port = await tcp.nodeServer(
      (socket) => setImmediate(() => socket.end(socket.getPeerCertificate().subject.CN)),
      { ca: authority.cert, requestCert: true, rejectUnauthorized: false },
    );
    const socket = await tcp.dialPort(port, { maxVersion, identity: [identity, wanted] });
    expect(String(await tcp.readAll(socket))).toBe('wanted');
  },
);
