import type { Awaitable } from '../../crypto/provider.ts';
import { rejectUnknownOptions } from '../../errors.ts';
import type { CertificateSource } from '../../pki/input.ts';
import { CertificatePool } from '../../pki/path/certificate-pool.ts';
import type { Verifier } from '../../pki/verifier.ts';
import { basisOf } from '../../pki/verifiers/basis.ts';
import { anyOf } from '../../pki/verifiers/combine.ts';
import { readRoots, REVOCATION_OPTION_NAMES } from '../../pki/verifiers/web-pki.ts';
import { revocationPolicy, verifierOnRoots } from '../../pki/verifiers/web-pki.ts';
import type { RevocationOptions } from '../../pki/verifiers/web-pki.ts';
import type { CertificateFields } from '../../pki/x509/certificate-fields.ts';
import { platformRoots } from './platform-roots.ts';

/** The options of {@link webPkiVerifier}. */
export interface WebPkiOptions extends RevocationOptions {
  /** The certificates to trust, in place of the platform's. */
  readonly roots?: CertificateSource | undefined;
  /** Certificates to trust as well. */
  readonly extraRoots?: CertificateSource | undefined;
}

/**
 * Accepts a chain that leads to a trusted root and fits the peer (RFC 5280, RFC 9525). It is the
 * default for servers. To judge clients, give `roots`: by the platform's, anyone can get in.
 */
export function webPkiVerifier(options: WebPkiOptions = {}): Verifier {
  rejectUnknownOptions('webPkiVerifier', options, [
    'roots',
    'extraRoots',
    ...REVOCATION_OPTION_NAMES,
  ]);
  if (Object.keys(options).length === 0) return (defaultVerifier ??= createVerifier({}));
  return createVerifier(options);
}

/**
 * The verifier for a DoH server, given that of the origin: the web PKI on the same roots, or else
 * on the platform's. An origin's pin, or its `skipVerify`, says nothing about the resolver.
 */
export function dohVerifierFor(verifier: Verifier | undefined): Verifier {
  const basis = verifier && verifier !== defaultVerifier ? basisOf(verifier) : [];
  if (basis.length <= 1) return basis[0] ?? webPkiVerifier();
  if (!unions.has(basis)) unions.set(basis, anyOf(basis));
  return unions.get(basis)!;
}

/** The same verifier must get the same answer, since resolvers and their caches are keyed by it. */
const unions = new WeakMap<readonly Verifier[], Verifier>();

/** Shared, so that all connections with no verifier of their own gain from its memory of chains. */
let defaultVerifier: Verifier | undefined;

function createVerifier(options: WebPkiOptions): Verifier {
  return verifierOnRoots(rootPool(options), revocationPolicy(options));
}

/** Reads the roots that were given now, and the platform's when they are first needed. */
export function rootPool({ roots, extraRoots }: WebPkiOptions): () => Awaitable<CertificatePool> {
  const extra = extraRoots === undefined ? [] : readRoots(extraRoots, 'extraRoots');
  if (roots !== undefined) {
    const pool = new CertificatePool([...readRoots(roots, 'roots'), ...extra]);
    return () => pool;
  }
  let last: { base: readonly CertificateFields[]; pool: CertificatePool } | undefined;
  return async () => {
    const base = await platformRoots();
    if (last?.base !== base) last = { base, pool: new CertificatePool([...extra, ...base]) };
    return last.pool;
  };
}
