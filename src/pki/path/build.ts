import { toLatin1 } from '../../codec/bytes.ts';
import { unlessMalformed } from '../../codec/der.ts';
import { nameOf, quoteName } from '../describe.ts';
import { CertificateError, type CertificateErrorCode } from '../errors.ts';
import { memo } from '../memo.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import type { CertificatePool } from './certificate-pool.ts';
import { checkWellFormed, type Path } from './validate.ts';
import { refusalOf, type Work } from './work.ts';

/** Where a path may go, and what it must pass. */
export interface PathSearch {
  readonly work: Work;
  readonly roots: CertificatePool;
  readonly intermediates: CertificatePool;
  /** Judges a path whose signatures hold. If it throws a refusal, the search goes on. */
  readonly check: (path: Path) => Promise<void>;
}

/**
 * Searches depth first for a path from `leaf` to a root (RFC 4158 §2.4), and backs out of any that
 * fails. If all fail, it throws the refusal of the one that came closest.
 */
export async function buildPath(leaf: CertificateFields, search: PathSearch): Promise<Path> {
  checkWellFormed(leaf);
  let closest: CertificateError | undefined;
  const passes = async (attempt: () => unknown): Promise<boolean> => {
    search.work.spend('path steps');
    const refusal = await refusalOf(attempt);
    if (refusal && (!closest || closeness(refusal) > closeness(closest))) closest = refusal;
    return !refusal;
  };

  const extend = async (partial: Path): Promise<Path | undefined> => {
    const top = partial.at(-1)!;
    for (const root of likelyIssuers(top, search.roots)) {
      const path = [...partial, root];
      if (await passes(() => checkComplete(path, search))) return path;
    }
    for (const issuer of likelyIssuers(top, search.intermediates)) {
      if (partial.some((each) => sameAuthority(each, issuer))) continue;
      const path =
        (await passes(() => checkWellFormed(issuer))) && (await extend([...partial, issuer]));
      if (path) return path;
    }
    closest ??= unknownIssuer(top);
    return undefined;
  };

  const path = await extend([leaf]);
  if (!path) throw closest!;
  return path;
}

/** Signatures go from the root down, so no key is used before something trusted vouches for it. */
async function checkComplete(path: Path, { work, check }: PathSearch): Promise<void> {
  checkWellFormed(path.at(-1)!);
  for (let i = path.length - 2; i >= 0; i--) {
    const [subject, issuer] = [path[i]!, path[i + 1]!];
    const refusal = await refusalOf(() =>
      work.checkSignature(subject.signed, issuer, () => `The certificate ${nameOf(subject)}`),
    );
    if (!refusal) continue;
    const fit = keyIdFit(subject, issuer);
    const namesake = fit < 0 || (fit === 0 && subject.selfIssued);
    throw namesake && refusal.code === 'ERR_CERT_BAD_SIGNATURE' ? unknownIssuer(subject) : refusal;
  }
  await check(path);
}

/** Key identifiers only set the order: RFC 5280 does not make them part of validation. */
function likelyIssuers(subject: CertificateFields, pool: CertificatePool): CertificateFields[] {
  return pool
    .withSubject(subject.issuer)
    .toSorted((a, b) => keyIdFit(subject, b) - keyIdFit(subject, a));
}

/** 1 if the key identifiers agree, -1 if they differ, and 0 if one is missing. */
function keyIdFit(subject: CertificateFields, issuer: CertificateFields): number {
  const wanted = subject.extensions.authorityKeyId;
  const actual = unlessMalformed(() => issuer.extensions.subjectKeyId);
  if (!wanted || !actual) return 0;
  return comparable(wanted) === comparable(actual) ? 1 : -1;
}

function sameAuthority(a: CertificateFields, b: CertificateFields): boolean {
  return a.subject.key === b.subject.key && comparable(a.publicKey) === comparable(b.publicKey);
}

/** The same few values meet at every step, and strings compare far faster than arrays. */
const comparable = memo(toLatin1);

const CLOSENESS: Partial<Record<CertificateErrorCode, number>> = {
  ERR_CERT_UNKNOWN_ISSUER: 0,
  ERR_CERT_MALFORMED: 1,
  ERR_CERT_BAD_SIGNATURE: 1,
  ERR_CERT_REVOKED: 3,
};

function closeness({ code }: CertificateError): number {
  return CLOSENESS[code] ?? 2;
}

function unknownIssuer(certificate: CertificateFields): CertificateError {
  const problem = certificate.selfIssued
    ? 'is self-signed and is not a trusted root. If you know it to be right, add it to the roots or pin the key'
    : `was issued by ${quoteName(certificate.rawIssuer)}, which is not a trusted root and is not in the chain. Add that issuer to the roots, or have the peer send its intermediates`;
  const message = `The certificate ${nameOf(certificate)} ${problem}`;
  return new CertificateError('ERR_CERT_UNKNOWN_ISSUER', message);
}
