import { rejectUnknownOptions } from '../../errors.ts';
import type { Verifier } from '../verifier.ts';

/** The options of {@link skipVerify}. */
export interface SkipVerifyOptions {
  /** Set to `false` for no warning on standard error. */
  readonly warn?: boolean;
}

let warned = false;

/**
 * Accepts any peer, so whoever is on the path can read and change everything. The first time that
 * one is used, it warns on standard error. A pin or `trustOnFirstUse` is nearly as easy, and safe.
 */
export function skipVerify(options: SkipVerifyOptions = {}): Verifier {
  rejectUnknownOptions('skipVerify', options, ['warn']);
  return () => {
    if (options.warn !== false && !warned) {
      warned = true;
      console.warn(
        'hushwire: warning: certificates are not being verified, so anyone on the path can read and change this traffic',
      );
    }
    return true;
  };
}
