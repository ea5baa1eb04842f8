import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import { concatBytes } from '../../codec/bytes.ts';
import { DNS_MESSAGE_TYPE, type DohResponse } from '../../dns/client.ts';
import { MAX_MESSAGE_LENGTH } from '../../dns/limits.ts';
import { invalidResponse } from '../../dns/message.ts';

/** A way to post queries to a DoH server, over one version of HTTP. */
export interface DohChannel {
  /** Whether it takes more queries. */
  readonly open: boolean;
  post(query: Uint8Array, signal: AbortSignal): Promise<DohResponse>;
  /** Ends its connections, and any query on them. */
  destroy(): void;
}

/** The target of a request. */
export function pathOf(url: URL): string {
  return url.pathname + url.search;
}

/** RFC 8484 §8.2: no field that tells one client from another. */
export function headersFor(query: Uint8Array): Record<string, string> {
  return {
    accept: DNS_MESSAGE_TYPE,
    'content-type': DNS_MESSAGE_TYPE,
    'content-length': String(query.length),
  };
}

/** Reads a response to its end, or up to the limit on a DNS message. */
export async function readResponse(
  status: unknown,
  headers: IncomingHttpHeaders,
  body: Readable,
): Promise<DohResponse> {
  const { 'content-type': contentType, age } = headers;
  return { status: Number(status), contentType, age, body: await readBody(body) };
}

// Not with `for await`: an HTTP/2 stream that has all arrived counts as `closed` before it is read,
// which Node 24 takes for a premature close.
function readBody(body: Readable & { readonly rstCode?: number }): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    const chunks: Uint8Array[] = [];
    let length = 0;
    body.on('data', (chunk: Uint8Array) => {
      length += chunk.length;
      if (length <= MAX_MESSAGE_LENGTH) return void chunks.push(chunk);
      reject(invalidResponse('it is too long'));
      body.destroy();
    });
    const cutOff = (): void => reject(new Error('its response was cut off'));
    body.on('error', reject).on('close', cutOff);
    // An HTTP/2 stream that is reset, or loses its connection, ends too.
    body.on('end', () => (body.rstCode ? cutOff() : resolve(concatBytes(...chunks))));
  });
}
