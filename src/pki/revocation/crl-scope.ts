import { unlessMalformed } from '../../codec/der.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import type { Crl } from '../x509/crl.ts';
import { keyBeneath } from '../x509/distinguished-name.ts';
import type { DistributionPoint, DistributionPointName } from '../x509/extensions.ts';
import { keyOfGeneralName } from '../x509/general-name.ts';

/** Every bit of ReasonFlags but `unused`. */
export const ALL_REASONS = 0x1fe;

/**
 * The reasons for which `crl` would list `certificate` if it were revoked, as ReasonFlags. With
 * none, the list does not speak of it at all (RFC 5280 §6.3.3 b and d).
 */
export function reasonsCovered(crl: Crl, certificate: CertificateFields): number {
  const { basicConstraints, distributionPoints = [] } = certificate.extensions;
  const { scope } = crl;
  if (scope?.onlyAttributes || (basicConstraints?.isCa ? scope?.onlyUsers : scope?.onlyCas))
    return 0;
  // A list from the issuer that no distribution point names counts too (the end of §6.3.3).
  const issuerItself: DistributionPoint = {
    name: { full: [{ type: 'directory', name: certificate.issuer }] },
    reasons: undefined,
    crlIssuer: undefined,
  };
  const reasons = [...distributionPoints, issuerItself]
    .filter((point) => isIssuerFor(crl, point, certificate) && isNamedBy(crl, point))
    .reduce((all, point) => all | (point.reasons ?? ALL_REASONS), 0);
  return reasons & (scope?.onlyReasons ?? ALL_REASONS) & ALL_REASONS;
}

function isIssuerFor(crl: Crl, point: DistributionPoint, certificate: CertificateFields): boolean {
  if (!point.crlIssuer) return crl.issuer.key === certificate.issuer.key;
  const named = point.crlIssuer.some((name) => keyOfGeneralName(name) === crl.issuer.key);
  return named && crl.scope?.indirect === true;
}

function isNamedBy(crl: Crl, point: DistributionPoint): boolean {
  if (!crl.scope?.name) return true;
  const names = keysOf(crl.scope.name, crl);
  return keysOf(point.name ?? { full: point.crlIssuer ?? [] }, crl).some((key) =>
    names.includes(key),
  );
}

function keysOf(name: DistributionPointName, crl: Crl): string[] {
  if ('full' in name) return name.full.map(keyOfGeneralName);
  return unlessMalformed(() => [keyBeneath(crl.issuer, name.relative)]) ?? [];
}
