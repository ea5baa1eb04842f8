import { randomUUID } from 'node:crypto';
import { type Field, fieldValue } from '../../h3/field.ts';
import { contentLength } from '../../h3/message.ts';
import { invalidBody } from '../errors.ts';
import { outgoingFields, type TrailersInit } from '../fields.ts';

/** A request as it is sent, whatever the version of HTTP. */
export interface OutgoingRequest {
  readonly url: URL;
  readonly method: string;
  /** The host that the request names: the URL's, unless a `host` header says otherwise. */
  readonly authority: string;
  /** With no `host`, `content-length` or field of the connection. */
  readonly fields: readonly Field[];
  /** A stream can be sent only once, and the others as often as needed. */
  readonly body: Uint8Array | Blob | ReadableStream<unknown> | undefined;
  /** The `content-length` to declare. */
  readonly length: number | undefined;
  readonly trailers: TrailersInit | undefined;
}

/** The standard `RequestInit`, and trailers. */
export interface FetchInit extends RequestInit {
  /** Fields to send after the body, over HTTP/2 or HTTP/3. */
  readonly trailers?: TrailersInit;
}

/** What to send for a standard request, which was made with `init`. */
export async function outgoingRequest(
  request: Request,
  init: FetchInit | undefined,
): Promise<OutgoingRequest> {
  const url = new URL(request.url);
  const { method } = request;
  const given = outgoingFields(request.headers);
  const fields = given.filter(([name]) => !OUR_FIELDS.has(name));
  const body = request.body ? await bodyOf(request, init?.body, fields) : undefined;
  for (const field of defaultFields(request, fields)) {
    if (fieldValue(fields, field[0]) === undefined) fields.push(field);
  }
  const authority = fieldValue(given, 'host') ?? url.host;
  const length = lengthOf(method, body, contentLength(given));
  // It is awaited only after the body, or never. A rejection must not go unhandled meanwhile.
  if (init?.trailers instanceof Promise) init.trailers.catch(() => {});
  return { url, method, authority, fields, body, length, trailers: init?.trailers };
}

/** The header section of HTTP/2 and HTTP/3. */
export function requestFields({
  method,
  authority,
  url,
  fields,
  length,
}: OutgoingRequest): Field[] {
  const section: Field[] = [
    [':method', method],
    [':scheme', 'https'],
    [':authority', authority],
    [':path', requestTarget(url)],
    ...fields,
  ];
  if (length !== undefined) section.push(['content-length', String(length)]);
  return section;
}

/** The path and query to send. `URL.search` would lose a `?` with nothing after it. */
export function requestTarget({ href, origin }: URL): string {
  const end = href.indexOf('#');
  return href.slice(origin.length, end < 0 ? undefined : end);
}

/** Whether the request can be sent a second time. */
export function isReplayable({ body }: OutgoingRequest): boolean {
  return !(body instanceof ReadableStream) || !body.locked;
}

/** Whether sending it twice does what sending it once does (RFC 9110 §9.2.2), and is possible. */
export function isIdempotent(request: OutgoingRequest): boolean {
  return IDEMPOTENT_METHODS.has(request.method) && !(request.body instanceof ReadableStream);
}

const IDEMPOTENT_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE']);
/** We never wait for 100 Continue, so we do not say that we will. */
const OUR_FIELDS = new Set(['host', 'content-length', 'expect']);

function defaultFields({ cache }: Request, fields: readonly Field[]): Field[] {
  const ranged = fieldValue(fields, 'range') !== undefined;
  const defaults: Field[] = [
    ['accept', '*/*'],
    ['accept-encoding', ranged ? 'identity' : 'gzip, deflate, br'],
    ['user-agent', 'hushwire'],
  ];
  if (cache === 'no-cache') defaults.push(['cache-control', 'max-age=0']);
  if (cache === 'no-store' || cache === 'reload') {
    defaults.push(['cache-control', 'no-cache'], ['pragma', 'no-cache']);
  }
  return defaults;
}

function lengthOf(
  method: string,
  body: OutgoingRequest['body'],
  declared: number | undefined,
): number | undefined {
  if (body === undefined) return ['POST', 'PUT', 'PATCH'].includes(method) ? 0 : undefined;
  if (body instanceof ReadableStream) return declared;
  const length = body instanceof Blob ? body.size : body.length;
  if ((declared ?? length) !== length) {
    throw invalidBody(`has ${length} bytes, and its content-length says ${declared}`);
  }
  return length;
}

/** A `Request` shows only a stream, which has no length and cannot follow a redirect. */
async function bodyOf(
  request: Request,
  source: RequestInit['body'],
  fields: Field[],
): Promise<OutgoingRequest['body']> {
  if (typeof source === 'string') return Buffer.from(source);
  if (source instanceof Blob) return source;
  if (source instanceof FormData) return encodeForm(source, request, fields);
  let copy;
  try {
    // The standard refuses this mode to exactly those requests whose body began as a stream.
    copy = new Request(request, { method: 'POST', mode: 'no-cors', signal: null });
  } catch {
    return request.body!;
  }
  return new Uint8Array(await copy.arrayBuffer());
}

/** `multipart/form-data` (RFC 7578) as a `Blob`, so that files are not read into memory. */
function encodeForm(form: FormData, request: Request, fields: Field[]): Blob {
  let boundary = /;\s*boundary="?([^";]+)/i.exec(request.headers.get('content-type') ?? '')?.[1];
  if (boundary === undefined) {
    boundary = randomUUID();
    const index = fields.findIndex(([name]) => name === 'content-type');
    fields[index] = ['content-type', `${fields[index]![1]}; boundary=${boundary}`];
  }
  const lines = (text: string): string => text.replace(/\r\n?|\n/g, '\r\n');
  const quoted = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const parts: (string | Blob)[] = [];
  for (const [name, value] of form) {
    parts.push(`--${boundary}\r\nContent-Disposition: form-data; name=${quoted(lines(name))}`);
    if (typeof value === 'string') {
      parts.push(`\r\n\r\n${lines(value)}\r\n`);
    } else {
      const type = value.type || 'application/octet-stream';
      parts.push(
        `; filename=${quoted(value.name)}\r\nContent-Type: ${type}\r\n\r\n`,
        value,
        '\r\n',
      );
    }
  }
  return new Blob([...parts, `--${boundary}--\r\n`]);
}
