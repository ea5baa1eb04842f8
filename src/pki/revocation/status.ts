import { formatTime, refuse } from '../describe.ts';
import { DEFAULT_REVOCATION_LIFE_MS, REVOCATION_CLOCK_SKEW_MS } from '../limits.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import type { Revocation } from '../x509/crl.ts';

/** What keeps a CRL or an OCSP answer from speaking for `time`, if anything does. */
export function staleness(
  { thisUpdate, nextUpdate }: { thisUpdate: number; nextUpdate: number | undefined },
  time: number,
): string | undefined {
  if (time < thisUpdate - REVOCATION_CLOCK_SKEW_MS) {
    return `is not valid until ${formatTime(thisUpdate)}`;
  }
  const end = nextUpdate ?? thisUpdate + DEFAULT_REVOCATION_LIFE_MS;
  return time >= end + 1000 ? `expired at ${formatTime(end)}` : undefined;
}

/** Throws `ERR_CERT_REVOKED`. */
export function refuseRevoked(certificate: CertificateFields, { time, reason }: Revocation): never {
  const why = reason ? ` (${reason})` : '';
  const problem = `was revoked at ${formatTime(time)}${why}. Its owner needs a new one`;
  return refuse('ERR_CERT_REVOKED', certificate, problem);
}
