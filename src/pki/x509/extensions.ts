import { constructedTag, decodeDer, primitiveTag, TAG, type DerReader } from '../../codec/der.ts';
import { DecodeError } from '../../codec/reader.ts';
import { readGeneralName, readGeneralNames, type GeneralName } from './general-name.ts';

/** The extensions of a certificate that validation acts on (RFC 5280 §4.2). */
export interface CertificateExtensions {
  readonly basicConstraints: { isCa: boolean; pathLength: number | undefined } | undefined;
  /** A mask of {@link KEY_USAGE}. */
  readonly keyUsage: number | undefined;
  readonly extendedKeyUsage: readonly string[] | undefined;
  readonly subjectAltNames: readonly GeneralName[] | undefined;
  readonly subjectKeyId: Uint8Array | undefined;
  readonly authorityKeyId: Uint8Array | undefined;
  readonly nameConstraints: NameConstraints | undefined;
  readonly policies: readonly string[] | undefined;
  readonly policyMappings: readonly { issuerPolicy: string; subjectPolicy: string }[] | undefined;
  readonly policyConstraints: { requireExplicit?: number; inhibitMapping?: number } | undefined;
  readonly inhibitAnyPolicy: number | undefined;
  readonly distributionPoints: readonly DistributionPoint[] | undefined;
  /** The TLS extensions that the holder promises to answer (RFC 7633). */
  readonly tlsFeatures: readonly number[] | undefined;
  /** The first critical extension that is none of the above. */
  readonly unknownCritical: string | undefined;
}

/** RFC 5280 §4.2.1.10. */
export interface NameConstraints {
  readonly permitted: readonly GeneralName[];
  readonly excluded: readonly GeneralName[];
}

/** RFC 5280 §4.2.1.13. */
export interface DistributionPoint {
  readonly name: DistributionPointName | undefined;
  readonly reasons: number | undefined;
  readonly crlIssuer: readonly GeneralName[] | undefined;
}

/** Full names, or the content of one relative name beneath the CRL's issuer. */
export type DistributionPointName = { full: readonly GeneralName[] } | { relative: Uint8Array };

/** One Extension of a certificate, a CRL or an OCSP response. */
export interface Extension {
  readonly oid: string;
  readonly critical: boolean;
  readonly value: Uint8Array;
}

/** Reads the extensions that we know. Throws if one is malformed or appears twice. */
export function parseCertificateExtensions(list: readonly Extension[]): CertificateExtensions {
  const set = new ExtensionSet(list);
  return {
    basicConstraints: set.takeSequence(EXTENSION.basicConstraints, (reader) => ({
      isCa: reader.flag(),
      pathLength: reader.optionalInteger(),
    })),
    keyUsage: set.take(EXTENSION.keyUsage, (reader) => reader.namedBits()),
    extendedKeyUsage: set.takeList(EXTENSION.extendedKeyUsage, (reader) => reader.oid()),
    subjectAltNames: set.takeList(EXTENSION.subjectAltName, readGeneralName),
    subjectKeyId: set.take(EXTENSION.subjectKeyId, (reader) => reader.content(TAG.octetString)),
    authorityKeyId: set.takeSequence(EXTENSION.authorityKeyId, readFirstOnly(readKeyId)),
    nameConstraints: set.takeSequence(EXTENSION.nameConstraints, readNameConstraints),
    policies: set.takeList(EXTENSION.policies, (reader) =>
      reader.sequence(readFirstOnly((policy) => policy.oid())),
    ),
    policyMappings: set.takeList(EXTENSION.policyMappings, (reader) =>
      reader.sequence((pair) => ({ issuerPolicy: pair.oid(), subjectPolicy: pair.oid() })),
    ),
    policyConstraints: set.takeSequence(EXTENSION.policyConstraints, (reader) => ({
      requireExplicit: reader.optionalInteger(primitiveTag(0)),
      inhibitMapping: reader.optionalInteger(primitiveTag(1)),
    })),
    inhibitAnyPolicy: set.take(EXTENSION.inhibitAnyPolicy, (reader) => reader.smallInteger()),
    distributionPoints: set.takeList(EXTENSION.distributionPoints, readDistributionPoint),
    tlsFeatures: set.takeList(EXTENSION.tlsFeature, (reader) => reader.smallInteger()),
    unknownCritical: set.unknownCritical(),
  };
}

/** Hands out extensions one by one, so that a critical one that nobody took can be noticed. */
export class ExtensionSet {
  readonly #remaining: Map<string, Extension>;

  constructor(list: readonly Extension[] = []) {
    this.#remaining = new Map(list.map((extension) => [extension.oid, extension]));
    if (this.#remaining.size < list.length) throw new DecodeError('An extension appears twice');
  }

  /** The value of an extension, if it is present. */
  take<Value>(oid: string, read: (reader: DerReader) => Value): Value | undefined {
    const extension = this.#remaining.get(oid);
    this.#remaining.delete(oid);
    return extension && decodeDer(extension.value, read);
  }

  /** The value of an extension that is a SEQUENCE. */
  takeSequence<Value>(oid: string, read: (reader: DerReader) => Value): Value | undefined {
    return this.take(oid, (reader) => reader.sequence(read));
  }

  /** The value of an extension that is a SEQUENCE OF. */
  takeList<Item>(oid: string, readItem: (reader: DerReader) => Item): Item[] | undefined {
    return this.take(oid, (reader) => reader.sequenceOf(readItem));
  }

  /** The identifier of a critical extension that has not been taken. */
  unknownCritical(): string | undefined {
    return [...this.#remaining.values()].find((extension) => extension.critical)?.oid;
  }
}

/** Reads an Extensions sequence, without looking inside the values. */
export function readExtensionList(reader: DerReader): Extension[] {
  return reader.sequenceOf(
    (list) =>
      list.sequence((extension) => ({
        oid: extension.oid(),
        critical: extension.flag(),
        value: extension.content(TAG.octetString),
      })),
    0,
  );
}

/** Reads the optional first field of a distribution point or an issuing distribution point. */
export function readDistributionPointName(reader: DerReader): DistributionPointName | undefined {
  return reader.optionalNested(constructedTag(0), (choice) => {
    const full = choice.optionalNested(constructedTag(0), readGeneralNames);
    return full ? { full } : { relative: choice.content(constructedTag(1)) };
  });
}

/** The identifiers of certificate extensions. */
export const EXTENSION = {
  subjectKeyId: '2.5.29.14',
  keyUsage: '2.5.29.15',
  subjectAltName: '2.5.29.17',
  basicConstraints: '2.5.29.19',
  nameConstraints: '2.5.29.30',
  distributionPoints: '2.5.29.31',
  policies: '2.5.29.32',
  policyMappings: '2.5.29.33',
  authorityKeyId: '2.5.29.35',
  policyConstraints: '2.5.29.36',
  extendedKeyUsage: '2.5.29.37',
  inhibitAnyPolicy: '2.5.29.54',
  tlsFeature: '1.3.6.1.5.5.7.1.24',
} as const;

/** Bits of the key usage extension (RFC 5280 §4.2.1.3). */
export const KEY_USAGE = { digitalSignature: 1, keyCertSign: 1 << 5, cRLSign: 1 << 6 } as const;

/** Purposes in the extended key usage extension (RFC 5280 §4.2.1.12). */
export const KEY_PURPOSE = {
  server: '1.3.6.1.5.5.7.3.1',
  client: '1.3.6.1.5.5.7.3.2',
  ocspSigning: '1.3.6.1.5.5.7.3.9',
  any: '2.5.29.37.0',
} as const;

function readFirstOnly<Value>(read: (reader: DerReader) => Value): (reader: DerReader) => Value {
  return (reader) => {
    const value = read(reader);
    reader.skipRest();
    return value;
  };
}

function readKeyId(reader: DerReader): Uint8Array | undefined {
  return reader.optional(primitiveTag(0));
}

function readNameConstraints(reader: DerReader): NameConstraints {
  const [permitted, excluded] = [0, 1].map((number) =>
    reader.optionalNested(constructedTag(number), (subtrees) => subtrees.repeat(readSubtree)),
  );
  if (!permitted && !excluded) throw new DecodeError('The name constraints are empty');
  return { permitted: permitted ?? [], excluded: excluded ?? [] };
}

/** RFC 5280 allows no minimum or maximum, so the base is all that a subtree may hold. */
function readSubtree(reader: DerReader): GeneralName {
  const base = reader.sequence(readGeneralName);
  if (base.type === 'ip' && base.bytes.length !== 8 && base.bytes.length !== 32) {
    throw new DecodeError('An address constraint is not an address and a mask');
  }
  return base;
}

function readDistributionPoint(reader: DerReader): DistributionPoint {
  return reader.sequence((point) => ({
    name: readDistributionPointName(point),
    reasons: point.nextTag === primitiveTag(1) ? point.namedBits(primitiveTag(1)) : undefined,
    crlIssuer: point.optionalNested(constructedTag(2), readGeneralNames),
  }));
}
