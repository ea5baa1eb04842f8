import { once } from 'node:events';
import * as tls from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { memorySessionStore } from '../../src/index.ts';
import { createCa } from '../../test/support/identities.ts';
import { answerBulk, askBulk } from '../peers/bulk.js';
import { CIPHER_SUITES, CLASSICAL_GROUPS, KEY_TYPES } from './support/algorithms.ts';
import { connect, HOST, listen } from './support/ours.ts';

const ca = createCa();
const leaf = ca.issue();
const verifier = ca.verifier();

// Each gives a function that makes one more connection, resuming where it can.
const ROLES = {
  async client({ options = {}, theirs = {}, server = leaf }) {
    const listener = tls.createServer({
      cert: server.cert,
      key: server.key,
      allowHalfOpen: true,
      ...theirs,
    });
    await once(listener.listen(0, HOST), 'listening');
    onTestFinished(() => void listener.close());
    const all = { verifier, sessionStore: memorySessionStore(), ...options };
    return async () => {
      const [[node], socket] = await Promise.all([
        once(listener, 'secureConnection'),
        connect('tcp', listener.address(), all),
      ]);
      return { socket, node };
    };
  },
  async server({ options = {}, theirs = {}, server = leaf }) {
    const listener = await listen('tcp', { identity: await server.identity(), ...options });
    const all = {
      host: HOST,
      port: listener.port,
      servername: 'localhost',
      ca: ca.cert,
      allowHalfOpen: true,
      ...theirs,
    };
    return async () => {
      const node = tls.connect(all).on('session', (session) => (all.session = session));
      const [socket] = await Promise.all([listener.accept(), once(node, 'secureConnect')]);
      return { socket, node };
    };
  },
};

describe.each(['client', 'server'])('as a %s against node:tls', (role) => {
  /** Moves data each way to the end, and gives what each side saw. */
  async function exchange({ socket, node }, size = 50_000) {
    const saw = {
      cipherSuite: node.getCipher().standardName,
      alpn: node.alpnProtocol,
      serverName: node.servername,
      resumed: node.isSessionReused(),
      authorized: node.authorized,
      peerName: node.getPeerCertificate()?.subject?.CN,
    };
    const [client, server] = role === 'client' ? [socket, node] : [node, socket];
    const sizes = await Promise.all([
      askBulk(client, { upload: size, download: size }),
      answerBulk(server),
    ]);
    expect(sizes).toEqual([size, size]);
    return { info: socket.info, saw };
  }
  const meet = async (settings, size) => exchange(await (await ROLES[role](settings))(), size);

  test.each(CIPHER_SUITES)('moves 5 MB each way under %s', async (cipherSuite) => {
    const { info, saw } = await meet({ theirs: { ciphers: cipherSuite } }, 5_000_000);
    expect(info).toMatchObject({ tlsVersion: '1.3', cipherSuite });
    expect(saw.cipherSuite).toBe(cipherSuite);
  });

  test.each(CLASSICAL_GROUPS)('agrees on %s', async (group) => {
    const { info } = await meet({ theirs: { ecdhCurve: group } });
    expect(info.group).toBe(group);
  });

  test('gets to a group through a HelloRetryRequest', async () => {
    const { info } = await meet(
      role === 'client'
        ? { theirs: { ecdhCurve: 'P-384' } }
        : { options: { groups: ['P-384'] }, theirs: { ecdhCurve: 'X25519:P-384' } },
    );
    expect(info).toMatchObject({ group: 'P-384', helloRetried: true });
  });

  test.each(KEY_TYPES)('authenticates both sides with %s keys', async (keyType, scheme) => {
    const [server, client] = [
      ca.issue({ keyType }),
      ca.issue({ keyType, names: ['client.example'] }),
    ];
    const { info, saw } = await meet(
      role === 'client'
        ? {
            server,
            options: { identity: await client.identity() },
            theirs: { requestCert: true, ca: ca.cert },
          }
        : {
            server,
            options: { clientVerifier: verifier },
            theirs: { cert: client.cert, key: client.key },
          },
    );
    expect(info.peerSignatureScheme).toMatch(scheme);
    expect(saw).toMatchObject({
      authorized: true,
      peerName: role === 'client' ? 'client.example' : 'localhost',
    });
  });

  test('agrees on the name and the application protocol', async () => {
    const { info, saw } = await meet({
      options: { alpn: ['one', 'two'] },
      theirs: { ALPNProtocols: ['three', 'two'] },
    });
    for (const side of [info, saw])
      expect(side).toMatchObject({ alpn: 'two', serverName: 'localhost' });
  });

  test('resumes', async () => {
    const again = await ROLES[role]({});
    for (const resumed of [false, true, true]) {
      const { info, saw } = await exchange(await again());
      expect([info.resumed, saw.resumed]).toEqual([resumed, resumed]);
    }
  });

  test('updates its keys before sending', async () => {
    const pair = await (await ROLES[role]({}))();
    pair.socket.updateKeys();
    await exchange(pair);
  });

  test('exports what node:tls exports, with a context', async () => {
    const pair = await (await ROLES[role]({}))();
    const args = [48, 'EXPERIMENTAL interop', Buffer.from('context')];
    expect(Buffer.from(pair.socket.exportKeyingMaterial(...args))).toEqual(
      pair.node.exportKeyingMaterial(...args),
    );
    await exchange(pair);
  });
});
