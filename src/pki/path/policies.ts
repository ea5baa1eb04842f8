import { refuse } from '../describe.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import type { Path } from './validate.ts';
import type { Work } from './work.ts';

const ANY_POLICY = '2.5.29.32.0';

/**
 * The policy processing of RFC 5280 §6.1 for a caller who accepts any policy. All that matters then
 * is whether the tree dies, so only the policies that its deepest level expects are kept. That is
 * linear, where the tree itself can grow exponentially (RFC 9618).
 */
export function checkPolicies(path: Path, work: Work): void {
  const skips = { explicitPolicy: Infinity, policyMapping: Infinity, inhibitAnyPolicy: Infinity };
  tighten(skips, path.at(-1)!);
  let expected = new Set([ANY_POLICY]);
  for (let depth = path.length - 2; depth >= 0; depth--) {
    const certificate = path[depth]!;
    const { policies = [], policyMappings = [], policyConstraints } = certificate.extensions;
    work.spend('policy steps', expected.size + policies.length + policyMappings.length);
    const counts = depth === 0 || !certificate.selfIssued;
    const valid = validPolicies(expected, policies, skips.inhibitAnyPolicy > 0 || !counts);

    // The leaf is judged again after the last count down (§6.1.5 a, b and g).
    const required =
      depth === 0
        ? skips.explicitPolicy <= 1 || policyConstraints?.requireExplicit === 0
        : skips.explicitPolicy <= 0;
    if (required && valid.size === 0) {
      const problem =
        'has no policy that holds along the whole chain, and a CA in it requires one. Have it issued under such a policy';
      refuse('ERR_CERT_POLICY', certificate, problem);
    }
    if (depth === 0) return;

    expected = mapPolicies(valid, certificate, skips.policyMapping > 0);
    if (counts) for (const name of Object.keys(skips) as (keyof Skips)[]) skips[name]--;
    tighten(skips, certificate);
  }
}

/** How many more certificates may come before each rule applies (§6.1.2 d to f). */
type Skips = Record<'explicitPolicy' | 'policyMapping' | 'inhibitAnyPolicy', number>;

/** §6.1.4 i and j. */
function tighten(skips: Skips, { extensions }: CertificateFields): void {
  const { requireExplicit = Infinity, inhibitMapping = Infinity } =
    extensions.policyConstraints ?? {};
  skips.explicitPolicy = Math.min(skips.explicitPolicy, requireExplicit);
  skips.policyMapping = Math.min(skips.policyMapping, inhibitMapping);
  skips.inhibitAnyPolicy = Math.min(
    skips.inhibitAnyPolicy,
    extensions.inhibitAnyPolicy ?? Infinity,
  );
}

/** §6.1.3 d. */
function validPolicies(
  expected: ReadonlySet<string>,
  policies: readonly string[],
  anyPolicyCounts: boolean,
): Set<string> {
  const named = policies.filter(
    (policy) => policy !== ANY_POLICY && (expected.has(policy) || expected.has(ANY_POLICY)),
  );
  return new Set(
    anyPolicyCounts && policies.includes(ANY_POLICY) ? [...named, ...expected] : named,
  );
}

/** §6.1.4 a and b. */
function mapPolicies(
  valid: ReadonlySet<string>,
  certificate: CertificateFields,
  mappingAllowed: boolean,
): Set<string> {
  const mappings = certificate.extensions.policyMappings ?? [];
  const expected = new Set(valid);
  for (const { issuerPolicy } of mappings) expected.delete(issuerPolicy);
  for (const { issuerPolicy, subjectPolicy } of mappings) {
    if (issuerPolicy === ANY_POLICY || subjectPolicy === ANY_POLICY) {
      refuse('ERR_CERT_POLICY', certificate, 'maps to or from anyPolicy. Have it issued without');
    }
    if (mappingAllowed && (valid.has(issuerPolicy) || valid.has(ANY_POLICY))) {
      expected.add(subjectPolicy);
    }
  }
  return expected;
}
