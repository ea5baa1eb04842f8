import { once } from 'node:events';
import { beforeAll, describe, expect, test } from 'vitest';
import { memorySessionStore } from '../../src/index.ts';
import { createCa } from '../../test/support/identities.ts';
import { answerBulk, askBulk } from '../peers/bulk.js';
import { buildPeer, runPeerClient } from '../peers/index.js';
import { CIPHER_SUITES, CLASSICAL_GROUPS, KEY_TYPES } from './support/algorithms.ts';
import {
  acceptStream,
  ask,
  connect,
  echoOnce,
  listen,
  openStream,
  TRANSPORTS,
} from './support/ours.ts';
import { meetGo, peerServer, showing } from './support/peers.ts';

const ca = createCa();
const leaf = ca.issue();
const verifier = ca.verifier();
const HUNDRED_MEGABYTES = 100 * 1024 * 1024;

beforeAll(() => buildPeer('go'));

describe.each(TRANSPORTS)('over %s against Go', (transport) => {
  describe.each(['client', 'server'])('as a %s', (role) => {
    const meet = (settings) => meetGo(role, transport, { ca, leaf, ...settings });

    test('prefers X25519MLKEM768', async () => {
      const [{ info, saw }] = await meet({});
      for (const side of [info, saw]) {
        expect(side).toMatchObject({
          tlsVersion: '1.3',
          group: 'X25519MLKEM768',
          helloRetried: false,
        });
      }
    });

    test.each(CLASSICAL_GROUPS)('agrees on %s', async (group) => {
      const [{ info, saw }] = await meet({ flags: { groups: [group] } });
      expect([info.group, saw.group]).toEqual([group, group]);
    });

    test.each(CIPHER_SUITES)('agrees on %s', async (cipherSuite) => {
      const [{ info, saw }] = await meet({ options: { cipherSuites: [cipherSuite] } });
      expect([info.cipherSuite, saw.cipherSuite]).toEqual([cipherSuite, cipherSuite]);
    });

    test.each(KEY_TYPES)('authenticates both sides with %s keys', async (keyType, scheme) => {
      const [server, client] = [
        ca.issue({ keyType }),
        ca.issue({ keyType, names: ['client.example'] }),
      ];
      const [{ info, saw }] = await meet(
        role === 'client'
          ? {
              leaf: server,
              options: { identity: await client.identity() },
              flags: { ca: ca.certFile },
            }
          : { leaf: server, options: { clientVerifier: verifier }, flags: showing(client) },
      );
      const [ours, theirs] = role === 'client' ? [client, server] : [server, client];
      expect(info.peerSignatureScheme).toMatch(scheme);
      expect(info.peerFingerprint).toBe((await theirs.identity()).fingerprint);
      expect(`/CN=${saw.peerNames}`).toBe(ours.subject);
    });

    test('resumes', async () => {
      const options = role === 'client' ? { sessionStore: memorySessionStore() } : {};
      const results = await meet({ options, flags: { resume: true }, connections: 3 });
      expect(results.map(({ info }) => info.resumed)).toEqual([false, true, true]);
      expect(results.map(({ saw }) => saw.resumed)).toEqual([false, true, true]);
    });
  });

  test('as a client, exports what Go exports', async () => {
    const server = await peerServer('go', {
      transport,
      ...showing(leaf),
      export: 'EXPERIMENTAL go',
    });
    const connection = await connect(transport, server, { verifier });
    const exported = Buffer.from(connection.exportKeyingMaterial(32, 'EXPERIMENTAL go'));
    await ask(connection);
    await connection.close();
    expect((await server.report()).exported).toBe(exported.toString('hex'));
  });

  test('as a client, moves 100 MB each way', async () => {
    const server = await peerServer('go', { transport, app: 'bulk', ...showing(leaf) });
    const connection = await connect(transport, server, { verifier, alpn: ['bulk'] });
    const sizes = { upload: HUNDRED_MEGABYTES, download: HUNDRED_MEGABYTES };
    expect(await askBulk(await openStream(connection), sizes)).toBe(HUNDRED_MEGABYTES);
    await connection.close();
    expect(await server.report()).toMatchObject({ received: HUNDRED_MEGABYTES });
  });

  test('as a server, moves 100 MB each way', async () => {
    const listener = await listen(transport, { identity: await leaf.identity(), alpn: ['bulk'] });
    const sizes = { upload: HUNDRED_MEGABYTES, download: HUNDRED_MEGABYTES };
    const client = runPeerClient('go', {
      ...listener.dial,
      app: 'bulk',
      ca: ca.certFile,
      ...sizes,
    });
    expect(await answerBulk(await acceptStream(await listener.accept()))).toBe(HUNDRED_MEGABYTES);
    expect(await client).toMatchObject({
      exitCode: 0,
      connections: [{ received: HUNDRED_MEGABYTES }],
    });
  });

  test('as a server, refuses a client that shows no certificate', async () => {
    const listener = await listen(transport, {
      identity: await leaf.identity(),
      clientVerifier: verifier,
    });
    const { connections } = await runPeerClient('go', { ...listener.dial, ca: ca.certFile });
    expect(connections[0].error).toContain('certificate required');
    expect((await listener.failure).alert).toBeDefined();
  });

  test('as a server, refuses a client of another authority', async () => {
    const listener = await listen(transport, {
      identity: await leaf.identity(),
      clientVerifier: verifier,
    });
    const stranger = showing(createCa().issue());
    const { connections } = await runPeerClient('go', {
      ...listener.dial,
      ca: ca.certFile,
      ...stranger,
    });
    expect(connections[0].error).toContain('unknown certificate authority');
    expect((await listener.failure).code).toMatch(/^ERR_CERT_/);
  });

  test('as a client, tells when the server wanted a certificate', async () => {
    const server = await peerServer('go', { transport, ...showing(leaf), ca: ca.certFile });
    const connection = await connect(transport, server, { verifier });
    const [error] = await (transport === 'tcp'
      ? once(connection.resume(), 'error')
      : Promise.all([connection.closed]));
    expect(error.message).toContain('certificate_required');
  });
});

describe('QUIC against quic-go', () => {
  test.each(['client', 'server'])('as a %s, uses 0-RTT', async (role) => {
    const options = {
      earlyData: true,
      ...(role === 'client' && { sessionStore: memorySessionStore() }),
    };
    const flags = { resume: true, earlyData: true };
    const results = await meetGo(role, 'quic', { ca, leaf, options, flags, connections: 2 });
    expect(results.map(({ info }) => info.earlyData)).toEqual([false, true]);
    expect(results.map(({ saw }) => saw.earlyData)).toEqual([false, true]);
  });

  test('as a client, has datagrams echoed', async () => {
    const server = await peerServer('go', { transport: 'quic', ...showing(leaf) });
    const connection = await connect('quic', server, { verifier });
    const echoes = connection.incomingDatagrams[Symbol.asyncIterator]();
    // One at a time, so that no queue has a reason to drop any.
    for (const length of [1, 2, 63, 64, 500, 1000]) {
      const datagram = Buffer.alloc(length, `datagram of ${length}`);
      connection.sendDatagram(datagram);
      expect(Buffer.from((await echoes.next()).value)).toEqual(datagram);
    }
  });

  test('as a server, echoes datagrams', async () => {
    const listener = await listen('quic', { identity: await leaf.identity() });
    const client = runPeerClient('go', { ...listener.dial, ca: ca.certFile, datagrams: 20 });
    const connection = await echoOnce(listener);
    const lengths = [];
    for await (const datagram of connection.incomingDatagrams) {
      lengths.push(datagram.length);
      connection.sendDatagram(datagram);
    }
    expect(lengths).toEqual(Array.from({ length: 20 }, (_, index) => 1 + 50 * index));
    expect(await client).toMatchObject({ exitCode: 0, connections: [{ datagrams: 20 }] });
  });
});
