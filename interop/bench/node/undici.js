import { createSecureServer } from 'node:http2';
import { Client, fetch } from 'undici';
import { HOST, REQUESTS_AT_ONCE, RESPONSE_BODY } from '../settings.js';
import { clientOptions, portOf, serverOptions } from './node-tls.js';
import { requestWork } from './work.js';

export function listen(settings) {
  const server = createSecureServer(serverOptions(settings)).on('stream', (stream) => {
    stream.respond({ ':status': 200, 'content-type': 'text/plain' });
    stream.end(RESPONSE_BODY);
  });
  return portOf(server);
}

export function client(settings) {
  const url = `https://${HOST}:${settings.port}/`;
  const dispatcher = new Client(url, {
    allowH2: true,
    pipelining: REQUESTS_AT_ONCE,
    connect: clientOptions(settings),
  });
  return requestWork(() => fetch(url, { dispatcher }));
}
