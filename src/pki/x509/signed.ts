import { toHex } from '../../codec/bytes.ts';
import { constructedTag, decodeSequence, TAG, unlessMalformed } from '../../codec/der.ts';
import type { DerReader } from '../../codec/der.ts';
import { derElement, derOid, derSequence } from '../../codec/der-writer.ts';
import { HASH_LENGTH, type HashName, type SignatureAlgorithm } from '../../crypto/provider.ts';

/** What certificates, CRLs and OCSP responses share: some bytes, and a signature on them. */
export interface Signed {
  readonly message: Uint8Array;
  /** A DER AlgorithmIdentifier. */
  readonly algorithm: Uint8Array;
  /** The content of the BIT STRING, with its leading count of unused bits. */
  readonly signature: Uint8Array;
}

/** Reads the three fields of a signed structure. */
export function readSigned(reader: DerReader): Signed {
  return {
    message: reader.element(TAG.sequence).encoded,
    algorithm: reader.element(TAG.sequence).encoded,
    signature: reader.content(TAG.bitString),
  };
}

/** An algorithm that we accept, or the name of one that is weak or that we lack. */
export type AlgorithmChoice =
  SignatureAlgorithm | { readonly type: 'weak' | 'unsupported'; readonly name: string };

/** Reads the AlgorithmIdentifier of a signature. */
export function parseSignatureAlgorithm(der: Uint8Array): AlgorithmChoice {
  const choice = unlessMalformed(() =>
    decodeSequence(der, (reader): AlgorithmChoice => {
      const oid = reader.oid();
      if (oid === RSA_PSS) return reader.sequence(readPssParameters);
      const known = ALGORITHMS[oid];
      if (known?.type === 'rsa-pkcs1') skipNull(reader);
      if (known) return known;
      reader.skipRest();
      const weak = WEAK_ALGORITHMS[oid];
      return weak ? { type: 'weak', name: weak } : { type: 'unsupported', name: oid };
    }),
  );
  return choice ?? { type: 'unsupported', name: `#${toHex(der.subarray(0, 80))}` };
}

/** The AlgorithmIdentifier of an ECDSA, Ed25519 or PKCS #1 signature. */
export function encodeSignatureAlgorithm(algorithm: SignatureAlgorithm): Uint8Array {
  const hashOf = (each: SignatureAlgorithm): unknown => 'hash' in each && each.hash;
  const [oid] = Object.entries(ALGORITHMS).find(
    ([, each]) => each.type === algorithm.type && hashOf(each) === hashOf(algorithm),
  )!;
  const parameters = algorithm.type === 'rsa-pkcs1' ? [derElement(TAG.null)] : [];
  return derSequence(derOid(oid), ...parameters);
}

/** Reads the AlgorithmIdentifier of a hash, and gives `undefined` for one that we lack. */
export function readHashAlgorithm(reader: DerReader): HashName | undefined {
  return reader.sequence((algorithm) => {
    const hash = HASHES[algorithm.oid()];
    skipNull(algorithm);
    return hash;
  });
}

/** id-RSASSA-PSS, which names both a signature and a kind of key (RFC 4055 §3.1). */
export const RSA_PSS = '1.2.840.113549.1.1.10';
/** id-Ed25519, which does too (RFC 8410 §3). */
export const ED25519 = '1.3.101.112';
const MGF1 = '1.2.840.113549.1.1.8';

const ALGORITHMS: Readonly<Record<string, SignatureAlgorithm>> = {
  '1.2.840.10045.4.3.2': { type: 'ecdsa', hash: 'sha256' },
  '1.2.840.10045.4.3.3': { type: 'ecdsa', hash: 'sha384' },
  '1.2.840.10045.4.3.4': { type: 'ecdsa', hash: 'sha512' },
  '1.2.840.113549.1.1.11': { type: 'rsa-pkcs1', hash: 'sha256' },
  '1.2.840.113549.1.1.12': { type: 'rsa-pkcs1', hash: 'sha384' },
  '1.2.840.113549.1.1.13': { type: 'rsa-pkcs1', hash: 'sha512' },
  [ED25519]: { type: 'ed25519' },
};

const WEAK_ALGORITHMS: Readonly<Record<string, string>> = {
  '1.2.840.113549.1.1.2': 'MD2',
  '1.2.840.113549.1.1.3': 'MD4',
  '1.2.840.113549.1.1.4': 'MD5',
  '1.2.840.113549.1.1.5': 'SHA-1',
  '1.3.14.3.2.29': 'SHA-1',
  '1.2.840.10045.4.1': 'SHA-1',
  '1.2.840.10040.4.3': 'DSA with SHA-1',
};

const HASHES: Readonly<Record<string, HashName>> = {
  '1.3.14.3.2.26': 'sha1',
  '2.16.840.1.101.3.4.2.1': 'sha256',
  '2.16.840.1.101.3.4.2.2': 'sha384',
  '2.16.840.1.101.3.4.2.3': 'sha512',
};

function skipNull(reader: DerReader): void {
  reader.optionalNested(TAG.null, () => undefined);
}

/** RFC 4055 §3.1, where each field defaults to what goes with SHA-1. */
function readPssParameters(reader: DerReader): AlgorithmChoice {
  const hash =
    reader.nextTag === constructedTag(0)
      ? reader.nested(constructedTag(0), readHashAlgorithm)
      : 'sha1';
  const maskHash = reader.optionalNested(constructedTag(1), (field) =>
    field.sequence((mask) => (mask.oid() === MGF1 ? readHashAlgorithm(mask) : undefined)),
  );
  const saltLength =
    reader.optionalNested(constructedTag(2), (field) => field.smallInteger()) ?? HASH_LENGTH.sha1;
  if (hash === 'sha1') return { type: 'weak', name: 'SHA-1' };
  if (hash === undefined || maskHash !== hash) {
    return { type: 'unsupported', name: 'RSA-PSS with unusual hashes' };
  }
  return { type: 'rsa-pss', hash, saltLength };
}
