import { constructedTag, decodeDer, decodeSequence, primitiveTag, TAG } from '../../codec/der.ts';
import type { DerReader } from '../../codec/der.ts';
import { extend } from '../../codec/extend.ts';
import { memo } from '../memo.ts';
import { parseDistinguishedName, type DistinguishedName } from './distinguished-name.ts';
import { parseCertificateExtensions, readExtensionList } from './extensions.ts';
import type { CertificateExtensions, Extension } from './extensions.ts';
import { readSigned, type Signed } from './signed.ts';

/**
 * The inside of a certificate (RFC 5280 §4.1). The constructor only finds where each field lies.
 * A getter parses its field on first use, and throws `DecodeError` if it is malformed, so an oddity
 * matters only to whoever needs that field.
 */
export class CertificateFields {
  readonly signed: Signed;
  /** 1, 2 or 3 in any certificate that is valid. */
  readonly version: number;
  /** The content of the INTEGER as it stands: real ones can be negative or padded. */
  readonly serialNumber: Uint8Array;
  /** The copy of `signed.algorithm` that the signature covers. */
  readonly innerAlgorithm: Uint8Array;
  readonly rawIssuer: Uint8Array;
  readonly rawSubject: Uint8Array;
  readonly publicKey: Uint8Array;
  readonly #rawValidity: Uint8Array;
  readonly #rawExtensions: Uint8Array | undefined;

  constructor(der: Uint8Array) {
    this.signed = decodeSequence(der, readSigned);
    const body = decodeSequence(this.signed.message, readBody);
    this.version = body.version;
    this.serialNumber = body.serialNumber;
    this.innerAlgorithm = body.algorithm;
    this.rawIssuer = body.issuer;
    this.rawSubject = body.subject;
    this.publicKey = body.publicKey;
    this.#rawValidity = body.validity;
    this.#rawExtensions = body.extensions;
  }

  get issuer(): DistinguishedName {
    return nameIn(this.rawIssuer);
  }

  get subject(): DistinguishedName {
    return nameIn(this.rawSubject);
  }

  /** Whether the issuer and the subject are the same name (RFC 5280 §6.1). */
  get selfIssued(): boolean {
    return this.issuer.key === this.subject.key;
  }

  /** In milliseconds since 1970. */
  get validity(): { readonly notBefore: number; readonly notAfter: number } {
    return validityIn(this.#rawValidity);
  }

  /** Every extension, with its value unread. */
  get extensionList(): readonly Extension[] {
    return this.#rawExtensions ? extensionListIn(this.#rawExtensions) : NO_EXTENSIONS;
  }

  get extensions(): CertificateExtensions {
    return extensionsIn(this.extensionList);
  }
}

const NO_EXTENSIONS: readonly Extension[] = [];
const nameIn = memo(parseDistinguishedName);
const extensionListIn = memo((der: Uint8Array) => decodeDer(der, readExtensionList));
const extensionsIn = memo(parseCertificateExtensions);
const validityIn = memo((der: Uint8Array) =>
  decodeDer(der, (reader) => ({ notBefore: reader.time(), notAfter: reader.time() })),
);

type Body = Record<
  'serialNumber' | 'algorithm' | 'issuer' | 'validity' | 'subject' | 'publicKey',
  Uint8Array
> & { version: number; extensions: Uint8Array | undefined };

function readBody(reader: DerReader): Body {
  const fields = {
    version: 1 + (reader.optionalNested(constructedTag(0), (field) => field.smallInteger()) ?? 0),
    serialNumber: reader.content(TAG.integer),
    algorithm: reader.element(TAG.sequence).encoded,
    issuer: reader.element(TAG.sequence).encoded,
    validity: reader.content(TAG.sequence),
    subject: reader.element(TAG.sequence).encoded,
    publicKey: reader.element(TAG.sequence).encoded,
  };
  reader.optional(primitiveTag(1)); // issuerUniqueID
  reader.optional(primitiveTag(2)); // subjectUniqueID
  return extend(fields, { extensions: reader.optional(constructedTag(3)) });
}
