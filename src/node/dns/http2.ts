import { connect, constants } from 'node:http2';
import type { Duplex } from 'node:stream';
import { type DohChannel, headersFor, pathOf, readResponse } from './channel.ts';

/** Queries as streams of one HTTP/2 connection. */
export function http2Channel(url: URL, socket: Duplex): DohChannel {
  const session = connect(url.origin, {
    createConnection: () => socket,
    settings: { enablePush: false },
  });
  // Each stream gets the error too.
  session.on('error', () => {});
  session.on('close', () => socket.destroy());
  return {
    get open() {
      return !session.closed && !session.destroyed && !socket.destroyed;
    },
    post: (query, signal) =>
      new Promise((resolve, reject) => {
        const headers = { ':method': 'POST', ':path': pathOf(url), ...headersFor(query) };
        const stream = session.request(headers, { signal }).on('error', reject);
        const unanswered = (): void => reject(new Error('it closed the stream with no response'));
        stream.on('close', unanswered).on('response', (fields) => {
          stream.off('close', unanswered);
          resolve(readResponse(fields[constants.HTTP2_HEADER_STATUS], fields, stream));
        });
        stream.end(query);
      }),
    destroy: () => session.destroy(),
  };
}
