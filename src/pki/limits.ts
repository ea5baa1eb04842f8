/** Browsers take no smaller RSA key. Below it: `ERR_CERT_WEAK_KEY`. */
export const MIN_RSA_BITS = 2048;

/** The cost of a signature check grows with the key. Past it: `ERR_CERT_UNSUPPORTED_KEY`. */
export const MAX_RSA_BITS = 8192;

/** And with the exponent, which is 65537 in practice. Past it: `ERR_CERT_UNSUPPORTED_KEY`. */
export const MAX_RSA_EXPONENT_BITS = 33;

/** Certificates that a peer may offer. Real chains hold up to 5. Past it: `ERR_CERT_TOO_COMPLEX`. */
export const MAX_CHAIN_LENGTH = 16;

/** The work that one verification may do. Past any of these: `ERR_CERT_TOO_COMPLEX`. */
export const WORK_BUDGET = {
  /** Each costs up to a millisecond of the event loop. */
  'signature checks': 100,
  /** Certificates that all sign each other give a number of paths that is factorial. */
  'path steps': 200,
  /** Every name is held against every constraint, and a peer's CA chooses how many of each. */
  'name comparisons': 250_000,
  /** Policies and mappings are gone through again for each path. */
  'policy steps': 100_000,
} as const;

/** CRL signers whose own status rests on another's CRL. Past it, the status is unknown. */
export const MAX_CRL_SIGNER_DEPTH = 3;

/** Chains whose good signatures one verifier remembers. Past it, the oldest is checked anew. */
export const MAX_REMEMBERED_CHAINS = 256;

/** The size of the largest chain that it remembers. A larger one is checked each time. */
export const MAX_REMEMBERED_CHAIN_BYTES = 16 * 1024;

/** How far a responder's or CRL issuer's clock may be ahead of ours. Past it, its word is void. */
export const REVOCATION_CLOCK_SKEW_MS = 5 * 60_000;

/** The life of an OCSP response or CRL with no nextUpdate. Past it, it is out of date. */
export const DEFAULT_REVOCATION_LIFE_MS = 7 * 24 * 3_600_000;
