import { createPrivateKey, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { createFetch, serve } from '../src/http/index.ts';
import * as hushwire from '../src/index.ts';
import { createTlsDecoder, KeyLog } from '../src/inspect/index.ts';
import { decodeSession } from '../src/tls/session/session.ts';
import { receive, send } from '../src/transfer/index.ts';
import { formatTicket, parseTicket } from '../src/transfer/ticket.ts';
import { recordPair } from './support/records.ts';
import { flipped } from './support/tamper.ts';
import { identity, verifier } from './support/tls.ts';
import { folderWith, listening } from './support/transfer.ts';

const host = '127.0.0.1';
const echKey = await hushwire.generateEchKey({ publicName: 'public.example' });
// The test keeps its copies out of Node's shared pool, all of which a hidden property of a Buffer shows.
const unpooled = (text, form) => Buffer.alloc(Buffer.byteLength(text, form), text, form);
const scalarOf = (pem) => unpooled(createPrivateKey(pem).export({ format: 'jwk' }).d, 'base64url');
const secretOf = (line) => unpooled(line.trim().split(' ')[2], 'hex');
const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );
const { key, cert } = identity.toPem();
const KEYS = [scalarOf(key), scalarOf(echKey.toPem())];

/** All that printing or serializing a value shows, without white space. */
function shown(value) {
  const unbounded = { depth: 12, maxArrayLength: null, maxStringLength: null };
  const texts = [true, false].map((customInspect) =>
    inspect(value, { ...unbounded, showHidden: true, getters: true, customInspect }),
  );
  const seen = new WeakSet();
  const once = (_key, item) => {
    if (typeof item === 'bigint') return String(item);
    if (item instanceof Uint8Array) return [...item];
    if (Object(item) !== item) return item;
    return seen.has(item) ? undefined : seen.add(item) && item;
  };
  return [...texts, JSON.stringify(value, once)].join().replace(/\s/g, '');
}

/** The secrets of which `value` shows a piece, in any usual form. */
function leaked(value, secrets) {
  const text = shown(value);
  return secrets.filter((secret) =>
    // Base64 depends on where a piece starts.
    [0, 1, 2]
      .map((start) => Buffer.alloc(start + 12, secret).subarray(start))
      .flatMap((piece) => [piece.join(), ...FORMS.map((form) => piece.toString(form))])
      .some((form) => text.includes(form.replace(/\s/g, ''))),
  );
}
const FORMS = ['hex', 'base64', 'base64url', 'latin1'];

test('the search finds a secret however it is held', () => {
  const [secret] = KEYS;
  const hidden = Object.defineProperty({}, Symbol(), { value: new Uint8Array(secret) });
  const error = new Error('Failed', { cause: new Error(secret.toString('hex')) });
  for (const value of [secret, hidden, error, key, new Map([[1, { deep: [secret] }]])]) {
    expect(leaked(value, KEYS)).toEqual([secret]);
  }
});

test('identities and ECH keys show no private key or passphrase', async () => {
  const passphrase = randomBytes(12).toString('hex');
  const locked = createPrivateKey(key).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase,
  });
  const other = await hushwire.generateIdentity({ names: ['other.example'] });
  const cut = (pem) => pem.replace(/.{8}\n-----END PRIVATE/, '\n-----END PRIVATE');
  const values = [
    identity,
    echKey,
    await hushwire.loadIdentity({ cert, key: locked, passphrase }),
    await hushwire.loadEchKey(echKey.toPem()),
  ];
  const mistakes = [
    { cert, key: locked, passphrase: `${passphrase}!` },
    { cert: other.toPem().cert, key },
    { cert, key: cut(key) },
    { cert: key, key: cert },
    { cert, keyFile: key },
    { certFile: key + cert },
    { cert, key, password: passphrase },
  ].map((options) => hushwire.loadIdentity(options));
  mistakes.push(
    hushwire.loadEchKey(cut(echKey.toPem())),
    hushwire.loadEchKey(key),
    hushwire.listenTls({ host, identity: key }),
    hushwire.listenTls({ host, identity, echKeys: [echKey.toPem()] }),
    hushwire.listenTls({ host, identity, ticketKeys: [KEYS[0].subarray(0, 20)] }),
    hushwire.listenQuic({ host, identity, alpn: ['a'], tokenKey: passphrase }),
  );
  for (const value of [...values, ...(await Promise.all(mistakes.map(failureOf)))]) {
    expect(leaked(value, [...KEYS, passphrase]), value.message).toEqual([]);
  }
});

test.each([
  ['TLS 1.3', hushwire.listenTls, hushwire.connectTls, {}],
  ['TLS 1.2', hushwire.listenTls, hushwire.connectTls, { maxVersion: '1.2' }],
  ['QUIC', hushwire.listenQuic, hushwire.connectQuic, {}],
])('%s shows no secret in its objects, errors or logs', async (name, listen, connect, version) => {
  const secrets = [...KEYS, randomBytes(32), randomBytes(32), randomBytes(32)];
  const [ticketKey, tokenKey, statelessResetKey] = secrets.slice(-3);
  const said = [];
  const quic = name === 'QUIC';
  const common = {
    host,
    alpn: ['a'],
    keyLog: (line) => line.startsWith('ECH_CONFIG') || secrets.push(secretOf(line)),
    log: (entry) => said.push(entry),
    logLevel: 'debug',
    ...(quic && { qlog: () => ({ write: (text) => said.push(text) }) }),
  };
  const listener = await listen({
    ...common,
    identity,
    echKeys: [echKey],
    ticketKeys: [ticketKey],
    onError: (error) => said.push(error),
    ...(quic && { tokenKey, statelessResetKey }),
  });
  onTestFinished(() => listener.close());
  const store = hushwire.memorySessionStore();
  const sessionStore = {
    take: (name) => store.take(name),
    put(name, value, lifetime) {
      secrets.push(decodeSession(value, Date.now()).secret);
      return store.put(name, value, lifetime);
    },
  };
  const dialling = {
    ...common,
    ...version,
    ...(!version.maxVersion && { echConfigs: echKey.configList }),
    port: listener.address.port,
    serverName: 'localhost',
    sessionStore,
  };

  for (const resumed of [false, true]) {
    const client = await connect({ ...dialling, verifier });
    const server = await listener.accept();
    const asking = quic ? await client.openStream() : client;
    asking.write('ping');
    const answering = quic ? await server.acceptStream() : server;
    await once(
      answering.on('error', (error) => said.push(error)),
      'data',
    );
    await once((answering.write('pong'), asking), 'data');
    expect(client.info.resumed).toBe(resumed);
    expect(leaked([listener, client, server, asking, answering, client.info], secrets)).toEqual([]);
    asking.on('error', (error) => said.push(error));
    await Promise.all([client.close(), server.close()]);
  }
  said.push(
    await failureOf(connect({ ...dialling, sessionStore: undefined, verifier: () => false })),
  );
  expect(said.length).toBeGreaterThan(4);
  expect(leaked(said, secrets)).toEqual([]);
});

test('stores, sans-I/O connections and key logs show no secret', async () => {
  const lines = [];
  const stores = [
    hushwire.memorySessionStore(),
    hushwire.fileSessionStore(join(folderWith(), 'sessions')),
  ];
  const value = randomBytes(32);
  for (const store of stores) await store.put('key', value, 60);
  const { client, server } = await recordPair({
    client: { keyLog: (line) => lines.push(line) },
  }).run();
  const keyLog = new KeyLog(lines.join(''));
  const values = [
    stores,
    client.connection,
    server.connection,
    client.events,
    keyLog,
    createTlsDecoder({ keyLog }),
  ];
  expect(leaked(values, [...KEYS, value, ...lines.map(secretOf)])).toEqual([]);
});

test('an HTTP server and client show no secret', async () => {
  const secrets = [...KEYS];
  const requests = [];
  const handler = (...given) => (requests.push(given), new Response('hello'));
  const server = await serve({ host, identity, echKeys: [echKey], fetch: handler });
  onTestFinished(() => server.close({ timeout: 0 }));
  for (const protocol of ['h3', 'h2', 'http/1.1']) {
    const keyLog = (line) => secrets.push(secretOf(line));
    const fetch = createFetch({ verifier, serverName: 'localhost', alpn: [protocol], keyLog });
    onTestFinished(() => fetch.close());
    const response = await fetch(`https://${host}:${server.address.port}/`);
    expect(leaked([server, fetch, response, requests], secrets)).toEqual([]);
    await buffer(response.body);
  }
});

test('a transfer shows no part of its ticket in events, results or errors', async () => {
  const { ticket, done, events } = await listening(send, { paths: [folderWith({ a: 'a' })] });
  const parsed = parseTicket(ticket);
  const wrong = formatTicket({ ...parsed, secret: flipped(parsed.secret) });
  const options = { directory: folderWith(), onEvent: (event) => events.push(event) };
  for (const given of [wrong, ticket.slice(0, -1), `x${ticket}`]) {
    events.push(await failureOf(receive({ ...options, ticket: given })));
  }
  events.push(await failureOf(send({ paths: ['.'], ticket })));
  events.push(await receive({ ...options, ticket }), await done);
  // The secret follows the role and the fingerprint, at five bits a character.
  expect(leaked(events, [parsed.secret, ticket.slice(57)])).toEqual([]);
});
