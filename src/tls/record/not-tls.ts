import { toLatin1 } from '../../codec/bytes.ts';
import { TlsError } from '../errors.ts';

/** How other protocols begin, and what to tell a user who has met one. */
const PROTOCOLS: readonly (readonly [RegExp, string])[] = [
  [/^HTTP\//, 'it answered in plain HTTP. Check the port'],
  [/^CONNECT /, 'it sent a plain CONNECT request, as if to a proxy'],
  [
    /^(GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|PRI) /,
    'it sent a plain HTTP request. It should use https://',
  ],
  [/^SSH-/, 'it is speaking SSH. Check the port'],
  [/^(220[ -]|\+OK|\* OK)/, 'it sent a mail or FTP greeting. That port may need STARTTLS first'],
  [/^[\x80-\xff].\x01/s, 'it sent an SSL 2.0 hello, which is too old'], // eslint-disable-line no-control-regex
];

/** The error for a peer whose first bytes cannot begin a record. */
export function notTlsError(firstBytes: Uint8Array): TlsError {
  const start = toLatin1(firstBytes.subarray(0, 8));
  const reason =
    PROTOCOLS.find(([pattern]) => pattern.test(start))?.[1] ??
    'its first bytes are not a TLS record. Check the port';
  return new TlsError('ERR_TLS_NOT_TLS', `The peer is not speaking TLS: ${reason}`);
}
