import type { CryptoProvider } from '../crypto/provider.ts';
import { invalidOption } from '../errors.ts';
import type { Certificate } from './certificate.ts';
import { refuse, shorten } from './describe.ts';
import { CertificateError } from './errors.ts';
import { MAX_CHAIN_LENGTH } from './limits.ts';
import { certificateCoversName, normalizeServerName } from './names.ts';
import { buildPath } from './path/build.ts';
import { CertificatePool } from './path/certificate-pool.ts';
import { checkWellFormed, validatePath, type Path, type Purpose } from './path/validate.ts';
import { refusalOf, Work } from './path/work.ts';
import { checkRevocation, type RevocationPolicy } from './revocation/check.ts';

/** A chain, and what it is to be good for. */
export interface ChainRequest {
  /** The leaf, then any other certificates in any order. */
  readonly chain: readonly Certificate[];
  /** With none, the leaf's key usage and all extended key usages go unchecked. */
  readonly purpose: Purpose | undefined;
  /** With none, names go unchecked. */
  readonly name: string | undefined;
  readonly time: Date;
  readonly ocspResponse: Uint8Array | undefined;
  /** Whether must-staple binds: it does not outside a handshake. */
  readonly couldStaple: boolean;
  readonly provider: CryptoProvider;
}

/** Gives the path by which a chain is trusted, or throws a {@link CertificateError}. */
export async function verifyChain(
  request: ChainRequest,
  roots: CertificatePool,
  policy: RevocationPolicy,
): Promise<Path> {
  const { chain, purpose, name, ocspResponse, couldStaple } = request;
  const time = request.time.getTime();
  if (Number.isNaN(time)) throw invalidOption('time', 'is not a valid date');
  const leaf = leafOf(chain);
  const work = new Work(request.provider, time);
  const intermediates = new CertificatePool(chain.slice(1).map((each) => each.fields));
  const check = (path: Path): Promise<void> => {
    validatePath(path, purpose, work);
    return checkRevocation(path, { policy, work, roots, intermediates, ocspResponse, couldStaple });
  };
  const search = (): Promise<Path> => buildPath(leaf.fields, { work, roots, intermediates, check });

  checkWellFormed(leaf.fields);
  let path: Path = [leaf.fields];
  if (roots.has(leaf.fields)) {
    validatePath(path, purpose, work);
    // It needs no issuer, but where it has a trusted one, that one can still revoke it.
    const refusal = policy.crls.length > 0 || ocspResponse ? await refusalOf(search) : undefined;
    if (refusal?.code === 'ERR_CERT_REVOKED') throw refusal;
  } else {
    path = await search();
  }
  if (name !== undefined) checkName(leaf, normalizeServerName(name));
  return path;
}

function leafOf(chain: readonly Certificate[]): Certificate {
  if (chain.length > MAX_CHAIN_LENGTH) {
    throw new CertificateError(
      'ERR_CERT_TOO_COMPLEX',
      `The chain has ${chain.length} certificates, and the limit is ${MAX_CHAIN_LENGTH}. It should hold only those that lead to its root`,
    );
  }
  if (chain[0]) return chain[0];
  throw new CertificateError(
    'ERR_CERT_MISSING',
    'The peer showed a raw public key, which no CA can vouch for. Pin the key, or have the peer use a certificate',
  );
}

function checkName(leaf: Certificate, name: string): void {
  if (certificateCoversName(leaf, name)) return;
  const { names } = leaf;
  const problem =
    names.length > 0
      ? `is for ${shorten(names.join(', '))}, not for ${name}. Check the host name, or have it issued for that name too`
      : `has no DNS name or address in a subjectAltName, and a common name does not count. Have it issued with a subjectAltName for ${name}`;
  refuse('ERR_CERT_NAME_MISMATCH', leaf.fields, problem);
}
