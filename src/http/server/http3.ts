import { HTTP3_CODES, Http3Error } from '../../h3/errors.ts';
import { type Field, fieldValue } from '../../h3/field.ts';
import { REQUEST } from '../../h3/message-reader.ts';
import type { RequestHead } from '../../h3/message.ts';
import type { QuicConnection } from '../../node/quic/connection.ts';
import type { QuicStream } from '../../node/quic/stream.ts';
import { cutOff } from '../errors.ts';
import { Http3Session } from '../http3-session.ts';
import { Http3Stream } from '../http3-stream.ts';
import { IncomingBody } from '../incoming-body.ts';
import type { Protocol, ServedConnection } from './connection.ts';
import type { Reply, ReplyHead } from './respond.ts';

/** Serves HTTP/3 on a QUIC connection. */
export function serveHttp3(quic: QuicConnection, connection: ServedConnection): Protocol {
  let nextStreamId = 0;
  const session: Http3Session = new Http3Session(quic, 'server', {
    request(stream) {
      if (connection.draining) return reject(stream, session);
      nextStreamId = stream.id + 4;
      serveStream(stream, session, connection);
    },
    // A client's GOAWAY is about pushes, and we make none.
    goaway() {},
  });
  return {
    goAway: () => session.http3.goaway(nextStreamId),
    close: () => void session.close(connection.site.bodyTimeout),
    destroy: () => void session.close(0),
  };
}

function reject(quicStream: QuicStream, session: Http3Session): void {
  session.http3.readMessage(REQUEST, quicStream.id, () => {}).abandon();
  quicStream.abortCode = HTTP3_CODES.H3_REQUEST_REJECTED;
  quicStream.destroy();
}

function serveStream(
  quicStream: QuicStream,
  session: Http3Session,
  connection: ServedConnection,
): void {
  const flow = { resume: () => stream.resume(), cancel: () => stream.stopReading() };
  const body = new IncomingBody(flow, connection.site.bodyTimeout);
  let served = false;
  const stream: Http3Stream<RequestHead> = new Http3Stream(session, quicStream, REQUEST, {
    head({ method, authority, path, fields }) {
      // A head that waited for the dynamic table may outlive its stream, or its connection.
      if (connection.overloaded || quicStream.destroyed || session.quic.isClosed)
        return stream.abort(HTTP3_CODES.H3_REQUEST_REJECTED);
      served = true;
      const hasContent = fieldValue(fields, 'content-length') !== '0';
      const arrival = { method, authority, path, fields, body, hasContent };
      quicStream.on(
        'close',
        connection.serve({ ...arrival, httpVersion: '3' }, replyOn(stream, body)),
      );
    },
    data: (data) => body.push(data),
    end: (trailers) => body.end(trailers),
    fail(error) {
      body.fail(error);
      if (served || !(error instanceof Http3Error && error.code === 'ERR_HTTP_FIELDS_TOO_LARGE')) {
        return stream.abort(error instanceof Http3Error ? error.quicCode : undefined);
      }
      stream.stopReading();
      stream.sendWhole([[':status', '431']], undefined);
    },
  });
}

function replyOn(stream: Http3Stream<RequestHead>, body: IncomingBody): Reply {
  const section = ({ status, fields }: ReplyHead): Field[] => [
    [':status', String(status)],
    ...fields,
  ];
  return {
    whole: (head, content) => stream.sendWhole(section(head), content),
    start: (head) => stream.sendHead(section(head)),
    end: (trailers) => stream.end(trailers),
    abort() {
      stream.abort(HTTP3_CODES.H3_INTERNAL_ERROR);
      if (!body.settled) body.fail(cutOff());
    },
  };
}
