import { equalBytes } from '../../codec/bytes.ts';
import { DecodeError } from '../../codec/reader.ts';
import { refuse } from '../describe.ts';
import { checkUsable, checkWellFormed } from '../path/validate.ts';
import { refusalOf, type Work } from '../path/work.ts';
import { publicKeyBits } from '../public-key.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import { KEY_PURPOSE } from '../x509/extensions.ts';
import { parseOcspResponse, type OcspAnswer, type OcspResponse } from '../x509/ocsp.ts';
import { refuseRevoked, staleness } from './status.ts';

/**
 * What a stapled response says of `leaf` (RFC 6960 §3.2), or `undefined` if it only reports that
 * the responder failed. Throws `ERR_CERT_REVOKED` or `ERR_CERT_OCSP_INVALID`.
 */
export async function stapledStatus(
  der: Uint8Array,
  leaf: CertificateFields,
  issuer: CertificateFields,
  work: Work,
): Promise<'good' | 'unknown' | undefined> {
  const response = parse(der, leaf);
  if (!response) return undefined;
  const answers = response.answers.filter((answer) => isAbout(answer, leaf, issuer, work));
  if (answers.length === 0) refuseInvalid(leaf, 'is about another certificate');
  await checkResponder(response, leaf, issuer, work);
  for (const { status } of answers) if (typeof status === 'object') refuseRevoked(leaf, status);
  const current = answers.filter((answer) => !staleness(answer, work.time));
  if (current.length === 0) refuseInvalid(leaf, staleness(answers[0]!, work.time)!);
  return current.every(({ status }) => status === 'good') ? 'good' : 'unknown';
}

function parse(der: Uint8Array, leaf: CertificateFields): OcspResponse | undefined {
  try {
    return parseOcspResponse(der);
  } catch (error) {
    if (!(error instanceof DecodeError)) throw error;
    return refuseInvalid(leaf, `is malformed. ${error.message}`);
  }
}

function isAbout(
  { hash, serialNumber, issuerNameHash, issuerKeyHash }: OcspAnswer,
  leaf: CertificateFields,
  issuer: CertificateFields,
  { provider }: Work,
): boolean {
  return (
    hash !== undefined &&
    equalBytes(serialNumber, leaf.serialNumber) &&
    equalBytes(issuerNameHash, provider.hash(hash, leaf.rawIssuer)) &&
    equalBytes(issuerKeyHash, provider.hash(hash, publicKeyBits(issuer.publicKey)))
  );
}

/** The issuer signs, or a responder that the issuer itself certified for that (§4.2.2.2). */
async function checkResponder(
  { signed, certificates }: OcspResponse,
  leaf: CertificateFields,
  issuer: CertificateFields,
  work: Work,
): Promise<void> {
  const signedBy = (signer: CertificateFields): Promise<void> =>
    work.checkSignature(signed, signer, () => 'It');
  const direct = await refusalOf(() => signedBy(issuer));
  if (!direct) return;
  for (const responder of certificates) {
    const refusal = await refusalOf(async () => {
      await checkDelegation(responder, issuer, work);
      await signedBy(responder);
    });
    if (!refusal) return;
  }
  const problem =
    direct.code === 'ERR_CERT_BAD_SIGNATURE'
      ? 'was signed neither by its issuer nor by a valid responder of that issuer'
      : `cannot be checked. ${direct.message}`;
  refuseInvalid(leaf, problem);
}

async function checkDelegation(
  responder: CertificateFields,
  issuer: CertificateFields,
  work: Work,
): Promise<void> {
  checkWellFormed(responder);
  checkUsable(responder, work.time);
  const delegated =
    responder.issuer.key === issuer.subject.key &&
    responder.extensions.extendedKeyUsage?.includes(KEY_PURPOSE.ocspSigning);
  if (!delegated) refuse('ERR_CERT_EXTENDED_KEY_USAGE', responder, 'is not an OCSP responder');
  await work.checkSignature(responder.signed, issuer, () => 'The responder');
}

function refuseInvalid(leaf: CertificateFields, problem: string): never {
  const text = `came with an OCSP response that ${problem}. The peer should staple a fresh one`;
  return refuse('ERR_CERT_OCSP_INVALID', leaf, text);
}
