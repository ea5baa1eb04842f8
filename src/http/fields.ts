import type { Awaitable } from '../crypto/provider.ts';
import { invalidOption } from '../errors.ts';
import { CONNECTION_FIELDS, type Field } from '../h3/field.ts';

/** A version of HTTP. */
export type HttpVersion = '1.0' | '1.1' | '2' | '3';

/** Fields to send after a body, or a promise of them, which is awaited when the body has gone. */
export type TrailersInit = Awaitable<NonNullable<RequestInit['headers']>>;

/** The protocols that we speak, by their ALPN names, best first. */
export const PROTOCOLS: readonly string[] = ['h3', 'h2', 'http/1.1'];

/** Refuses an `alpn` option that names anything else. */
export function checkProtocols(alpn: unknown): void {
  if (alpn === undefined) return;
  if (
    !Array.isArray(alpn) ||
    alpn.length === 0 ||
    !alpn.every((name: string) => PROTOCOLS.includes(name))
  ) {
    throw invalidOption('alpn', `must list one or more of ${PROTOCOLS.join(', ')}`);
  }
}

/** The methods that change nothing (RFC 9110 §9.2.1). */
export const SAFE_METHODS: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS']);

/** The fields to send for `headers`. What concerns the connection is for each protocol to say. */
export function outgoingFields(headers: Headers): Field[] {
  const fields: Field[] = [];
  for (const field of headers) {
    const [name, value] = field;
    if (/[^\t -~\x80-\xff]/.test(value)) {
      throw new TypeError(`The header "${name}" holds a control character, which HTTP forbids`);
    }
    if (!CONNECTION_FIELDS.has(name) && (name !== 'te' || value === 'trailers')) fields.push(field);
  }
  return fields;
}

/** The trailers to send, once they are known. */
export async function outgoingTrailers(trailers: TrailersInit): Promise<Field[]> {
  return outgoingFields(new Headers(await trailers));
}

/** Fields from Node's flat list of names and values, without pseudo-headers. */
export function fromRawHeaders(raw: readonly (string | Buffer)[]): Field[] {
  const fields: Field[] = [];
  for (let i = 0; i < raw.length; i += 2) {
    const name = raw[i]!.toString('latin1').toLowerCase();
    if (!name.startsWith(':')) fields.push([name, raw[i + 1]!.toString('latin1')]);
  }
  return fields;
}

/** Fields as `node:http2` takes them. */
export function toHeaderObject(fields: readonly Field[]): Record<string, string | string[]> {
  const headers = Object.create(null) as Record<string, string | string[]>;
  for (const [name, value] of fields) {
    const earlier = headers[name];
    headers[name] = earlier === undefined ? value : [earlier, value].flat();
  }
  return headers;
}

/** Adds fields to `headers`. That costs less than having a constructor convert them. */
export function appendFields(headers: Headers, fields: readonly Field[]): Headers {
  for (const [name, value] of fields) headers.append(name, value);
  return headers;
}
