import { HushwireError } from '../../errors.ts';
import { CertificateError } from '../errors.ts';
import { runVerifier, type Verifier } from '../verifier.ts';
import { basisOf, recordBasis } from './basis.ts';

/** Accepts when every verifier does. They run in order, and the first refusal is the error. */
export function allOf(...verifiers: (Verifier | readonly Verifier[])[]): Verifier {
  return combine('allOf', verifiers.flat(), (members) => async (peer) => {
    for (const member of members) await runVerifier(member, peer).catch(throwOriginal);
    return true;
  });
}

/**
 * Accepts as soon as one verifier does. They run in order. If all refuse, the error has the code of
 * the first and the message of each.
 */
export function anyOf(...verifiers: (Verifier | readonly Verifier[])[]): Verifier {
  return combine('anyOf', verifiers.flat(), (members) => async (peer) => {
    const refusals: CertificateError[] = [];
    for (const member of members) {
      try {
        await runVerifier(member, peer);
        return true;
      } catch (refusal) {
        refusals.push(refusal as CertificateError);
      }
    }
    const message = refusals.map((refusal) => refusal.message).join('. Also: ');
    throw new CertificateError(refusals[0]!.code, message, { cause: new AggregateError(refusals) });
  });
}

function combine(
  name: string,
  members: readonly Verifier[],
  create: (members: readonly Verifier[]) => Verifier,
): Verifier {
  if (members.length === 0 || members.some((member) => typeof member !== 'function')) {
    throw new HushwireError('ERR_INVALID_OPTION', `${name} takes one or more verifiers`);
  }
  const verifier = create(members);
  recordBasis(verifier, members.flatMap(basisOf));
  return verifier;
}

/** So that what a member threw is the `cause` of the connection's error, as if it stood alone. */
function throwOriginal(refusal: CertificateError): never {
  throw 'cause' in refusal ? refusal.cause : refusal;
}
