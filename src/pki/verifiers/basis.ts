import type { Verifier } from '../verifier.ts';

const bases = new WeakMap<Verifier, readonly Verifier[]>();

/**
 * For each set of roots that `verifier` is known to rest on, a web PKI verifier that can judge some
 * other server by them. There is none for a pin, or for a verifier that the user wrote.
 */
export function basisOf(verifier: Verifier): readonly Verifier[] {
  return bases.get(verifier) ?? [];
}

/** Sets what {@link basisOf} gives. */
export function recordBasis(verifier: Verifier, basis: readonly Verifier[]): void {
  bases.set(verifier, basis);
}
