import { equalBytes } from '../../codec/bytes.ts';
import { unlessMalformed } from '../../codec/der.ts';
import type { CertificateFields } from '../x509/certificate-fields.ts';
import type { DistinguishedName } from '../x509/distinguished-name.ts';

/** Certificates by subject: roots, or what a peer sent. No name is parsed until one is asked for. */
export class CertificatePool {
  readonly #certificates: readonly CertificateFields[];
  #bySubject: Map<string, CertificateFields[]> | undefined;

  constructor(certificates: readonly CertificateFields[]) {
    this.#certificates = certificates;
  }

  /** Those with this subject. One whose subject is malformed is never found. */
  withSubject(name: DistinguishedName): readonly CertificateFields[] {
    this.#bySubject ??= this.#index();
    return this.#bySubject.get(name.key) ?? [];
  }

  /** Whether this very certificate is in the pool. */
  has({ subject, signed }: CertificateFields): boolean {
    return this.withSubject(subject).some((each) =>
      equalBytes(each.signed.message, signed.message),
    );
  }

  #index(): Map<string, CertificateFields[]> {
    const index = new Map<string, CertificateFields[]>();
    for (const certificate of this.#certificates) {
      const key = unlessMalformed(() => certificate.subject.key);
      if (key) index.set(key, [...(index.get(key) ?? []), certificate]);
    }
    return index;
  }
}
