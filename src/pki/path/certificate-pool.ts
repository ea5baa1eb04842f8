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

  /** Those with this subject. An issuer's may not be malformed or empty (RFC 5280 §4.1.2.4). */
  withSubject(name: DistinguishedName): readonly CertificateFields[] {
    return name.parts.length === 0 ? [] : this.#find(name);
  }

  /** Whether this very certificate is in the pool. */
  has({ subject, signed }: CertificateFields): boolean {
    return this.#find(subject).some((each) => equalBytes(each.signed.message, signed.message));
  }

  #find(name: DistinguishedName): readonly CertificateFields[] {
    this.#bySubject ??= this.#index();
    return this.#bySubject.get(name.key) ?? [];
  }

  #index(): Map<string, CertificateFields[]> {
    const index = new Map<string, CertificateFields[]>();
    for (const certificate of this.#certificates) {
      const key = unlessMalformed(() => certificate.subject.key);
      if (key !== undefined) index.set(key, [...(index.get(key) ?? []), certificate]);
    }
    return index;
  }
}
