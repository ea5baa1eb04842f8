import { toHex, toLatin1 } from '../../codec/bytes.ts';
import { constructedTag, primitiveTag, type DerReader } from '../../codec/der.ts';
import { DecodeError } from '../../codec/reader.ts';
import { parseDistinguishedName, type DistinguishedName } from './distinguished-name.ts';

/** One GeneralName (RFC 5280 §4.2.1.6). */
export type GeneralName =
  | { readonly type: 'dns' | 'email' | 'uri'; readonly text: string }
  /** An address, or in a name constraint an address and its mask. */
  | { readonly type: 'ip'; readonly bytes: Uint8Array }
  | { readonly type: 'directory'; readonly name: DistinguishedName }
  | { readonly type: 'other'; readonly tag: number; readonly bytes: Uint8Array };

/** Reads one GeneralName. */
export function readGeneralName(reader: DerReader): GeneralName {
  const { tag, content } = reader.element();
  switch (tag) {
    case primitiveTag(1):
      return { type: 'email', text: toLatin1(content) };
    case primitiveTag(2):
      return { type: 'dns', text: toLatin1(content) };
    case constructedTag(4):
      return { type: 'directory', name: parseDistinguishedName(content) };
    case primitiveTag(6):
      return { type: 'uri', text: toLatin1(content) };
    case primitiveTag(7):
      return { type: 'ip', bytes: content };
    case constructedTag(0):
    case constructedTag(3):
    case constructedTag(5):
    case primitiveTag(8):
      return { type: 'other', tag, bytes: content };
    default:
      throw new DecodeError(`A general name has the unknown tag ${tag}`);
  }
}

/** Reads the names inside a GeneralNames. */
export function readGeneralNames(reader: DerReader): GeneralName[] {
  return reader.repeat(readGeneralName);
}

/** A string that is equal for equal names. That of a directory name is its own `key`. */
export function keyOfGeneralName(name: GeneralName): string {
  if (name.type === 'directory') return name.name.key;
  return `${name.type}:${'text' in name ? name.text : toHex(name.bytes)}`;
}
