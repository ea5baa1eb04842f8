import { equalBytes, toHex } from '../../codec/bytes.ts';
import { constructedTag, decodeSequence, primitiveTag, TAG } from '../../codec/der.ts';
import type { DerReader } from '../../codec/der.ts';
import { DecodeError } from '../../codec/reader.ts';
import { parseDistinguishedName, type DistinguishedName } from './distinguished-name.ts';
import { EXTENSION, ExtensionSet, readDistributionPointName } from './extensions.ts';
import { readExtensionList, type DistributionPointName, type Extension } from './extensions.ts';
import { keyOfGeneralName, readGeneralName } from './general-name.ts';
import { readSigned, type Signed } from './signed.ts';

/** A certificate revocation list (RFC 5280 §5). */
export interface Crl {
  readonly signed: Signed;
  readonly issuer: DistinguishedName;
  readonly thisUpdate: number;
  readonly nextUpdate: number | undefined;
  readonly number: bigint | undefined;
  /** In a delta CRL, the number of the oldest complete CRL that it can be laid over. */
  readonly baseNumber: bigint | undefined;
  readonly scope: CrlScope | undefined;
  /** A critical extension that we do not know, of the list or of any entry. */
  readonly unknownCritical: string | undefined;
  /** What it says of one certificate, if it lists it. */
  find(issuer: DistinguishedName, serialNumber: Uint8Array): Revocation | undefined;
}

/** The issuing distribution point (RFC 5280 §5.2.5). */
export interface CrlScope {
  readonly encoded: Uint8Array;
  readonly name: DistributionPointName | undefined;
  readonly onlyUsers: boolean;
  readonly onlyCas: boolean;
  readonly onlyReasons: number | undefined;
  readonly indirect: boolean;
  readonly onlyAttributes: boolean;
}

/** When and why a certificate was revoked. */
export interface Revocation {
  readonly time: number;
  readonly reason: RevocationReason | undefined;
}

type RevocationReason = (typeof REVOCATION_REASONS)[number];

/** Reads a DER CRL. Throws `DecodeError` if it is malformed. */
export function parseCrl(der: Uint8Array): Crl {
  const signed = decodeSequence(der, readSigned);
  return decodeSequence(signed.message, (reader) => {
    if ((reader.optionalInteger() ?? 1) !== 1) throw new DecodeError('Its version is unknown');
    if (!equalBytes(reader.element(TAG.sequence).encoded, signed.algorithm)) {
      throw new DecodeError('It names two different signature algorithms');
    }
    const issuer = parseDistinguishedName(reader.element(TAG.sequence).encoded);
    const thisUpdate = reader.time();
    const hasNext = reader.nextTag === TAG.utcTime || reader.nextTag === TAG.generalizedTime;
    const nextUpdate = hasNext ? reader.time() : undefined;
    const entries = new Entries(issuer);
    reader.optionalNested(TAG.sequence, (list) => list.repeat(() => entries.add(list), 0));
    const extensions = readCrlExtensions(
      reader.optionalNested(constructedTag(0), readExtensionList),
    );
    if (entries.namesOtherIssuers && !extensions.scope?.indirect) {
      throw new DecodeError('It lists certificates of another issuer, but is not indirect');
    }
    return {
      signed,
      issuer,
      thisUpdate,
      nextUpdate,
      ...extensions,
      unknownCritical: extensions.unknownCritical ?? entries.unknownCritical,
      find: (name, serialNumber) => entries.find(name, serialNumber),
    };
  });
}

/** Reads a CRLReason. */
export function readRevocationReason(reader: DerReader): RevocationReason | undefined {
  return REVOCATION_REASONS[reader.smallInteger(TAG.enumerated)];
}

/** RFC 5280 §5.3.1, by number. */
const REVOCATION_REASONS = [
  'unspecified',
  'keyCompromise',
  'cACompromise',
  'affiliationChanged',
  'superseded',
  'cessationOfOperation',
  'certificateHold',
  undefined,
  'removeFromCRL',
  'privilegeWithdrawn',
  'aACompromise',
] as const;

const CRL_EXTENSION = {
  number: '2.5.29.20',
  reasonCode: '2.5.29.21',
  deltaIndicator: '2.5.29.27',
  issuingDistributionPoint: '2.5.29.28',
  certificateIssuer: '2.5.29.29',
} as const;

function readCrlExtensions(
  list: readonly Extension[] = [],
): Pick<Crl, 'number' | 'baseNumber' | 'scope' | 'unknownCritical'> {
  const set = new ExtensionSet(list);
  const readNumber = (reader: DerReader): bigint => BigInt(`0x0${toHex(reader.unsigned())}`);
  // Only a hint: every key that the issuer has is tried.
  set.take(EXTENSION.authorityKeyId, (reader) => reader.skipRest());
  return {
    number: set.take(CRL_EXTENSION.number, readNumber),
    baseNumber: set.take(CRL_EXTENSION.deltaIndicator, readNumber),
    scope: set.take(CRL_EXTENSION.issuingDistributionPoint, (reader) =>
      parseScope(reader.element().encoded),
    ),
    unknownCritical: set.unknownCritical(),
  };
}

function parseScope(encoded: Uint8Array): CrlScope {
  return decodeSequence(encoded, (reader) => ({
    encoded,
    name: readDistributionPointName(reader),
    onlyUsers: reader.flag(primitiveTag(1)),
    onlyCas: reader.flag(primitiveTag(2)),
    onlyReasons: reader.nextTag === primitiveTag(3) ? reader.namedBits(primitiveTag(3)) : undefined,
    indirect: reader.flag(primitiveTag(4)),
    onlyAttributes: reader.flag(primitiveTag(5)),
  }));
}

/** The revoked certificates, by issuer and serial number. */
class Entries {
  unknownCritical: string | undefined;
  namesOtherIssuers = false;
  readonly #byIssuer = new Map<string, Map<string, Revocation>>();
  /** An entry that names no issuer has that of the one before it (RFC 5280 §5.3.3). */
  #issuers: readonly string[];

  constructor(issuer: DistinguishedName) {
    this.#issuers = [issuer.key];
  }

  add(list: DerReader): void {
    list.sequence((entry) => {
      const serialNumber = serialKey(entry.content(TAG.integer));
      const time = entry.time();
      const set = new ExtensionSet(entry.nextTag === undefined ? [] : readExtensionList(entry));
      const reason = set.take(CRL_EXTENSION.reasonCode, readRevocationReason);
      const issuers = set.takeList(CRL_EXTENSION.certificateIssuer, readGeneralName);
      this.unknownCritical ??= set.unknownCritical();
      this.namesOtherIssuers ||= issuers !== undefined;
      this.#issuers = issuers?.map(keyOfGeneralName) ?? this.#issuers;
      for (const issuer of this.#issuers) {
        const serials = this.#byIssuer.get(issuer) ?? new Map<string, Revocation>();
        this.#byIssuer.set(issuer, serials.set(serialNumber, { time, reason }));
      }
    });
  }

  find(issuer: DistinguishedName, serialNumber: Uint8Array): Revocation | undefined {
    return this.#byIssuer.get(issuer.key)?.get(serialKey(serialNumber));
  }
}

/** Without padding, so that a serial number written carelessly on one side still matches. */
function serialKey(integer: Uint8Array): string {
  return toHex(integer).replace(/^(00)+(?=[0-7]|00)/, '');
}
