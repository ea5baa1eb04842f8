import { fromLatin1 } from '../../codec/bytes.ts';
import { constructedTag, primitiveTag, TAG } from '../../codec/der.ts';
import { derBitString, derElement, derOid, derSequence } from '../../codec/der-writer.ts';
import { derTime, derUnsigned } from '../../codec/der-writer.ts';
import { parseIpAddress } from '../../codec/ip-address.ts';
import type { CryptoProvider, PublicKey } from '../../crypto/provider.ts';
import type { SignatureAlgorithm, SigningKey } from '../../crypto/provider.ts';
import { encodePublicKey, publicKeyBits } from '../public-key.ts';
import { ATTRIBUTE } from '../x509/distinguished-name.ts';
import { EXTENSION, KEY_PURPOSE } from '../x509/extensions.ts';
import { encodeSignatureAlgorithm } from '../x509/signed.ts';

/** A DER certificate for servers and clients, signed by its own key. It cannot act as a CA. */
export async function selfSignedCertificate(
  provider: CryptoProvider,
  key: SigningKey,
  names: readonly string[],
  validity: { notBefore: Date; notAfter: Date },
): Promise<Uint8Array> {
  const algorithm = algorithmFor(key.publicKey);
  const spki = encodePublicKey(key.publicKey);
  const subject = commonName(names[0]!.slice(0, MAX_COMMON_NAME_LENGTH));
  const keyId = provider.hash('sha256', publicKeyBits(spki)).subarray(0, 20); // RFC 7093 §2
  const body = derSequence(
    derElement(constructedTag(0), derUnsigned(2)),
    derUnsigned(provider.randomBytes(16)),
    encodeSignatureAlgorithm(algorithm),
    subject,
    derSequence(derTime(validity.notBefore), derTime(validity.notAfter)),
    subject,
    spki,
    derElement(constructedTag(3), extensions(names, keyId)),
  );
  const signature = await key.sign(algorithm, body);
  return derSequence(body, encodeSignatureAlgorithm(algorithm), derBitString(signature));
}

/** ub-common-name in RFC 5280 appendix A.1. */
const MAX_COMMON_NAME_LENGTH = 64;
const HASH_FOR_CURVE = { 'P-256': 'sha256', 'P-384': 'sha384', 'P-521': 'sha512' } as const;

function algorithmFor(key: PublicKey): SignatureAlgorithm {
  if (key.type === 'ec') return { type: 'ecdsa', hash: HASH_FOR_CURVE[key.curve] };
  return key.type === 'ed25519' ? { type: 'ed25519' } : { type: 'rsa-pkcs1', hash: 'sha256' };
}

function commonName(name: string): Uint8Array {
  const value = derElement(TAG.utf8String, fromLatin1(name));
  return derSequence(derElement(TAG.set, derSequence(derOid(ATTRIBUTE.commonName), value)));
}

function extensions(names: readonly string[], keyId: Uint8Array): Uint8Array {
  const digitalSignature = derElement(TAG.bitString, Uint8Array.of(7, 0x80));
  const purposes = derSequence(derOid(KEY_PURPOSE.server), derOid(KEY_PURPOSE.client));
  return derSequence(
    extension(EXTENSION.basicConstraints, derSequence(), true),
    extension(EXTENSION.keyUsage, digitalSignature, true),
    extension(EXTENSION.extendedKeyUsage, purposes),
    extension(EXTENSION.subjectAltName, derSequence(...names.map(generalName))),
    extension(EXTENSION.subjectKeyId, derElement(TAG.octetString, keyId)),
    extension(EXTENSION.authorityKeyId, derSequence(derElement(primitiveTag(0), keyId))),
  );
}

function extension(oid: string, value: Uint8Array, critical = false): Uint8Array {
  const flag = critical ? [derElement(TAG.boolean, Uint8Array.of(0xff))] : [];
  return derSequence(derOid(oid), ...flag, derElement(TAG.octetString, value));
}

function generalName(name: string): Uint8Array {
  const address = parseIpAddress(name);
  return derElement(primitiveTag(address ? 7 : 2), address ?? fromLatin1(name));
}
