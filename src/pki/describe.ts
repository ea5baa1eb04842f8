import { toHex } from '../codec/bytes.ts';
import { CertificateError, type CertificateErrorCode } from './errors.ts';
import { memo } from './memo.ts';
import type { CertificateFields } from './x509/certificate-fields.ts';
import { formatDistinguishedName } from './x509/distinguished-name.ts';

/** Throws a refusal that names the certificate. `problem` goes on from "The certificate X". */
export function refuse(
  code: CertificateErrorCode,
  certificate: CertificateFields,
  problem: string,
): never {
  throw new CertificateError(code, `The certificate ${nameOf(certificate)} ${problem}`);
}

/** How a message names a certificate: by its subject or, if that is empty, its serial number. */
export function nameOf(certificate: CertificateFields): string {
  const subject = quoteName(certificate.rawSubject);
  return subject === '""'
    ? `with serial number ${toHex(certificate.serialNumber.subarray(0, 21))}`
    : subject;
}

/** A DER Name, in quotes. */
export const quoteName = memo((der: Uint8Array) => `"${shorten(formatDistinguishedName(der))}"`);

/** Text from a certificate, cut to a length that suits a message. */
export function shorten(text: string): string {
  return text.length > 200 ? `${text.slice(0, 200)}…` : text;
}

/** A time in milliseconds since 1970, to the second. */
export function formatTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+/, '');
}
