import { EMPTY, equalBytes } from '../../codec/bytes.ts';
import { DecodeError } from '../../codec/reader.ts';
import { HushwireError } from '../../errors.ts';
import { quoteName } from '../describe.ts';
import { findObjects, type FileContent } from '../input.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import { parseCrl, type Crl } from '../x509/crl.ts';
import { ALL_REASONS, reasonsCovered } from './crl-scope.ts';
import { refuseRevoked, staleness } from './status.ts';

/**
 * Looks a certificate up as RFC 5280 §6.3 does. Throws `ERR_CERT_REVOKED` if an authentic list has
 * it. Gives `undefined` if current lists vouch for it, and otherwise why its status is unknown.
 */
export async function doubtAboutStatus(
  certificate: CertificateFields,
  crls: readonly Crl[],
  time: number,
  isAuthentic: (crl: Crl) => Promise<boolean>,
): Promise<string | undefined> {
  let covered = 0;
  let doubt: string | undefined;
  for (const crl of crls) {
    const reasons = crl.baseNumber === undefined ? reasonsCovered(crl, certificate) : 0;
    if (reasons === 0) continue;
    if (!(await isAuthentic(crl))) {
      doubt ??= 'the CRL for it does not have a valid signature from a key that may sign CRLs';
      continue;
    }
    const delta = await newestDelta(crl, crls, time, isAuthentic);
    const { issuer, serialNumber } = certificate;
    const entry = delta?.find(issuer, serialNumber) ?? crl.find(issuer, serialNumber);
    // Even a list that is out of date proves a revocation.
    if (entry && entry.reason !== 'removeFromCRL') refuseRevoked(certificate, entry);
    const flaw = flawOf(crl, time);
    if (flaw) doubt = `the CRL for it ${flaw}`;
    else covered |= reasons;
  }
  if (covered === ALL_REASONS) return undefined;
  if (covered !== 0) return doubt ?? 'the CRLs for it cover only some reasons for revocation';
  return doubt ?? `no CRL from ${quoteName(certificate.rawIssuer)} covers it`;
}

/** Every CRL in the content of a file, which must hold at least one. */
export function readCrls(content: FileContent): Crl[] {
  return findObjects(content, 'crls', 'CRL', ['X509 CRL']).map(({ data }, index) => {
    try {
      return parseCrl(data);
    } catch (cause) {
      if (!(cause instanceof DecodeError)) throw cause;
      const message = `CRL ${index + 1} is malformed. ${cause.message}. Fetch it again`;
      throw new HushwireError('ERR_CRL_MALFORMED', message, { cause });
    }
  });
}

function flawOf(crl: Crl, time: number): string | undefined {
  if (crl.unknownCritical) return `has the unknown critical extension ${crl.unknownCritical}`;
  return staleness(crl, time);
}

async function newestDelta(
  base: Crl,
  crls: readonly Crl[],
  time: number,
  isAuthentic: (crl: Crl) => Promise<boolean>,
): Promise<Crl | undefined> {
  const deltas = crls.filter((crl) => extendsBase(crl, base) && !flawOf(crl, time));
  for (const delta of deltas.sort((a, b) => Number(b.number! - a.number!))) {
    if (await isAuthentic(delta)) return delta;
  }
  return undefined;
}

/** RFC 5280 §5.2.4. */
function extendsBase(delta: Crl, base: Crl): boolean {
  const { baseNumber, number } = delta;
  if (baseNumber === undefined || number === undefined || base.number === undefined) return false;
  return (
    delta.issuer.key === base.issuer.key &&
    equalBytes(delta.scope?.encoded ?? EMPTY, base.scope?.encoded ?? EMPTY) &&
    baseNumber <= base.number &&
    base.number < number
  );
}
