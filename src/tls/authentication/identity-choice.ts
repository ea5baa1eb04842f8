import { equalBytes } from '../../codec/bytes.ts';
import {
  schemeFitsKey,
  SIGNATURE_SCHEME_NAMES,
  SIGNATURE_SCHEMES,
  type SignatureScheme,
  signatureSchemeById,
} from '../../crypto/signature-schemes.ts';
import type { Identity } from '../../pki/identity.ts';
import { parsePublicKey } from '../../pki/public-key.ts';
import { CertificateFields } from '../../pki/x509/certificate-fields.ts';
import { callUser } from '../callbacks.ts';
import { isIdentity } from '../config.ts';
import type { TlsVersion } from '../connection-info.ts';
import type { HandshakeSignature } from '../messages/certificate.ts';
import type { CertificateRequestInfo, IdentitySource } from '../options.ts';

/** The identity that we will show, and how we will sign with it. */
export interface Credential {
  readonly identity: Identity;
  readonly scheme: SignatureScheme;
}

/** The identities that `source` has for this request. */
export async function listIdentities<Request>(
  source: IdentitySource<Request> | undefined,
  request: Request,
): Promise<readonly Identity[]> {
  if (typeof source !== 'function') return [source ?? []].flat();
  return callUser('identity function', async () => {
    const identities = [(await source(request)) ?? []].flat();
    if (identities.every(isIdentity)) return identities;
    throw new TypeError('it must give an identity, an array of them, or undefined');
  });
}

/** A client's identities, with those from an authority that was asked for first (§4.5.1.2). */
export async function listClientIdentities(
  source: IdentitySource<CertificateRequestInfo> | undefined,
  request: CertificateRequestInfo,
): Promise<readonly Identity[]> {
  const identities = await listIdentities(source, request);
  const named = identities.filter(({ chain }) =>
    chain.some(({ raw }) => {
      const { rawIssuer } = new CertificateFields(raw);
      return request.certificateAuthorities.some((name) => equalBytes(name, rawIssuer));
    }),
  );
  return [...new Set([...named, ...identities])];
}

/** The identities that can be shown in one form. A certificate's key can, after the raw keys. */
export function showableAs(identities: readonly Identity[], rawPublicKey: boolean): Identity[] {
  const certified = identities.filter(({ chain }) => chain.length > 0);
  return rawPublicKey
    ? [...identities.filter(({ chain }) => chain.length === 0), ...certified]
    : certified;
}

/** The first of `identities` that can sign with a scheme that the peer takes. */
export function chooseCredential(
  identities: readonly Identity[],
  peerSchemes: readonly SignatureScheme[],
  version: TlsVersion,
): Credential | undefined {
  for (const identity of identities) {
    const key = parsePublicKey(identity.publicKey);
    const scheme = (identity.signer.schemes ?? SIGNATURE_SCHEME_NAMES).find(
      (name) => peerSchemes.includes(name) && schemeFitsKey(name, key, version),
    );
    if (scheme) return { identity, scheme };
  }
  return undefined;
}

/** The schemes among a peer's code points that we implement. */
export function knownSchemes(ids: readonly number[]): SignatureScheme[] {
  return [...new Set(ids)].flatMap((id) => signatureSchemeById(id) ?? []);
}

/** Signs `content` with the credential's signer, however long that takes. */
export function signWith(
  { identity, scheme }: Credential,
  content: Uint8Array,
): Promise<HandshakeSignature> {
  return callUser('signer', async () => {
    const signature = await identity.signer.sign(scheme, content);
    if (signature instanceof Uint8Array) return { scheme: SIGNATURE_SCHEMES[scheme].id, signature };
    throw new TypeError('it must give the signature as a Uint8Array');
  });
}
