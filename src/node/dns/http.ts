import { Agent, type IncomingHttpHeaders, type IncomingMessage, request } from 'node:http';
import { connect, constants } from 'node:http2';
import type { Duplex, Readable } from 'node:stream';
import { concatBytes } from '../../codec/bytes.ts';
import { DNS_MESSAGE_TYPE, type DohResponse } from '../../dns/client.ts';
import { MAX_HTTP1_CONNECTIONS, MAX_MESSAGE_LENGTH } from '../../dns/limits.ts';
import { invalidResponse } from '../../dns/message.ts';

/** A way to post queries to a DoH server, over one version of HTTP. */
export interface DohChannel {
  /** Whether it takes more queries. */
  readonly open: boolean;
  post(query: Uint8Array, signal: AbortSignal): Promise<DohResponse>;
  /** Ends its connections, and any query on them. */
  destroy(): void;
}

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

/** Queries on a few HTTP/1.1 connections that are kept alive: `socket`, and more from `dial`. */
export function http1Channel(
  url: URL,
  socket: Duplex,
  dial: (signal: AbortSignal) => Promise<Duplex>,
): DohChannel {
  const agent = new DohAgent(socket, dial);
  return {
    get open() {
      return !agent.destroyed.aborted;
    },
    async post(query, signal) {
      const headers = { host: url.host, ...headersFor(query) };
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        // A request that is still waiting for a connection does not report its abort.
        signal.addEventListener('abort', () => reject(signal.reason as Error));
        request({ agent, method: 'POST', path: pathOf(url), headers, signal }, resolve)
          .on('error', reject)
          .end(query);
      });
      return readResponse(response.statusCode, response.headers, response);
    },
    destroy: () => agent.destroy(),
  };
}

/** Hands our TLS sockets to `node:http`, which does the queueing and the reuse. */
class DohAgent extends Agent {
  readonly #controller = new AbortController();
  readonly #dial: (signal: AbortSignal) => Promise<Duplex>;
  #spare: Duplex | undefined;

  constructor(first: Duplex, dial: (signal: AbortSignal) => Promise<Duplex>) {
    super({ keepAlive: true, maxSockets: MAX_HTTP1_CONNECTIONS });
    this.#spare = first;
    this.#dial = dial;
  }

  get destroyed(): AbortSignal {
    return this.#controller.signal;
  }

  override createConnection(
    _options: unknown,
    done?: (error: Error | null, socket: Duplex) => void,
  ): Duplex | undefined {
    const spare = this.#spare;
    this.#spare = undefined;
    if (spare) return spare;
    this.#dial(this.destroyed).then(
      (socket) => done!(null, socket),
      (error: Error) => done!(error, undefined as never),
    );
    return undefined;
  }

  override destroy(): void {
    this.#controller.abort();
    this.#spare?.destroy();
    super.destroy();
  }
}

function pathOf(url: URL): string {
  return url.pathname + url.search;
}

/** RFC 8484 §8.2: no field that tells one client from another. */
function headersFor(query: Uint8Array): Record<string, string> {
  return {
    accept: DNS_MESSAGE_TYPE,
    'content-type': DNS_MESSAGE_TYPE,
    'content-length': String(query.length),
  };
}

async function readResponse(
  status: unknown,
  headers: IncomingHttpHeaders,
  body: Readable,
): Promise<DohResponse> {
  const chunks = [];
  let length = 0;
  for await (const chunk of body as AsyncIterable<Uint8Array>) {
    length += chunk.length;
    if (length > MAX_MESSAGE_LENGTH) throw invalidResponse('it is too long');
    chunks.push(chunk);
  }
  const { 'content-type': contentType, age } = headers;
  return { status: Number(status), contentType, age, body: concatBytes(...chunks) };
}
