import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { MAX_FIELD_SECTION_SIZE } from '../../h3/limits.ts';
import type { TlsSocket } from '../../node/tcp/socket.ts';
import { cutOff } from '../errors.ts';
import { fromRawHeaders } from '../fields.ts';
import { IncomingBody } from '../incoming-body.ts';
import type { Protocol, ServedConnection } from './connection.ts';
import type { Arrival } from './request.ts';
import type { Reply, ReplyHead } from './respond.ts';

/** Serves HTTP/1.1 on a socket, with `node:http`. */
export function serveHttp1(socket: TlsSocket, connection: ServedConnection): Protocol {
  // The connection keeps the time limits, for every version alike.
  const options = { maxHeaderSize: MAX_FIELD_SECTION_SIZE, keepAliveTimeout: 0, requestTimeout: 0 };
  // `node:http` does not tell a request that has been answered of a lost connection.
  const unfinished = new Set<IncomingBody>();
  socket.on('close', () => unfinished.forEach((body) => body.fail(cutOff(socket.errored))));
  const server = createServer(options, (request, response) => {
    if (connection.overloaded) return void socket.destroy();
    const arrival = arrivalOf(request, socket, connection.site.bodyTimeout);
    unfinished.add(arrival.body);
    request.on('close', () => unfinished.delete(arrival.body));
    response.on('close', connection.serve(arrival, replyTo(response, connection)));
  });
  // A client that has ended its side may still read. Only a write can tell if it has gone.
  Object.assign(server, { httpAllowHalfOpen: true, maxHeadersCount: 0 });
  socket.on('end', () => connection.abortRequests());
  server.emit('connection', socket);
  return { goAway() {}, close: () => void socket.close(), destroy: () => socket.destroy() };
}

function arrivalOf(request: IncomingMessage, socket: TlsSocket, bodyTimeout: number): Arrival {
  const resume = (): unknown => request.resume();
  const body = new IncomingBody({ resume, cancel: resume }, bodyTimeout);
  request.on('data', (chunk: Buffer) => body.push(chunk) || request.pause());
  request.on('end', () => body.end(fromRawHeaders(request.rawTrailers)));
  request.on('error', () => body.fail(cutOff(socket.errored)));

  const fields = fromRawHeaders(request.rawHeaders);
  const hosts = fields.filter(([name]) => name === 'host').map(([, value]) => value);
  // RFC 9112 §3.2: two hosts are an error, and a target in absolute form overrides the host.
  const [, absolute, path = request.url!] = /^https?:\/\/([^/?]*)(.*)$/i.exec(request.url!) ?? [];
  const { 'content-length': length = '0', 'transfer-encoding': coding } = request.headers;
  return {
    method: request.method!,
    authority:
      hosts.length > 1 ? '' : (absolute ?? hosts[0] ?? socket.info.serverName ?? 'localhost'),
    path: absolute !== undefined && !path.startsWith('/') ? `/${path}` : path,
    fields,
    httpVersion: request.httpVersion === '1.0' ? '1.0' : '1.1',
    body,
    hasContent: length !== '0' || coding !== undefined,
  };
}

function replyTo(response: ServerResponse, connection: ServedConnection): Reply {
  const writeHead = ({ status, statusText, fields }: ReplyHead): ServerResponse => {
    if (connection.draining) response.shouldKeepAlive = false;
    if (statusText) response.statusMessage = statusText;
    return response.writeHead(status, fields.flat());
  };
  return {
    whole: (head, content) => writeHead(head).end(content),
    start(head) {
      writeHead(head).flushHeaders();
      return response;
    },
    end(trailers) {
      if (trailers) response.addTrailers(trailers as [string, string][]);
      response.end();
    },
    abort() {
      response.destroy();
      // One that waits its turn in a pipeline has no socket to hear this from.
      if (!response.socket) response.emit('close');
    },
  };
}
