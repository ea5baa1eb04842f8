import { printable, toHex, toLatin1 } from '../../codec/bytes.ts';
import { decodeDer, TAG, unlessMalformed } from '../../codec/der.ts';
import type { DerElement, DerReader } from '../../codec/der.ts';

/** An X.501 Name. */
export interface DistinguishedName {
  /** Its relative names, most general first. */
  readonly parts: readonly (readonly Attribute[])[];
  /** Equal for two names that match under RFC 5280 §7.1, and a prefix of each name beneath it. */
  readonly key: string;
}

interface Attribute {
  readonly type: string;
  /** Absent when the value is not a string that we can decode. */
  readonly text: string | undefined;
  readonly encoded: Uint8Array;
}

/** The attribute types that we look for by name. */
export const ATTRIBUTE = { commonName: '2.5.4.3', emailAddress: '1.2.840.113549.1.9.1' } as const;

/** Reads a DER Name. */
export function parseDistinguishedName(der: Uint8Array): DistinguishedName {
  const parts = decodeDer(der, (reader) =>
    reader.sequenceOf((name) => name.nested(TAG.set, readRelativeName), 0),
  );
  return { parts, key: parts.map(keyOfPart).join('') };
}

/** The key of `parent` with one more relative name, given as the content of its SET. */
export function keyBeneath(parent: DistinguishedName, relativeName: Uint8Array): string {
  return parent.key + keyOfPart(decodeDer(relativeName, readRelativeName));
}

/** The text of each attribute of this type, or `undefined` for one that is not text. */
export function attributesOf(name: DistinguishedName, type: string): (string | undefined)[] {
  return name.parts.flat().flatMap((each) => (each.type === type ? [each.text] : []));
}

/** A DER Name after the manner of RFC 4514, safe to print. A malformed one comes out as hex. */
export function formatDistinguishedName(der: Uint8Array): string {
  const parts = unlessMalformed(() => parseDistinguishedName(der))?.parts;
  if (!parts) return `#${toHex(der)}`;
  const formatted = parts.map((part) => part.map(formatAttribute).join('+'));
  return printable(formatted.reverse().join(','));
}

const SHORT_NAMES: Readonly<Record<string, string>> = {
  [ATTRIBUTE.commonName]: 'CN',
  [ATTRIBUTE.emailAddress]: 'emailAddress',
  '2.5.4.5': 'serialNumber',
  '2.5.4.6': 'C',
  '2.5.4.7': 'L',
  '2.5.4.8': 'ST',
  '2.5.4.9': 'STREET',
  '2.5.4.10': 'O',
  '2.5.4.11': 'OU',
  '0.9.2342.19200300.100.1.1': 'UID',
  '0.9.2342.19200300.100.1.25': 'DC',
};

function formatAttribute({ type, text, encoded }: Attribute): string {
  const value = text?.replace(/["+,;<>\\]|^[ #]| $/g, '\\$&') ?? `#${toHex(encoded)}`;
  return `${SHORT_NAMES[type] ?? type}=${value}`;
}

function readRelativeName(set: DerReader): Attribute[] {
  return set.repeat((reader) =>
    reader.sequence((attribute) => {
      const type = attribute.oid();
      const value = attribute.element();
      return { type, text: textOf(value), encoded: value.encoded };
    }),
  );
}

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

function textOf({ tag, content }: DerElement): string | undefined {
  switch (tag) {
    case TAG.printableString:
    case TAG.ia5String:
    case TAG.teletexString:
      return toLatin1(content);
    case TAG.bmpString:
      if (content.length % 2 !== 0) return undefined;
      return toLatin1(content).replace(/../gs, (pair) =>
        String.fromCharCode((pair.charCodeAt(0) << 8) | pair.charCodeAt(1)),
      );
    case TAG.utf8String:
      try {
        return utf8.decode(content);
      } catch {
        return undefined;
      }
    default:
      return undefined;
  }
}

function keyOfPart(part: readonly Attribute[]): string {
  const attributes = part.map(({ type, text, encoded }) =>
    text === undefined
      ? `${type}#${toHex(encoded)}`
      : `${type}=${text.normalize('NFKC').toLowerCase().replace(/\s+/g, ' ').trim()}`,
  );
  return JSON.stringify(attributes.sort());
}
