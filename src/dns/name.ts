import { printable } from '../codec/bytes.ts';
import { HushwireError } from '../errors.ts';

const MAX_NAME_LENGTH = 253;

/** The name whose HTTPS records describe `host` on `port` (RFC 9460 §9.1). */
export function serviceName(host: string, port: number): string {
  return port === 443 ? host : `_${port}._https.${host}`;
}

/** A name as it is compared: in lower case, with no final dot. The root is the empty string. */
export function canonicalName(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()).replace(/\.$/, '');
}

/** Whether a canonical name can be put in a query as it is. */
export function isQueryableName(name: string): boolean {
  return (
    name.length <= MAX_NAME_LENGTH && name.split('.').every((label) => /^[\w-]{1,63}$/.test(label))
  );
}

/** The canonical form of a host that the caller gave. */
export function hostName(host: string): string {
  const name = canonicalName(host);
  if (!isQueryableName(name)) {
    throw new HushwireError('ERR_DNS_NAME_INVALID', `"${printable(host)}" is not a DNS name`);
  }
  return name;
}

/** Whether `name` is `zone` or lies beneath it. */
export function isWithin(name: string, zone: string): boolean {
  return zone === '' || name === zone || name.endsWith(`.${zone}`);
}
