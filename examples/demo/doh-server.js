// A small DNS-over-HTTPS server on loopback (RFC 8484). It runs on Node's own TLS and HTTP.
import { once } from 'node:events';
import { createSecureServer } from 'node:http2';
import { createServer } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { answerQuery } from './zone.js';

/**
 * Serves `records`, a list that may change while it runs (see zone.js), with the PEM `cert` and
 * `key`. `intercept(query, response)` may answer a query itself, and returns true if it does.
 */
export async function startDohServer({ cert, key, records = [], http2 = true, intercept }) {
  const queries = [];
  const sockets = new Set();
  let connections = 0;

  async function respond(request, response) {
    const url = new URL(request.url, 'https://localhost');
    if (url.pathname !== '/dns-query') return response.writeHead(404).end();
    const message =
      request.method === 'POST'
        ? await buffer(request)
        : Buffer.from(url.searchParams.get('dns'), 'base64url');
    const { name, type, answer } = answerQuery(message, records);
    const { httpVersion, headers } = request;
    const query = { name, type, message, answer, httpVersion, headers };
    queries.push(query);
    if (await intercept?.(query, response)) return;
    response.writeHead(200, { 'content-type': 'application/dns-message' }).end(answer);
  }

  const handler = (request, response) => respond(request, response).catch(() => response.destroy());
  const server = http2
    ? createSecureServer({ cert, key, allowHTTP1: true }, handler)
    : createServer({ cert, key }, handler);
  server.on('connection', (socket) => {
    connections++;
    sockets.add(socket.on('close', () => sockets.delete(socket)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const { port } = server.address();
  const dropConnections = () => sockets.forEach((socket) => socket.destroy());
  return {
    url: `https://127.0.0.1:${port}/dns-query`,
    port,
    records,
    queries,
    get connections() {
      return connections;
    },
    dropConnections,
    close() {
      dropConnections();
      return new Promise((resolve) => server.close(resolve));
    },
  };
}
