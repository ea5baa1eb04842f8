import { printable } from '../../codec/bytes.ts';
import { formatIpAddress } from '../../codec/ip-address.ts';
import { nameOf, refuse, shorten } from '../describe.ts';
import { memo } from '../memo.ts';
import { lowerAscii } from '../names.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import { ATTRIBUTE, attributesOf } from '../x509/distinguished-name.ts';
import type { NameConstraints } from '../x509/extensions.ts';
import type { GeneralName } from '../x509/general-name.ts';
import type { Path } from './validate.ts';
import type { Work } from './work.ts';

/** Holds every name in a path against the constraints of each CA above it (RFC 5280 §4.2.1.10). */
export function checkNameConstraints(path: Path, work: Work): void {
  for (const [depth, authority] of path.entries()) {
    const constraints = authority.extensions.nameConstraints;
    if (!constraints) continue;
    const subtrees = costOf(constraints.permitted) + costOf(constraints.excluded);
    // A CA's certificate to itself is exempt (§6.1.3 b).
    for (const certificate of path
      .slice(0, depth)
      .filter((each, i) => i === 0 || !each.selfIssued)) {
      const names = namesOf(certificate);
      work.spend('name comparisons', subtrees * costOf(names));
      const outside = names.find((name) => !isAllowed(name, constraints));
      if (!outside) continue;
      const problem = `has ${describe(outside)} that the name constraints of ${nameOf(authority)} do not allow. Have it issued without, or by another CA`;
      refuse('ERR_CERT_NAME_CONSTRAINT', certificate, problem);
    }
  }
}

function namesOf({ subject, extensions }: CertificateFields): GeneralName[] {
  const names: GeneralName[] = [...(extensions.subjectAltNames ?? [])];
  if (subject.parts.length > 0) names.push({ type: 'directory', name: subject });
  for (const text of attributesOf(subject, ATTRIBUTE.emailAddress)) {
    names.push({ type: 'email', text: text ?? '' });
  }
  return names;
}

/** A name far longer than any real one counts as several. */
function costOf(names: readonly GeneralName[]): number {
  return names.reduce((sum, name) => sum + 1 + ('text' in name ? name.text.length >> 8 : 0), 0);
}

function isAllowed(name: GeneralName, constraints: NameConstraints): boolean {
  const ofItsKind = (base: GeneralName): boolean => kindOf(base) === kindOf(name);
  const permitted = constraints.permitted.filter(ofItsKind);
  const excluded = constraints.excluded.filter(ofItsKind);
  if (permitted.length + excluded.length === 0) return true;
  const within = matcherFor(name);
  // An exclusion such as `*.example.com` matches nothing, which is not what its author meant.
  if (!within || !excluded.every(isReadableBase)) return false;
  if (excluded.some((base) => within(base) || wildcardReaches(name, base))) return false;
  return permitted.length === 0 || permitted.some(within);
}

function kindOf(name: GeneralName): string | number {
  return name.type === 'other' ? name.tag : name.type;
}

/** Tests whether `name` lies under a base of its kind. There is none for a name we cannot read. */
function matcherFor(name: GeneralName): ((base: GeneralName) => boolean) | undefined {
  switch (name.type) {
    case 'directory':
      return (base) => base.type === 'directory' && name.name.key.startsWith(base.name.key);
    case 'ip':
      if (name.bytes.length !== 4 && name.bytes.length !== 16) return undefined;
      return (base) => base.type === 'ip' && addressWithin(name.bytes, base.bytes);
    case 'dns': {
      const host = readHost(name.text.replace(/^\*\./, 'x.')) && canonicalHost(name.text);
      return host ? (base) => dnsNameWithin(host, baseHost(base)) : undefined;
    }
    case 'email':
      return emailMatcher(name.text);
    case 'uri': {
      const host = readHost(URI_HOST.exec(name.text)?.[1]);
      // A constraint is on DNS names, so a URI with an address for its host has to be refused.
      return host && !/^[\d.]+$/.test(host)
        ? (base) => hostWithin(host, baseHost(base))
        : undefined;
    }
    case 'other':
      return undefined;
  }
}

const URI_HOST = /^[a-z][a-z\d+.-]*:\/\/(?:[^/?#@\\]*@)?([^/?#:]*)(?::\d*)?(?:[/?#]|$)/i;

function emailMatcher(address: string): ((base: GeneralName) => boolean) | undefined {
  const [, localPart, domain] = /^([^@"\\]+)@(.*)$/.exec(address) ?? [];
  const host = readHost(domain);
  if (!host) return undefined;
  return (base) => {
    const text = baseHost(base);
    const at = text.lastIndexOf('@');
    if (at < 0) return hostWithin(host, text);
    return 'text' in base && base.text.slice(0, at) === localPart && text.slice(at + 1) === host;
  };
}

function readHost(text: string | undefined): string | undefined {
  return text !== undefined && /^[\w-]+(\.[\w-]+)*\.?$/.test(text)
    ? canonicalHost(text)
    : undefined;
}

function canonicalHost(text: string): string {
  return lowerAscii(text).replace(/\.$/, '');
}

const baseHost = memo((base: GeneralName) => ('text' in base ? canonicalHost(base.text) : ''));

/** A base that is text is empty, a host, a domain with a dot before it, or for mail one mailbox. */
const isReadableBase = memo((base: GeneralName) => {
  if (!('text' in base) || base.text === '') return true;
  const host = base.text.replace(base.type === 'email' ? /^(\.|[^@]+@)/ : /^\./, '');
  return readHost(host) !== undefined;
});

/** For mail and URIs, `example.com` is that one host and `.example.com` is all beneath it. */
function hostWithin(host: string, base: string): boolean {
  return base === '' || (base.startsWith('.') ? host.endsWith(base) : host === base);
}

function dnsNameWithin(host: string, base: string): boolean {
  return hostWithin(host, base) || host.endsWith(`.${base}`);
}

/** `*.example.com` is not under an excluded `secret.example.com`, but would match it. */
function wildcardReaches(name: GeneralName, base: GeneralName): boolean {
  if (name.type !== 'dns' || !name.text.startsWith('*.')) return false;
  return baseHost(base).replace(/^[^.]+/, '*') === canonicalHost(name.text);
}

function addressWithin(address: Uint8Array, network: Uint8Array): boolean {
  if (network.length !== 2 * address.length) return false;
  return address.every((byte, i) => ((byte ^ network[i]!) & network[address.length + i]!) === 0);
}

function describe(name: GeneralName): string {
  if ('text' in name) return `a name, "${shorten(printable(name.text))}",`;
  if (name.type === 'ip') return `an address, ${formatIpAddress(name.bytes)},`;
  return name.type === 'directory' ? 'a subject or directory name' : 'a kind of name';
}
