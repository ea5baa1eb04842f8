import type { Http2Stream } from 'node:http2';
import type { Field } from '../h3/field.ts';
import { fromRawHeaders, toHeaderObject } from './fields.ts';
import type { IncomingBody } from './incoming-body.ts';

/** RFC 9113 §7. */
export const HTTP2_CODES = { NO_ERROR: 0x0, REFUSED_STREAM: 0x7, CANCEL: 0x8 } as const;

/**
 * Feeds a stream's content to `body`, and calls `onEnd` if the peer sends END_STREAM.
 *
 * The `end` event will not do. Node emits it also after RST_STREAM with NO_ERROR and after a lost
 * connection, so a cut-off body would look whole; and when the connection closes first it never
 * comes, though all of the body did. Only END_STREAM ends the input of a stream that is still open.
 */
export function receiveHttp2Body(
  stream: Http2Stream,
  body: IncomingBody,
  onEnd: (trailers: readonly Field[]) => void,
): void {
  let trailers: readonly Field[] = [];
  stream.on(
    'trailers',
    (_headers: unknown, _flags: number, raw: string[]) => (trailers = fromRawHeaders(raw)),
  );
  stream.on('data', (chunk: Buffer) => body.push(chunk) || stream.pause());
  const finish = (): void => {
    while (stream.read() !== null);
    stream.resume();
    onEnd(trailers);
  };
  // Node announces each header section on the next tick, and those must be heard first.
  if (!stream.pending && stream.state.remoteClose) return process.nextTick(finish);
  const push = stream.push.bind(stream);
  stream.push = (chunk, encoding) => {
    if (chunk === null && !stream.closed && !stream.destroyed) {
      stream.push = push;
      process.nextTick(finish);
    }
    return push(chunk, encoding);
  };
}

/** Ends a stream. With trailers, it must have been opened with `waitForTrailers`. */
export function endHttp2Stream(stream: Http2Stream, trailers: readonly Field[] | undefined): void {
  if (trailers) {
    stream.once('wantTrailers', () => {
      try {
        stream.sendTrailers(toHeaderObject(trailers));
      } catch (error) {
        stream.destroy(error as Error);
      }
    });
  }
  stream.end();
}

/** Resets a stream. `close` would first end a body that is half sent, as if it were whole. */
export function resetHttp2Stream(stream: Http2Stream): void {
  if (stream.writableFinished) stream.close(HTTP2_CODES.CANCEL);
  stream.destroy(new Error('The request was cancelled'));
}
