import { refuse } from '../describe.ts';
import { MAX_CRL_SIGNER_DEPTH } from '../limits.ts';
import { buildPath } from '../path/build.ts';
import { CertificatePool } from '../path/certificate-pool.ts';
import { allowsUsage, validatePath, type Path } from '../path/validate.ts';
import { refusalOf, type Work } from '../path/work.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import type { Crl } from '../x509/crl.ts';
import { doubtAboutStatus } from './crl.ts';
import { stapledStatus } from './ocsp.ts';

/** What the user asked for by way of revocation. */
export interface RevocationPolicy {
  /** With none, only a stapled response is looked at. */
  readonly crls: readonly Crl[];
  readonly crlCheck: 'leaf' | 'chain';
  readonly allowUnknownRevocation: boolean;
  readonly ocsp: 'auto' | 'required' | 'off';
}

/** What one verification has at hand. */
export interface RevocationContext {
  readonly policy: RevocationPolicy;
  readonly work: Work;
  readonly roots: CertificatePool;
  readonly intermediates: CertificatePool;
  readonly ocspResponse: Uint8Array | undefined;
  /** Whether the peer had the chance to staple, so that must-staple binds it. */
  readonly couldStaple: boolean;
}

/** Throws if a certificate in the path is revoked, or lacks the proof that the policy asks. */
export async function checkRevocation(path: Path, context: RevocationContext): Promise<void> {
  const leafIsGood = context.policy.ocsp !== 'off' && (await checkStaple(path, context));
  if (context.policy.crls.length === 0) return;
  await checkCrls(path, context, leafIsGood, []);
  if (context.policy.crlCheck === 'chain') await checkAnchor(path, context);
}

/**
 * People give a whole CA chain as the roots, and a path ends at the first of them that it meets.
 * That one needs no CRL, but a trusted CA above it can still revoke it.
 */
async function checkAnchor(path: Path, context: RevocationContext): Promise<void> {
  const anchor = path.at(-1)!;
  if (anchor.selfIssued || path.indexOf(anchor) < path.length - 1) return;
  const { policy, work, roots } = context;
  const lenient = { ...context, policy: { ...policy, allowUnknownRevocation: true } };
  const check = async (above: Path): Promise<void> => {
    await checkCrls(above, lenient, false, []);
    await checkAnchor([...path, above[1]!], context);
  };
  const intermediates = new CertificatePool([]);
  const refusal = await refusalOf(() => buildPath(anchor, { work, roots, intermediates, check }));
  if (refusal?.code === 'ERR_CERT_REVOKED') throw refusal;
}

/** The `status_request` extension of TLS, as a TLS feature (RFC 7633 §4). */
const STATUS_REQUEST = 5;

async function checkStaple(path: Path, context: RevocationContext): Promise<boolean> {
  const { policy, work, ocspResponse, couldStaple } = context;
  const [leaf, issuer] = [path[0]!, path[1]!];
  const status = ocspResponse && (await stapledStatus(ocspResponse, leaf, issuer, work));
  if (status === 'good') return true;
  // A CA's own must-staple binds every certificate beneath it (RFC 7633 §4.2.2).
  const mustStaple = path.some((each) => each.extensions.tlsFeatures?.includes(STATUS_REQUEST));
  if (policy.ocsp === 'required' || (mustStaple && couldStaple)) {
    const demand =
      policy.ocsp === 'required' ? 'the verifier requires one' : 'it is marked must-staple';
    const problem = `came with no good OCSP response, and ${demand}. The peer should staple one`;
    refuse('ERR_CERT_OCSP_REQUIRED', leaf, problem);
  }
  if (status === 'unknown' && !policy.allowUnknownRevocation) {
    const problem =
      'is unknown to the OCSP responder of its issuer. Its owner should ask the issuer why';
    refuse('ERR_CERT_REVOCATION_UNKNOWN', leaf, problem);
  }
  return false;
}

/** `pending` holds the CRL signers whose own standing is being decided. */
async function checkCrls(
  path: Path,
  context: RevocationContext,
  leafIsGood: boolean,
  pending: Path,
): Promise<void> {
  const { policy, work } = context;
  const checked = path.slice(0, policy.crlCheck === 'leaf' ? 1 : -1);
  let first: { certificate: CertificateFields; doubt: string } | undefined;
  for (const [depth, certificate] of checked.entries()) {
    const doubt = await doubtAboutStatus(certificate, policy.crls, work.time, (crl) =>
      isAuthentic(crl, path.slice(depth + 1), context, pending),
    );
    if (doubt && !(depth === 0 && leafIsGood)) first ??= { certificate, doubt };
  }
  if (first && !policy.allowUnknownRevocation) {
    const problem = `may have been revoked: ${first.doubt}. Supply a current CRL, or allow an unknown status`;
    refuse('ERR_CERT_REVOCATION_UNKNOWN', first.certificate, problem);
  }
}

/**
 * A CRL is signed by a CA above the certificate, or by a separate key of that name whose own
 * certificate is valid under the same root (RFC 5280 §6.3.3 f).
 */
async function isAuthentic(
  crl: Crl,
  above: Path,
  context: RevocationContext,
  pending: Path,
): Promise<boolean> {
  const { work, intermediates } = context;
  const signed = (signer: CertificateFields): Promise<void> =>
    work.checkSignature(crl.signed, signer, () => 'The CRL');
  for (const authority of above) {
    if (authority.subject.key !== crl.issuer.key || !allowsUsage(authority, 'cRLSign')) continue;
    if (!(await refusalOf(() => signed(authority)))) return true;
  }
  if (pending.length >= MAX_CRL_SIGNER_DEPTH) return false;
  const roots = new CertificatePool(above.slice(-1));
  for (const signer of intermediates.withSubject(crl.issuer)) {
    if (above.includes(signer) || pending.includes(signer)) continue;
    const check = async (path: Path): Promise<void> => {
      validatePath(path, undefined, work);
      if (signer.extensions.keyUsage === undefined || !allowsUsage(signer, 'cRLSign')) {
        refuse('ERR_CERT_KEY_USAGE', signer, 'may not sign CRLs');
      }
      await signed(signer);
      await checkCrls(path, context, false, [...pending, signer]);
    };
    if (!(await refusalOf(() => buildPath(signer, { work, roots, intermediates, check }))))
      return true;
  }
  return false;
}
