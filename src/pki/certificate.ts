import { copyBytes, printable, toHex } from '../codec/bytes.ts';
import { decodeSequence, unlessMalformed } from '../codec/der.ts';
import { formatIpAddress } from '../codec/ip-address.ts';
import { writePem } from '../codec/pem.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { messageOf } from '../errors.ts';
import { CertificateError } from './errors.ts';
import { fingerprintOf } from './public-key.ts';
import { CertificateFields } from './x509/certificate-fields.ts';
import { ATTRIBUTE, attributesOf, formatDistinguishedName } from './x509/distinguished-name.ts';
import { EXTENSION } from './x509/extensions.ts';
import { readGeneralNames, type GeneralName } from './x509/general-name.ts';

/**
 * An X.509 certificate. What it says is only a claim until a verifier has accepted it. No property
 * throws: a malformed date is an invalid `Date`, and malformed names are left out. Control
 * characters in its text are shown as escapes.
 */
export class Certificate {
  /** The whole certificate, in DER. */
  readonly raw: Uint8Array;
  readonly #fields: CertificateFields;
  readonly #provider: CryptoProvider;
  #fingerprint: string | undefined;
  #altNames: readonly GeneralName[] | undefined;

  /** @internal */
  constructor(der: Uint8Array, provider: CryptoProvider) {
    this.raw = der;
    this.#fields = new CertificateFields(der);
    this.#provider = provider;
  }

  /** The key, as a DER SubjectPublicKeyInfo. */
  get publicKey(): Uint8Array {
    return this.#fields.publicKey;
  }

  /** `sha256//` and the base64 SHA-256 of `publicKey`: what a peer pins. */
  get fingerprint(): string {
    return (this.#fingerprint ??= fingerprintOf(this.#provider, this.publicKey));
  }

  /** Whom it was issued to, such as `CN=example.com,O=Example`. */
  get subject(): string {
    return formatDistinguishedName(this.#fields.rawSubject);
  }

  /** Who issued it, written like `subject`. */
  get issuer(): string {
    return formatDistinguishedName(this.#fields.rawIssuer);
  }

  /** The subject's most specific common name. It is never matched against a host name. */
  get commonName(): string | undefined {
    const subject = unlessMalformed(() => this.#fields.subject);
    const name = subject && attributesOf(subject, ATTRIBUTE.commonName).at(-1);
    return name === undefined ? undefined : printable(name);
  }

  /** The DNS names and IP addresses that it is for, from its subjectAltName. */
  get names(): string[] {
    return this.altNames.flatMap((name) => {
      if (name.type === 'dns') return [printable(name.text)];
      const isAddress = name.type === 'ip' && [4, 16].includes(name.bytes.length);
      return isAddress ? [formatIpAddress(name.bytes)] : [];
    });
  }

  /** The URIs in its subjectAltName, such as a SPIFFE ID. */
  get uris(): string[] {
    return this.altNames.flatMap((name) => (name.type === 'uri' ? [printable(name.text)] : []));
  }

  /** The email addresses in its subjectAltName. */
  get emails(): string[] {
    return this.altNames.flatMap((name) => (name.type === 'email' ? [printable(name.text)] : []));
  }

  /** The first moment at which it is valid. */
  get notBefore(): Date {
    return new Date(unlessMalformed(() => this.#fields.validity.notBefore) ?? NaN);
  }

  /** The last second in which it is valid. */
  get notAfter(): Date {
    return new Date(unlessMalformed(() => this.#fields.validity.notAfter) ?? NaN);
  }

  /** The serial number, in lower-case hexadecimal. */
  get serialNumber(): string {
    return toHex(this.#fields.serialNumber).replace(/^00(?=.)/, '');
  }

  /** The certificate as one PEM block. */
  toPem(): string {
    return writePem('CERTIFICATE', this.raw);
  }

  /** What `JSON.stringify` writes: the readable properties, and the certificate as `pem`. */
  toJSON(): Record<string, unknown> {
    return { ...this.#summary(), pem: this.toPem() };
  }

  /** @internal */
  get fields(): CertificateFields {
    return this.#fields;
  }

  /** @internal */
  get altNames(): readonly GeneralName[] {
    const parse = (): GeneralName[] =>
      valuesOf(this, EXTENSION.subjectAltName).flatMap((der) =>
        decodeSequence(der, readGeneralNames),
      );
    return (this.#altNames ??= unlessMalformed(parse) ?? []);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): unknown {
    return this.#summary();
  }

  #summary(): Record<string, unknown> {
    const { subject, issuer, names, notBefore, notAfter, serialNumber, fingerprint } = this;
    return { subject, issuer, names, notBefore, notAfter, serialNumber, fingerprint };
  }
}

/** Reads a DER certificate from a copy of `der`, checking no more than its outline. */
export function parseCertificate(der: Uint8Array, provider: CryptoProvider): Certificate {
  try {
    return new Certificate(copyBytes(der), provider);
  } catch (cause) {
    const message = `A certificate is not valid X.509. ${messageOf(cause)}`;
    throw new CertificateError('ERR_CERT_MALFORMED', message, { cause });
  }
}

function valuesOf(certificate: Certificate, oid: string): Uint8Array[] {
  return certificate.fields.extensionList.flatMap((each) => (each.oid === oid ? [each.value] : []));
}
