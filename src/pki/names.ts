import { equalBytes, printable } from '../codec/bytes.ts';
import { formatIpAddress, parseIpAddress } from '../codec/ip-address.ts';
import { invalidOption } from '../errors.ts';
import type { Certificate } from './certificate.ts';

/**
 * Whether the subjectAltName covers a DNS name or IP address (RFC 9525 §6). The common name never
 * counts, and nothing covers what is not a name.
 */
export function certificateCoversName(certificate: Certificate, name: string): boolean {
  const reference = canonicalName(name);
  if (reference === undefined) return false;
  const address = parseIpAddress(reference);
  return certificate.altNames.some((presented) =>
    address
      ? presented.type === 'ip' && equalBytes(presented.bytes, address)
      : presented.type === 'dns' && dnsNameMatches(lowerAscii(presented.text), reference),
  );
}

/**
 * The one spelling of a host: lower case, A-labels, no trailing dot, and for IPv6 the short form
 * with no brackets or zone. Throws `ERR_INVALID_OPTION`, naming `option`, if it is not a host.
 */
export function normalizeServerName(name: string, option = 'serverName'): string {
  const canonical = typeof name === 'string' ? canonicalName(name) : undefined;
  if (canonical !== undefined) return canonical;
  const shown = typeof name === 'string' ? `"${printable(name)}"` : typeof name;
  throw invalidOption(option, `must be a DNS name or an IP address with no port, not ${shown}`);
}

/** Lower case for ASCII letters alone, as DNS compares. */
export function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** RFC 1035 §2.3.4, as text with no trailing dot. */
const MAX_NAME_LENGTH = 253;

function canonicalName(name: string): string | undefined {
  // The cost of IDNA grows with the square of the length, and the name may be a peer's.
  if (name.length > 4 * MAX_NAME_LENGTH) return undefined;
  if (name.includes(':')) {
    const address = parseIpAddress(name.replace(/^\[(.*)\]$/, '$1').replace(/%[\w.-]+$/, ''));
    return address?.length === 16 ? formatIpAddress(address) : undefined;
  }
  const ascii = toAscii(name)?.replace(/\.$/, '');
  if (ascii === undefined || parseIpAddress(ascii)) return ascii;
  const labels = ascii.split('.');
  const valid =
    ascii.length <= MAX_NAME_LENGTH &&
    labels.every((label) => /^[\w-]{1,63}$/.test(label)) &&
    // A resolver would read `127.1` or `0x7f000001` as an address.
    !/^(\d+|0x[\da-f]*)$/.test(labels.at(-1)!);
  return valid ? ascii : undefined;
}

function toAscii(name: string): string | undefined {
  if (/[^\w.\u{80}-\u{10ffff}-]/u.test(name)) return undefined;
  if (/^[\w.-]*$/.test(name)) return name.toLowerCase();
  // The URL parser is the one implementation of IDNA that every runtime has.
  try {
    return new URL(`https://${name}`).hostname;
  } catch {
    return undefined;
  }
}

/** A wildcard is a whole first label, stands for exactly one, and needs two more after it. */
function dnsNameMatches(presented: string, reference: string): boolean {
  if (!presented.startsWith('*.')) return presented === reference;
  const parent = presented.slice(2);
  return parent.includes('.') && reference.slice(reference.indexOf('.') + 1) === parent;
}
