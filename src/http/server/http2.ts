import {
  createServer,
  type IncomingHttpHeaders,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from 'node:http2';
import { MAX_FIELD_SECTION_SIZE } from '../../h3/limits.ts';
import type { TlsSocket } from '../../node/tcp/socket.ts';
import { cutOff } from '../errors.ts';
import { fromRawHeaders, toHeaderObject } from '../fields.ts';
import {
  endHttp2Stream,
  HTTP2_CODES,
  receiveHttp2Body,
  resetHttp2Stream,
} from '../http2-stream.ts';
import { IncomingBody } from '../incoming-body.ts';
import {
  HTTP2_CONNECTION_WINDOW,
  HTTP2_OPTIONS,
  HTTP2_STREAM_WINDOW,
  MAX_CONCURRENT_STREAMS,
} from '../limits.ts';
import type { Protocol, ServedConnection } from './connection.ts';
import type { Reply, ReplyHead } from './respond.ts';

/** Serves HTTP/2 on a socket, with `node:http2`. */
export function serveHttp2(socket: TlsSocket, connection: ServedConnection): Protocol {
  const settings = {
    maxConcurrentStreams: MAX_CONCURRENT_STREAMS,
    initialWindowSize: HTTP2_STREAM_WINDOW,
    maxHeaderListSize: MAX_FIELD_SECTION_SIZE,
  };
  const server = createServer({ ...HTTP2_OPTIONS, settings });
  let session: ServerHttp2Session | undefined;
  server.on('session', (opened) => (session = opened).setLocalWindowSize(HTTP2_CONNECTION_WINDOW));
  server.on(
    'stream',
    (stream: ServerHttp2Stream, headers: IncomingHttpHeaders, _flags: number, raw: string[]) => {
      stream.on('error', () => {});
      if (connection.overloaded) stream.close(HTTP2_CODES.REFUSED_STREAM);
      else if (!stream.destroyed) serveStream(stream, headers, raw, connection);
    },
  );
  server.emit('connection', socket);
  socket.on('end', () => socket.destroy());
  // The session ends the socket once its streams are over, and would then wait for the client.
  socket.once('finish', () => void socket.close());
  return { goAway: () => session?.close(), close() {}, destroy: () => socket.destroy() };
}

function serveStream(
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
  raw: string[],
  connection: ServedConnection,
): void {
  const flow = { resume: () => stream.resume(), cancel: () => discard(stream) };
  const body = new IncomingBody(flow, connection.site.bodyTimeout);
  const hasContent = !stream.endAfterHeaders;
  if (hasContent) receiveHttp2Body(stream, body, (trailers) => body.end(trailers));
  else body.end([]);
  const {
    ':method': method = '',
    ':path': path = '',
    host,
    ':authority': authority = host ?? '',
  } = headers;
  const arrival = { method, path, fields: fromRawHeaders(raw), body, hasContent };
  // RFC 9113 §8.3.1: a `host` that differs is an error.
  const agreed = (host ?? authority) === authority ? authority : '';
  const closed = connection.serve(
    { ...arrival, authority: agreed, httpVersion: '2' },
    replyOn(stream),
  );
  stream.on('close', () => {
    if (!body.settled) body.fail(cutOff(stream.errored));
    closed();
  });
}

/** Drops what else comes, and once the response is out asks the client to stop (RFC 9113 §8.1). */
function discard(stream: ServerHttp2Stream): void {
  stream.on('data', () => stream.state.localClose && stream.close(HTTP2_CODES.NO_ERROR)).resume();
}

function replyOn(stream: ServerHttp2Stream): Reply {
  const isOpen = (): boolean => !stream.destroyed && !stream.closed;
  const respond = ({ status, fields }: ReplyHead, options: object): void =>
    stream.respond(Object.assign(toHeaderObject(fields), { ':status': status }), options);
  return {
    whole(head, content) {
      if (!isOpen()) return;
      respond(head, { endStream: !content?.length });
      if (content?.length) stream.end(content);
    },
    start(head, waitForTrailers) {
      if (isOpen()) respond(head, { waitForTrailers });
      else stream.destroy();
      return stream;
    },
    end: (trailers) => isOpen() && endHttp2Stream(stream, trailers),
    abort: () => resetHttp2Stream(stream),
  };
}
