import { equalBytes } from '../../codec/bytes.ts';
import { DecodeError } from '../../codec/reader.ts';
import { formatTime, nameOf, refuse } from '../describe.ts';
import { parsePublicKey } from '../public-key.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import { KEY_PURPOSE, KEY_USAGE } from '../x509/extensions.ts';
import { checkNameConstraints } from './name-constraints.ts';
import { checkPolicies } from './policies.ts';
import type { Work } from './work.ts';

/** Certificates from the leaf to the root, each issued by the next. A trusted leaf stands alone. */
export type Path = readonly CertificateFields[];

/** What the leaf is to be used for. */
export type Purpose = 'server' | 'client';

/**
 * All of RFC 5280 §6.1 but signatures and revocation. The root's own dates and constraints count
 * too (RFC 5937), and as in browsers a CA's extended key usage binds what is beneath it.
 */
export function validatePath(path: Path, purpose: Purpose | undefined, work: Work): void {
  for (const [depth, certificate] of path.entries()) {
    checkUsable(certificate, work.time);
    if (purpose) checkPurpose(certificate, purpose, depth === 0);
    if (depth > 0) checkAuthority(path, depth);
  }
  checkLeafKey(path[0]!, purpose);
  checkNameConstraints(path, work);
  checkPolicies(path, work);
}

/** Parses every field, so that no later check can meet a malformed one. */
export function checkWellFormed(certificate: CertificateFields): void {
  const { version, innerAlgorithm, signed } = certificate;
  try {
    void [certificate.subject, certificate.issuer, certificate.validity, certificate.extensions];
    if (version > 3 || (version < 3 && certificate.extensionList.length > 0)) {
      throw new DecodeError(`It cannot be of version ${version}`);
    }
    if (!equalBytes(innerAlgorithm, signed.algorithm)) {
      throw new DecodeError('It names two different signature algorithms');
    }
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    refuse(
      'ERR_CERT_MALFORMED',
      certificate,
      `is malformed. ${error.message}. Have it issued again`,
    );
  }
}

/** What holds for any certificate in any role: it is in date, and we understand it. */
export function checkUsable(certificate: CertificateFields, time: number): void {
  const { notBefore, notAfter } = certificate.validity;
  if (time < notBefore) {
    const problem = `is not valid until ${formatTime(notBefore)}, and the time is ${formatTime(time)}. Check the clock`;
    refuse('ERR_CERT_NOT_YET_VALID', certificate, problem);
  }
  // The last second is included (RFC 5280 §4.1.2.5).
  if (time >= notAfter + 1000) {
    const problem = `expired at ${formatTime(notAfter)}, and the time is ${formatTime(time)}. Have it renewed, or check the clock`;
    refuse('ERR_CERT_EXPIRED', certificate, problem);
  }
  const { unknownCritical } = certificate.extensions;
  if (unknownCritical) {
    const problem = `has the critical extension ${unknownCritical}, which Hushwire does not know. Have it issued without`;
    refuse('ERR_CERT_CRITICAL_EXTENSION', certificate, problem);
  }
}

/** Whether the key usage is absent, or has this bit. */
export function allowsUsage(
  certificate: CertificateFields,
  usage: keyof typeof KEY_USAGE,
): boolean {
  const { keyUsage } = certificate.extensions;
  return keyUsage === undefined || (keyUsage & KEY_USAGE[usage]) !== 0;
}

function checkPurpose(certificate: CertificateFields, purpose: Purpose, isLeaf: boolean): void {
  const purposes = certificate.extensions.extendedKeyUsage;
  if (!purposes || purposes.includes(KEY_PURPOSE[purpose])) return;
  if (!isLeaf && purposes.includes(KEY_PURPOSE.any)) return;
  const problem = `is not for TLS ${purpose}s. Have it issued with ${purpose}Auth in its extended key usage`;
  refuse('ERR_CERT_EXTENDED_KEY_USAGE', certificate, problem);
}

function checkLeafKey(leaf: CertificateFields, purpose: Purpose | undefined): void {
  parsePublicKey(leaf.publicKey, `The key of the certificate ${nameOf(leaf)}`);
  if (purpose && !allowsUsage(leaf, 'digitalSignature')) {
    const problem =
      'may not sign a handshake. Have it issued with digitalSignature in its key usage';
    refuse('ERR_CERT_KEY_USAGE', leaf, problem);
  }
}

function checkAuthority(path: Path, depth: number): void {
  const certificate = path[depth]!;
  const { basicConstraints } = certificate.extensions;
  if (!(basicConstraints?.isCa ?? (depth === path.length - 1 && isOldStyleRoot(certificate)))) {
    const problem = `is not a CA, yet it issued ${nameOf(path[depth - 1]!)}. An issuer needs CA:TRUE in its basic constraints`;
    refuse('ERR_CERT_NOT_A_CA', certificate, problem);
  }
  if (!allowsUsage(certificate, 'keyCertSign')) {
    const problem = 'may not sign certificates. An issuer needs keyCertSign in its key usage';
    refuse('ERR_CERT_KEY_USAGE', certificate, problem);
  }
  const allowed = basicConstraints?.pathLength ?? Infinity;
  const beneath = path.slice(1, depth).filter((each) => !each.selfIssued).length;
  if (beneath > allowed) {
    const problem = `limits the CAs beneath it to ${allowed}, and the chain has ${beneath}. Have the leaf issued higher up`;
    refuse('ERR_CERT_PATH_LENGTH', certificate, problem);
  }
}

/** A root with no basic constraints: one from before they existed, or whose key usage speaks. */
function isOldStyleRoot({ selfIssued, version, extensions }: CertificateFields): boolean {
  return selfIssued && (version === 1 || extensions.keyUsage !== undefined);
}
