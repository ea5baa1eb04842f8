import { printable } from '../../codec/bytes.ts';
import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import type { Verifier } from '../../pki/verifier.ts';
import { checkAddresses } from '../option-checks.ts';

/** A DoH server: `cloudflare`, `google`, `quad9`, an `https:` URL, or one of those with settings. */
export type DohOption = string | URL | DohServerOptions;

/** A DoH server that needs more than its URL. */
export interface DohServerOptions {
  /** An `https:` URL, or `cloudflare`, `google` or `quad9`. */
  readonly url: string | URL;
  /** Checks the DoH server. By default it must chain to the roots that the origin may chain to. */
  readonly verifier?: Verifier;
  /** The DoH server's IP addresses. By default the system looks up the name in its URL. */
  readonly addresses?: readonly string[];
}

/** A `doh` option that has been checked. */
export interface DohServer extends DohServerOptions {
  readonly url: URL;
}

const PRESETS = new Map([
  ['cloudflare', 'https://cloudflare-dns.com/dns-query'],
  ['google', 'https://dns.google/dns-query'],
  ['quad9', 'https://dns.quad9.net/dns-query'],
]);

/** Reads the `doh` option, or throws ERR_INVALID_OPTION. */
export function checkDohOption(doh: DohOption): DohServer {
  if (typeof doh !== 'object' || doh === null || doh instanceof URL) return { url: readUrl(doh) };
  rejectUnknownOptions('The "doh" option', doh, ['url', 'verifier', 'addresses']);
  const { url, verifier, addresses } = doh;
  if (verifier !== undefined && typeof verifier !== 'function') {
    throw invalidOption('doh.verifier', 'must be a function');
  }
  checkAddresses('doh.addresses', addresses);
  return { url: readUrl(url), verifier, addresses: addresses && [...addresses] };
}

function readUrl(value: unknown): URL {
  const expected = `must be an https: URL or one of ${[...PRESETS.keys()].join(', ')}`;
  if (typeof value !== 'string' && !(value instanceof URL)) throw invalidOption('doh', expected);
  const given = String(value).trim();
  // RFC 8484 §4.1: servers publish a URI template, whose variable is left out for POST.
  const text = PRESETS.get(given.toLowerCase()) ?? given.replace(/\{[?&]dns\}/, '');
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && (url.username || url.password)) {
    throw invalidOption('doh', 'must not hold a user name or password');
  }
  if (url?.protocol !== 'https:') {
    throw invalidOption('doh', `${expected}, and is "${printable(given)}"`);
  }
  return url;
}
