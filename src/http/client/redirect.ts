import { printable } from '../../codec/bytes.ts';
import { HushwireError } from '../../errors.ts';
import type { OutgoingRequest } from './request.ts';

/** The request that follows a redirect (the Fetch standard, "HTTP-redirect fetch"). */
export function redirected(
  request: OutgoingRequest,
  status: number,
  location: string,
): OutgoingRequest {
  const url = locationUrl(location, request.url);
  let next = { ...request, url };
  if (url.origin !== request.url.origin) {
    next = { ...next, authority: url.host, fields: without(next, CREDENTIALS) };
  }
  if (status !== 303 && request.body instanceof ReadableStream) {
    throw redirectError(
      'the body was a stream, which cannot be sent again. Give it as bytes or a Blob',
    );
  }
  const becomesGet =
    status === 303 ? request.method !== 'HEAD' : status < 303 && request.method === 'POST';
  if (!becomesGet) return next;
  const fields = without(next, BODY_FIELDS);
  return {
    ...next,
    method: 'GET',
    fields,
    body: undefined,
    length: undefined,
    trailers: undefined,
  };
}

/** The statuses that `fetch` follows. */
export const REDIRECT_STATUSES: ReadonlySet<number> = new Set([301, 302, 303, 307, 308]);

/** The error for a redirect that is not followed. */
export function redirectError(why: string): HushwireError {
  return new HushwireError('ERR_HTTP_REDIRECT', `Cannot follow the redirect: ${why}`);
}

const CREDENTIALS = ['authorization', 'proxy-authorization', 'cookie'];
const BODY_FIELDS = ['content-encoding', 'content-language', 'content-location', 'content-type'];

function locationUrl(location: string, base: URL): URL {
  // Servers send UTF-8 here, and browsers read it so.
  const text = Buffer.from(location, 'latin1').toString();
  const url = URL.canParse(text, base.href) ? new URL(text, base) : undefined;
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:') {
    throw redirectError(`"${printable(text)}" is not an HTTP URL`);
  }
  if (url.username || url.password) throw redirectError('its URL holds a user name or password');
  return url;
}

function without({ fields }: OutgoingRequest, names: readonly string[]): OutgoingRequest['fields'] {
  return fields.filter(([name]) => !names.includes(name));
}
