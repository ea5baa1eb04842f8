// A strict TypeScript project that imports every entry point. check-package.js compiles and runs it.
import { Agent } from 'node:https';
import { text } from 'node:stream/consumers';
import { connectQuic, generateIdentity, listenQuic, pinnedVerifier } from 'hushwire';
import type { ConnectionInfo } from 'hushwire';
import { clientConfig, portableProvider } from 'hushwire/core';
import { skipVerify } from 'hushwire/dangerous';
import { createConnector, createFetch, type Fetch } from 'hushwire/http';
import { KeyLog } from 'hushwire/inspect';
import { receive, send } from 'hushwire/transfer';
import * as undici from 'undici';

const identity = await generateIdentity({ names: ['localhost'] });
const verifier = pinnedVerifier([identity.fingerprint]);
await using listener = await listenQuic({ host: '127.0.0.1', port: 0, identity, alpn: ['echo'] });
void (async () => {
  for await (const connection of listener)
    for await (const stream of connection.incomingStreams) stream.pipe(stream);
})();

await using connection = await connectQuic({
  host: '127.0.0.1',
  port: listener.address.port,
  alpn: ['echo'],
  verifier,
});
const stream = await connection.openStream();
const info: ConnectionInfo = connection.info;
console.log(`${info.transport}: ${await text(stream.end('hello'))}`);

new Agent().createConnection = createConnector();
new undici.Agent({ connect: createConnector() });
export const others = [createFetch() satisfies Fetch, new KeyLog(), send, receive, skipVerify];

const platform = { provider: portableProvider, now: Date.now };
const config = clientConfig({ serverName: 'localhost', verifier }, platform);
// @ts-expect-error: a config is opaque
export const hidden = config.verifier;
