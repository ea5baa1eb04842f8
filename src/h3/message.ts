import { printable } from '../codec/bytes.ts';
import { malformed } from './errors.ts';
import { CONNECTION_FIELDS, type Field } from './field.ts';

/** A request's header section, checked. */
export interface RequestHead {
  readonly method: string;
  /** Empty for CONNECT. */
  readonly scheme: string;
  /** From `:authority` or `host`. Empty if the scheme needs none. */
  readonly authority: string;
  /** Empty for CONNECT. */
  readonly path: string;
  /** The fields that are not pseudo-headers, with the crumbs of `cookie` joined. */
  readonly fields: readonly Field[];
}

/** A response's header section, checked. */
export interface ResponseHead {
  readonly status: number;
  /** The fields that are not pseudo-headers. */
  readonly fields: readonly Field[];
}

/** Checks a request's header section (RFC 9114 §4.3.1, §4.4). */
export function readRequestHead(section: readonly Field[]): RequestHead {
  const { pseudo, fields } = split(section, REQUEST_PSEUDO_HEADERS);
  const [method = '', scheme, pseudoAuthority, path] = pseudo;
  if (!METHOD.test(method)) throw malformed('has no valid :method');
  const authority = readAuthority(pseudoAuthority, fields);
  if (method === 'CONNECT') {
    if (scheme !== undefined || path !== undefined || !pseudoAuthority) {
      throw malformed('is a CONNECT with more or less than an :authority');
    }
    return { method, scheme: '', authority, path: '', fields };
  }
  if (scheme === undefined || !SCHEME.test(scheme)) throw malformed('has no valid :scheme');
  if (path === undefined) throw malformed('has no :path');
  if (/^https?$/i.test(scheme)) {
    if (authority === '' || authority.includes('@')) throw malformed('has no valid authority');
    if (!PATH.test(path) && !(path === '*' && method === 'OPTIONS')) {
      throw malformed('has an invalid :path');
    }
  }
  return { method, scheme, authority, path, fields: joinCookies(fields) };
}

/** Checks a response's header section (RFC 9114 §4.3.2, §4.5). */
export function readResponseHead(section: readonly Field[]): ResponseHead {
  const { pseudo, fields } = split(section, RESPONSE_PSEUDO_HEADERS);
  const [status = ''] = pseudo;
  if (!/^[1-9]\d\d$/.test(status) || status === '101') throw malformed('has no valid :status');
  return { status: Number(status), fields };
}

/** Checks a trailer section, which may hold no pseudo-header (RFC 9114 §4.3). */
export function readTrailers(section: readonly Field[]): Field[] {
  return split(section, []).fields;
}

/** The length that a message declares. Repeats must agree (RFC 9110 §8.6). */
export function contentLength(fields: readonly Field[]): number | undefined {
  let length: number | undefined;
  for (const [name, value] of fields) {
    if (name !== 'content-length') continue;
    if (!/^\d{1,15}$/.test(value) || (length ?? Number(value)) !== Number(value)) {
      throw malformed('has an invalid content-length');
    }
    length = Number(value);
  }
  return length;
}

/** Whether a response can have content, whatever its fields say (RFC 9110 §6.4.1). */
export function responseHasContent(method: string, status: number): boolean {
  return method !== 'HEAD' && status !== 204 && status !== 304;
}

const REQUEST_PSEUDO_HEADERS = [':method', ':scheme', ':authority', ':path'];
const RESPONSE_PSEUDO_HEADERS = [':status'];
const METHOD = /^[\w!#$%&'*+.^`|~-]+$/;
const NAME = /^[a-z\d_!#$%&'*+.^`|~-]+$/;
const SCHEME = /^[a-z][a-z\d+.-]*$/i;
const PATH = /^\/[!-~\x80-\xff]*$/;
/** What `field-content` leaves out (RFC 9114 §10.3). */
const INVALID_IN_VALUE = /[^\t -~\x80-\xff]/;

/** Parts the values of the pseudo-headers, in the order of `allowed`, from the other fields. */
function split(
  section: readonly Field[],
  allowed: readonly string[],
): { pseudo: (string | undefined)[]; fields: Field[] } {
  const pseudo: (string | undefined)[] = [];
  const fields: Field[] = [];
  for (const field of section) {
    const [name, value] = field;
    if (INVALID_IN_VALUE.test(value)) throw malformed(`has a control character in ${quote(name)}`);
    if (name.startsWith(':')) {
      const index = allowed.indexOf(name);
      if (index < 0 || pseudo[index] !== undefined || fields.length > 0) {
        throw malformed(`has the pseudo-header ${quote(name)} out of place`);
      }
      pseudo[index] = value;
      continue;
    }
    if (!NAME.test(name)) throw malformed(`has the invalid field name ${quote(name)}`);
    const forbidden =
      name === 'te'
        ? allowed !== REQUEST_PSEUDO_HEADERS || value.toLowerCase() !== 'trailers'
        : CONNECTION_FIELDS.has(name);
    if (forbidden) throw malformed(`has the connection-specific field ${quote(name)}`);
    fields.push(field);
  }
  return { pseudo, fields };
}

function readAuthority(pseudoHeader: string | undefined, fields: readonly Field[]): string {
  let authority = pseudoHeader;
  for (const [name, value] of fields) {
    if (name !== 'host') continue;
    if ((authority ??= value) !== value) throw malformed('names two different hosts');
  }
  return authority ?? '';
}

/** RFC 9114 §4.2.1. */
function joinCookies(fields: Field[]): Field[] {
  const crumbs = fields.filter(([name]) => name === 'cookie');
  if (crumbs.length < 2) return fields;
  const cookie = crumbs.map(([, value]) => value).join('; ');
  return [...fields.filter(([name]) => name !== 'cookie'), ['cookie', cookie]];
}

function quote(name: string): string {
  return `"${printable(name.slice(0, 64))}"`;
}
