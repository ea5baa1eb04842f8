import { fieldValue } from '../../h3/field.ts';
import { responseHasContent } from '../../h3/message.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';
import { networkError } from '../errors.ts';
import { appendFields, type HttpVersion } from '../fields.ts';
import type { IncomingResponse } from './exchange.ts';
import type { OutgoingRequest } from './request.ts';

/** The standard `Response`, and how it came. */
export interface FetchResponse extends Response {
  /** What the TLS handshake agreed on. A URL that is not `https:` has none. */
  readonly info: ConnectionInfo | undefined;
  /** The version of HTTP. A `data:` or `blob:` URL has none. */
  readonly httpVersion: HttpVersion | undefined;
  /** The fields that followed the body. It resolves once the body has been read. */
  readonly trailers: Promise<Headers>;
  /** A copy, with the same `info`. */
  readonly clone: () => FetchResponse;
}

/** What decides the form of a response, beside what the server sent. */
export interface ResponseContext {
  readonly request: OutgoingRequest;
  readonly redirected: boolean;
  readonly signal: AbortSignal | undefined;
  readonly decompress: boolean;
  readonly integrity: string;
}

/** The `Response` to hand to the application. */
export async function toResponse(
  incoming: IncomingResponse,
  context: ResponseContext,
): Promise<FetchResponse> {
  const { status, statusText, fields } = incoming;
  const body = await contentOf(incoming, context);
  // The constructor takes fewer statuses and reason phrases than a server may send.
  const ordinary = status <= 599;
  const response = new Response(body, { status: ordinary ? status : 599 });
  appendFields(response.headers, fields);
  const { href } = context.request.url;
  return describe(response, {
    url: { value: href.split('#', 1)[0] },
    type: { value: 'basic' },
    redirected: { value: context.redirected },
    statusText: { value: statusText },
    info: { value: incoming.info },
    httpVersion: { value: incoming.httpVersion },
    trailers: { get: () => incoming.body.trailers },
    ...(ordinary ? undefined : { status: { value: status } }),
  });
}

/** A response that did not come over HTTP. */
export function localResponse(response: Response): FetchResponse {
  return describe(response, { trailers: { value: Promise.resolve(new Headers()) } });
}

async function contentOf(
  { status, fields, body }: IncomingResponse,
  { request, signal, decompress, integrity }: ResponseContext,
): Promise<ReadableStream<Uint8Array> | Uint8Array | null> {
  let stream: ReadableStream<Uint8Array> | null = null;
  if (responseHasContent(request.method, status) && status !== 205) {
    stream = body.stream({ signal, explain: networkError });
    if (decompress && fieldValue(fields, 'content-encoding') !== undefined) {
      const codings = fields
        .filter(([name]) => name === 'content-encoding')
        .map(([, value]) => value);
      const { decodeBody } = await import('./decoding.ts');
      stream = decodeBody(stream, codings.join(), signal);
    }
  }
  if (integrity === '') return stream;
  const { checkIntegrity } = await import('./integrity.ts');
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  checkIntegrity(bytes, integrity);
  return stream && bytes;
}

/** The standard gives no other way to set `url` and the rest on a real `Response`. */
function describe(response: Response, facts: PropertyDescriptorMap): FetchResponse {
  const clone = (): FetchResponse => describe(Response.prototype.clone.call(response), facts);
  Object.defineProperty(response, 'clone', { value: clone, configurable: true, writable: true });
  return Object.defineProperties(response, facts) as FetchResponse;
}
