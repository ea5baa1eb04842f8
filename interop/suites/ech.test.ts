import { beforeAll, describe, expect, test } from 'vitest';
import { generateEchKey, memorySessionStore } from '../../src/index.ts';
import { createCa, scratchFile } from '../../test/support/identities.ts';
import { buildPeer, runPeerClient } from '../peers/index.js';
import { connect, echoOnce, listen, TRANSPORTS } from './support/ours.ts';
import { meetGo, peerServer, showing } from './support/peers.ts';

const SECRET_NAME = 'secret.example';
const PUBLIC_NAME = 'public.example';
const ca = createCa();
const leaf = ca.issue({ names: [SECRET_NAME, PUBLIC_NAME] });
const newKey = (configId) => generateEchKey({ publicName: PUBLIC_NAME, configId });
// The last has the id of the first, so that only decrypting tells them apart.
const [current, previous, stale, lookalike] = await Promise.all([1, 2, 3, 1].map(newKey));
const base64 = ({ configList }) => Buffer.from(configList).toString('base64');
const keyFiles = (keys) => keys.map((key) => scratchFile('ech.pem', key.toPem()));
// An outer hello on QUIC shows h3 in place of an unusual protocol, so a server must know that too.
const SERVER_ALPN = ['echo', 'h3'];

beforeAll(() => buildPeer('go'));

describe.each(TRANSPORTS)('ECH over %s against Go', (transport) => {
  describe.each(['client', 'server'])('as a %s', (role) => {
    /** `server` and `client` are settings that Go spells as we do. */
    function meet({ keys = [current], known = current, server, client, connections }) {
      const ofClient = {
        serverName: SECRET_NAME,
        echConfigs: base64(known),
        alpn: ['echo'],
        ...client,
      };
      const ofServer = { alpn: SERVER_ALPN, ...server };
      const [options, flags] =
        role === 'client'
          ? [
              { ...ofClient, ech: 'required', sessionStore: memorySessionStore() },
              { ...ofServer, echKeys: keyFiles(keys) },
            ]
          : [
              { ...ofServer, echKeys: keys },
              { ...ofClient, resume: true },
            ];
      return meetGo(role, transport, { ca, leaf, options, flags, connections });
    }

    function expectAccepted({ info, saw }, fields) {
      const agreed = { serverName: SECRET_NAME, alpn: 'echo', ...fields };
      expect(info).toMatchObject({ ...agreed, ech: 'accepted', outerServerName: PUBLIC_NAME });
      expect(saw).toMatchObject({ ...agreed, echAccepted: true });
    }

    test('is accepted', async () => {
      const [result] = await meet({});
      expectAccepted(result, { helloRetried: false, group: 'X25519MLKEM768' });
      expect(result.info.echRetried).toBe(false);
    });

    test('is accepted after a HelloRetryRequest', async () => {
      const [result] = await meet({ server: { groups: ['P-384'] } });
      expectAccepted(result, { helloRetried: true, group: 'P-384' });
    });

    test('is accepted under a key that has been rotated', async () => {
      const [result] = await meet({ keys: [current, previous], known: previous });
      expectAccepted(result, {});
      expect(result.info.echRetried).toBe(false);
    });

    test('is accepted on a resumed connection', async () => {
      const [, second] = await meet({ connections: 2 });
      expectAccepted(second, { resumed: true });
    });

    // crypto/tls has 0-RTT only under QUIC.
    if (transport !== 'quic') return;
    test('is accepted with 0-RTT', async () => {
      const early = { earlyData: true };
      const [, second] = await meet({ server: early, client: early, connections: 2 });
      expectAccepted(second, { resumed: true, earlyData: true });
    });
  });

  describe.each([
    ['an unknown config', stale, undefined],
    ['a config with the id of another', lookalike, undefined],
    ['an unknown config and a HelloRetryRequest', stale, ['P-384']],
  ])('rejected for %s', (_, known, groups) => {
    test('is retried by our client', async () => {
      const [{ info, saw }] = await meetGo('client', transport, {
        ca,
        leaf,
        options: { serverName: SECRET_NAME, echConfigs: known.configList, ech: 'required' },
        flags: { echKeys: keyFiles([current]), alpn: SERVER_ALPN, groups },
      });
      expect(info).toMatchObject({ ech: 'accepted', echRetried: true });
      expect(saw).toMatchObject({ echAccepted: true, serverName: SECRET_NAME });
    });

    test('is retried with the configs of our server', async () => {
      const listener = await listen(transport, {
        identity: await leaf.identity(),
        echKeys: [current],
        groups,
      });
      const flags = { ca: ca.certFile, serverName: SECRET_NAME, echConfigs: base64(known) };
      const client = runPeerClient('go', { ...listener.dial, ...flags });
      // Go finishes the rejected handshake before it aborts, so that connection may be accepted too.
      const { info } = await echoOnce(listener).catch(() => echoOnce(listener));
      expect(info).toMatchObject({ ech: 'accepted', serverName: SECRET_NAME });
      expect((await client).connections).toMatchObject([
        { error: expect.stringContaining('server rejected ECH') },
        { echAccepted: true, reply: 'hello' },
      ]);
    });
  });

  test('is given up in auto mode for a server that has no keys', async () => {
    const options = { serverName: SECRET_NAME, echConfigs: current.configList };
    const [{ info, saw }] = await meetGo('client', transport, {
      ca,
      leaf,
      options,
      flags: { alpn: SERVER_ALPN },
    });
    expect(info).toMatchObject({ ech: 'disabled-by-server', echRetried: true });
    expect(saw).toMatchObject({ echAccepted: false, serverName: SECRET_NAME });
  });

  test('is not given up in required mode', async () => {
    const server = await peerServer('go', { transport, ...showing(leaf), alpn: SERVER_ALPN });
    const options = { serverName: SECRET_NAME, echConfigs: current.configList, ech: 'required' };
    const connecting = connect(transport, server, { verifier: ca.verifier(), ...options });
    await expect(connecting).rejects.toMatchObject({ code: 'ERR_ECH_REJECTED' });
    expect((await server.report()).error).toContain('encrypted client hello required');
    expect(server.output).not.toContain(SECRET_NAME);
  });

  test('takes no retry configs from a server without a certificate for the public name', async () => {
    const flags = { transport, echKeys: keyFiles([current]), alpn: SERVER_ALPN };
    const server = await peerServer('go', {
      ...flags,
      ...showing(ca.issue({ names: [SECRET_NAME] })),
    });
    const options = {
      verifier: ca.verifier(),
      serverName: SECRET_NAME,
      echConfigs: stale.configList,
    };
    await expect(connect(transport, server, options)).rejects.toThrow(PUBLIC_NAME);
    expect((await server.report()).error).toContain('certificate');
  });

  test('as GREASE is passed over by a server that has keys', async () => {
    const settings = {
      options: { serverName: SECRET_NAME },
      flags: { echKeys: keyFiles([current]) },
    };
    const [{ info, saw }] = await meetGo('client', transport, { ca, leaf, ...settings });
    expect(info).toMatchObject({ ech: 'grease', echRetried: false });
    expect(saw).toMatchObject({ echAccepted: false, serverName: SECRET_NAME });
  });
});
