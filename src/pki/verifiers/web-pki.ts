import { concatBytes, toLatin1 } from '../../codec/bytes.ts';
import type { Awaitable } from '../../crypto/provider.ts';
import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import type { Certificate } from '../certificate.ts';
import { readCertificateDer, type CertificateSource, type FileContent } from '../input.ts';
import { MAX_REMEMBERED_CHAIN_BYTES, MAX_REMEMBERED_CHAINS } from '../limits.ts';
import { CertificatePool } from '../path/certificate-pool.ts';
import type { RevocationPolicy } from '../revocation/check.ts';
import { readCrls } from '../revocation/crl.ts';
import type { PeerCredentials, Verifier } from '../verifier.ts';
import { verifyChain } from '../verify-chain.ts';
import { CertificateFields } from '../x509/certificate-fields.ts';
import { recordBasis } from './basis.ts';

/** How `webPkiVerifier` treats revocation. It never fetches anything. */
export interface RevocationOptions {
  /** Revocation lists. Once any is given, each certificate checked needs a current one. */
  readonly crls?: FileContent | readonly FileContent[] | undefined;
  /** Which certificates are looked up in `crls`. Default `chain`: all beneath the root. */
  readonly crlCheck?: 'leaf' | 'chain' | undefined;
  /** Accept a certificate that no current CRL covers, or that OCSP does not know. Default `false`. */
  readonly allowUnknownRevocation?: boolean | undefined;
  /**
   * Stapled OCSP. `auto`, the default, checks a response if there is one and demands it of a
   * must-staple certificate. `required` demands it always, and `off` never looks.
   */
  readonly ocsp?: 'auto' | 'required' | 'off' | undefined;
}

/** The keys of {@link RevocationOptions}. */
export const REVOCATION_OPTION_NAMES = ['crls', 'crlCheck', 'allowUnknownRevocation', 'ocsp'];

/** Accepts a chain that leads to one of `roots` and fits the peer (RFC 5280, RFC 9525). */
export function webPkiVerifier(
  options: RevocationOptions & { readonly roots: CertificateSource },
): Verifier {
  rejectUnknownOptions('webPkiVerifier', options, ['roots', ...REVOCATION_OPTION_NAMES]);
  const roots = new CertificatePool(readRoots(options.roots, 'roots'));
  return verifierOnRoots(() => roots, revocationPolicy(options));
}

/** The web PKI verifier, on roots that are asked for at each use. */
export function verifierOnRoots(
  roots: () => Awaitable<CertificatePool>,
  policy: RevocationPolicy,
): Verifier {
  const verifier = createVerifier(roots, policy);
  // Lists and staples that were meant for one peer cannot be demanded of another.
  const ocsp = policy.ocsp === 'off' ? 'off' : 'auto';
  recordBasis(verifier, [createVerifier(roots, { ...policy, allowUnknownRevocation: true, ocsp })]);
  return verifier;
}

/** Finds the outline of each root. The rest is parsed if a chain ever leads to it. */
export function readRoots(source: CertificateSource, option: string): CertificateFields[] {
  const roots = readCertificateDer(source, option).map((der) => new CertificateFields(der));
  if (roots.length === 0) throw invalidOption(option, 'needs at least one certificate');
  return roots;
}

/** Checks the options, and parses the CRLs. */
export function revocationPolicy(options: RevocationOptions): RevocationPolicy {
  const { crls = [], crlCheck = 'chain', allowUnknownRevocation = false, ocsp = 'auto' } = options;
  checkOneOf('crlCheck', crlCheck, ['leaf', 'chain']);
  checkOneOf('allowUnknownRevocation', allowUnknownRevocation, [true, false]);
  checkOneOf('ocsp', ocsp, ['auto', 'required', 'off']);
  const lists = [crls].flat().flatMap(readCrls);
  if (options.crlCheck !== undefined && lists.length === 0) {
    throw invalidOption('crlCheck', 'needs "crls": Hushwire does not fetch them');
  }
  return { crls: lists, crlCheck, allowUnknownRevocation, ocsp };
}

function checkOneOf(option: string, value: unknown, choices: readonly (string | boolean)[]): void {
  if (!choices.some((choice) => choice === value)) {
    throw invalidOption(option, `must be one of ${choices.join(', ')}`);
  }
}

function createVerifier(
  roots: () => Awaitable<CertificatePool>,
  policy: RevocationPolicy,
): Verifier {
  // A chain seen again reuses its parsed certificates, and so their checked signatures. No verdict
  // is kept: dates, names, constraints and revocation are judged each time.
  const remembered = new Map<string, readonly Certificate[]>();
  return async (peer) => {
    const { role, serverName: name, time, ocspResponse, provider } = peer;
    if (role !== 'client' && name === undefined) {
      throw invalidOption('serverName', "is needed to check a server's certificate");
    }
    const key = keyOfChain(peer);
    const chain = (key && remembered.get(key)) || peer.chain;
    const couldStaple = role === 'server';
    const request = { chain, purpose: role, name, time, ocspResponse, couldStaple, provider };
    await verifyChain(request, await roots(), policy);
    if (key) remembered.set(key, chain);
    if (remembered.size > MAX_REMEMBERED_CHAINS) remembered.delete(remembered.keys().next().value!);
    return true;
  };
}

function keyOfChain({ chain, provider }: PeerCredentials): string | undefined {
  const bytes = concatBytes(...chain.map(({ raw }) => raw));
  if (bytes.length > MAX_REMEMBERED_CHAIN_BYTES) return undefined;
  return toLatin1(provider.hash('sha256', bytes));
}
