import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { memorySessionStore } from '../../src/index.ts';
import { createCa, scratchFile } from '../../test/support/identities.ts';
import { CIPHER_SUITES, CLASSICAL_GROUPS, KEY_TYPES } from './support/algorithms.ts';
import { connect, listen, readLine } from './support/ours.ts';
import {
  converse,
  countMessages,
  opensslClient,
  opensslServer,
  opensslShowing,
} from './support/peers.ts';

const ca = createCa();
const leaf = ca.issue();
const verifier = ca.verifier();
// openssl sends a key share for the first of its groups alone.
const SHARE_ONLY_X25519 = ['-groups', 'X25519:P-384'];

// Each connects Hushwire and openssl, and passes a line each way.
const ROLES = {
  async client({ options = {}, args = [], server = leaf }) {
    const openssl = await opensslServer(server, ...args);
    const socket = await connect('tcp', openssl, { verifier, ...options });
    await converse(socket, openssl);
    return { socket, openssl };
  },
  async server({ options = {}, args = [], server = leaf }) {
    const listener = await listen('tcp', { identity: await server.identity(), ...options });
    const openssl = opensslClient(listener, ca, ...args);
    const socket = await listener.accept();
    await converse(socket, openssl);
    return { socket, openssl };
  },
};

describe.each(['client', 'server'])('as a %s against openssl', (role) => {
  const meet = ROLES[role];
  const hellos = (openssl) =>
    countMessages(openssl, role === 'client' ? 'received' : 'sent', 'ClientHello');

  test.each(CIPHER_SUITES)('agrees on %s', async (cipherSuite) => {
    const { socket, openssl } = await meet({ args: ['-ciphersuites', cipherSuite] });
    expect(socket.info).toMatchObject({ tlsVersion: '1.3', cipherSuite, serverName: 'localhost' });
    expect(openssl.output).toMatch(new RegExp(`cipher is ${cipherSuite}`, 'i'));
  });

  test.each(CLASSICAL_GROUPS)('agrees on %s at once', async (group) => {
    const { socket, openssl } = await meet({
      options: { groups: [group] },
      args: ['-groups', group],
    });
    expect(socket.info).toMatchObject({ group, helloRetried: false });
    expect(hellos(openssl)).toBe(1);
  });

  test('gets to a group through a HelloRetryRequest', async () => {
    const { socket, openssl } = await meet(
      role === 'client'
        ? { args: ['-groups', 'P-384'] }
        : { options: { groups: ['P-384'] }, args: SHARE_ONLY_X25519 },
    );
    expect(socket.info).toMatchObject({ group: 'P-384', helloRetried: true });
    expect(hellos(openssl)).toBe(2);
  });

  test.each(KEY_TYPES)('authenticates both sides with %s keys', async (keyType, scheme) => {
    const [server, client] = [
      ca.issue({ keyType }),
      ca.issue({ keyType, names: ['client.example'] }),
    ];
    const { socket, openssl } = await meet(
      role === 'client'
        ? {
            server,
            options: { identity: await client.identity() },
            args: ['-Verify', '1', '-CAfile', ca.certFile, '-verify_return_error'],
          }
        : { server, options: { clientVerifier: verifier }, args: opensslShowing(client) },
    );
    const [ours, theirs] = role === 'client' ? [client, server] : [server, client];
    expect(socket.info.peerSignatureScheme).toMatch(scheme);
    expect(socket.info.peerFingerprint).toBe((await theirs.identity()).fingerprint);
    expect(openssl.output).toContain(ours.cert);
  });

  test('agrees on an application protocol', async () => {
    const { socket, openssl } = await meet({
      options: { alpn: ['one', 'two'] },
      args: ['-alpn', 'three,two'],
    });
    expect(socket.info.alpn).toBe('two');
    expect(openssl.output).toMatch(/ALPN protocols? ?(selected)?: two/);
  });

  test.each(CIPHER_SUITES)('exports what openssl exports under %s', async (cipherSuite) => {
    const label = 'EXPERIMENTAL interop';
    const { socket, openssl } = await meet({
      args: ['-ciphersuites', cipherSuite, '-keymatexport', label, '-keymatexportlen', '77'],
    });
    const [, theirs] = await openssl.printed(/Keying material: (\w{154})/);
    expect(Buffer.from(socket.exportKeyingMaterial(77, label)).toString('hex')).toBe(
      theirs.toLowerCase(),
    );
  });

  test('logs the secrets that openssl logs', async () => {
    const [file, ours] = [scratchFile('keys'), []];
    await meet({ options: { keyLog: (line) => ours.push(line) }, args: ['-keylogfile', file] });
    const theirs = readFileSync(file, 'utf8').match(/^[A-Z].*\n/gm);
    expect(theirs).toHaveLength(5);
    expect(ours.toSorted()).toEqual(theirs.toSorted());
  });

  test('follows a KeyUpdate, and answers one that asks for it', async () => {
    const { socket, openssl } = await meet({});
    // On a line of its own, k has openssl send a KeyUpdate, and K one that asks for another.
    for (const [index, command] of ['k', 'K'].entries()) {
      openssl.input.write(`${command}\n`);
      await openssl.printed(new RegExp(`(>>> [^\\n]*KeyUpdate[^]*){${index + 1}}`));
      await converse(socket, openssl);
      await converse(socket, openssl);
      expect(countMessages(openssl, 'received', 'KeyUpdate')).toBe(index);
    }
  });

  test('updates its keys when told to', async () => {
    const { socket, openssl } = await meet({});
    socket.updateKeys();
    await converse(socket, openssl);
    expect(countMessages(openssl, 'received', 'KeyUpdate')).toBe(1);
  });

  test('ends with close_notify', async () => {
    const { socket, openssl } = await meet({});
    socket.end();
    expect(await openssl.printed(/<<< TLS 1.3, Alert .* close_notify/)).toBeTruthy();
  });
});

describe('as a client resuming with openssl', () => {
  async function reconnect(args, options) {
    const openssl = await opensslServer(leaf, ...args);
    const all = { verifier, sessionStore: memorySessionStore(), ...options };
    const first = await connect('tcp', openssl, all);
    await converse(first, openssl);
    await first.close();
    const socket = await connect('tcp', openssl, all);
    socket.write('first words\n');
    await socket.handshake;
    await converse(socket, openssl);
    expect(openssl.output.match(/first words/g)).toHaveLength(1);
    return { info: socket.info, openssl };
  }

  test.each(CIPHER_SUITES)('resumes under %s with no certificate', async (cipherSuite) => {
    const { info, openssl } = await reconnect(['-ciphersuites', cipherSuite], {});
    expect(info).toMatchObject({ resumed: true, earlyData: false, cipherSuite });
    expect(openssl.output).toContain('Reused session-id');
    expect(countMessages(openssl, 'sent', 'Certificate')).toBe(1);
  });

  test('resumes after a HelloRetryRequest', async () => {
    const { info, openssl } = await reconnect(['-groups', 'P-384'], {});
    expect(info).toMatchObject({ resumed: true, group: 'P-384' });
    expect(openssl.output).toContain('Reused session-id');
  });

  test('sends 0-RTT data', async () => {
    const { info, openssl } = await reconnect(['-early_data'], { earlyData: true });
    expect(info).toMatchObject({ resumed: true, earlyData: true });
    expect(openssl.output).toMatch(/first words[^]*EndOfEarlyData/);
  });

  test('sends the data again when 0-RTT is rejected', async () => {
    // Its tickets allow 0-RTT, but without -early_data it reads none.
    const { info, openssl } = await reconnect(['-max_early_data', '16384'], { earlyData: true });
    expect(info).toMatchObject({ resumed: true, earlyData: false });
    expect(countMessages(openssl, 'received', 'EndOfEarlyData')).toBe(0);
  });
});

describe('as a server resuming with openssl', () => {
  async function withSession(options, ...args) {
    const listener = await listen('tcp', { identity: await leaf.identity(), ...options });
    const session = scratchFile('session.pem');
    const first = opensslClient(listener, ca, '-sess_out', session, ...args);
    await converse(await listener.accept(), first);
    first.input.end();
    await first.exited;
    return async (...more) => {
      const openssl = opensslClient(listener, ca, '-sess_in', session, ...args, ...more);
      return { openssl, socket: await listener.accept() };
    };
  }

  test.each(CIPHER_SUITES)('resumes under %s with no certificate', async (cipherSuite) => {
    const { socket, openssl } = await (await withSession({}, '-ciphersuites', cipherSuite))();
    await converse(socket, openssl);
    expect(socket.info).toMatchObject({ resumed: true, earlyData: false });
    expect(openssl.output).toContain(`Reused, TLSv1.3, Cipher is ${cipherSuite}`);
    expect(countMessages(openssl, 'received', 'Certificate')).toBe(0);
  });

  test('resumes after a HelloRetryRequest', async () => {
    const { socket, openssl } = await (
      await withSession({ groups: ['P-384'] }, ...SHARE_ONLY_X25519)
    )();
    await converse(socket, openssl);
    expect(socket.info).toMatchObject({ resumed: true, helloRetried: true });
    expect(openssl.output).toContain('Reused, TLSv1.3');
  });

  test('accepts 0-RTT data once for each ticket', async () => {
    const resume = await withSession({ earlyData: true }, ...SHARE_ONLY_X25519);
    const early = ['-early_data', scratchFile('early.txt', 'first words\n')];
    const first = await resume(...early);
    expect(await readLine(first.socket)).toBe('first words');
    await converse(first.socket, first.openssl);
    expect(first.socket.info).toMatchObject({ resumed: true, earlyData: true });
    expect(first.openssl.output).toContain('Early data was accepted');

    const second = await resume(...early);
    await converse(second.socket, second.openssl);
    expect(second.socket.info.earlyData).toBe(false);
    expect(second.openssl.output).toContain('Early data was rejected');
  });
});
