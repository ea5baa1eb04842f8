import { HushwireError } from '../errors.ts';

/** A certificate or key was not trusted. The message says which, why, and what to do. */
export class CertificateError extends HushwireError<CertificateErrorCode> {}

/** Why a certificate or key was not trusted. */
export type CertificateErrorCode =
  | 'ERR_CERT_MALFORMED'
  | 'ERR_CERT_MISSING'
  | 'ERR_CERT_EXPIRED'
  | 'ERR_CERT_NOT_YET_VALID'
  | 'ERR_CERT_UNKNOWN_ISSUER'
  | 'ERR_CERT_NAME_MISMATCH'
  | 'ERR_CERT_BAD_SIGNATURE'
  | 'ERR_CERT_WEAK_SIGNATURE'
  | 'ERR_CERT_UNSUPPORTED_SIGNATURE'
  | 'ERR_CERT_WEAK_KEY'
  | 'ERR_CERT_UNSUPPORTED_KEY'
  | 'ERR_CERT_KEY_USAGE'
  | 'ERR_CERT_EXTENDED_KEY_USAGE'
  | 'ERR_CERT_NOT_A_CA'
  | 'ERR_CERT_PATH_LENGTH'
  | 'ERR_CERT_NAME_CONSTRAINT'
  | 'ERR_CERT_POLICY'
  | 'ERR_CERT_CRITICAL_EXTENSION'
  | 'ERR_CERT_TOO_COMPLEX'
  | 'ERR_CERT_REVOKED'
  | 'ERR_CERT_REVOCATION_UNKNOWN'
  | 'ERR_CERT_OCSP_INVALID'
  | 'ERR_CERT_OCSP_REQUIRED'
  | 'ERR_CERT_PIN_MISMATCH'
  | 'ERR_CERT_KEY_CHANGED'
  | 'ERR_CERT_UNKNOWN_HOST'
  | 'ERR_CERT_REJECTED';
