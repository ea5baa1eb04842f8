import {
  derBitString,
  derElement,
  derOid,
  derSequence,
  derUnsigned,
} from '../../codec/der-writer.ts';
import { constructedTag, decodeDer, decodeSequence, DerReader, TAG } from '../../codec/der.ts';
import { DecodeError } from '../../codec/reader.ts';
import type { AgreementCurve, AgreementKey } from '../../crypto/provider.ts';
import { encodeKeyAlgorithm, readKeyAlgorithm } from '../../pki/public-key.ts';

const X25519 = '1.3.101.110';

/** The curve and raw key of a PKCS #8 key for Diffie-Hellman (RFC 8410 §7, RFC 5915 §3). */
export function decodeAgreementKey(pkcs8: Uint8Array): {
  curve: AgreementCurve;
  privateKey: Uint8Array;
} {
  return decodeSequence(pkcs8, (info) => {
    info.smallInteger();
    const curve = curveOf(info.content(TAG.sequence));
    const wrapped = info.content(TAG.octetString);
    info.skipRest();
    const privateKey =
      curve === 'X25519'
        ? decodeDer(wrapped, (key) => key.content(TAG.octetString))
        : decodeSequence(wrapped, readScalar);
    return { curve, privateKey };
  });
}

/** The inverse of {@link decodeAgreementKey}. */
export function encodeAgreementKey(curve: AgreementCurve, key: AgreementKey): Uint8Array {
  const secret = derElement(TAG.octetString, key.exportPrivateKey());
  const [algorithm, wrapped] =
    curve === 'X25519'
      ? [derSequence(derOid(X25519)), secret]
      : [
          encodeKeyAlgorithm({ type: 'ec', curve }),
          derSequence(
            derUnsigned(1),
            secret,
            derElement(constructedTag(1), derBitString(key.publicKey)),
          ),
        ];
  return derSequence(derUnsigned(0), algorithm, derElement(TAG.octetString, wrapped));
}

function curveOf(identifier: Uint8Array): AgreementCurve {
  if (new DerReader(identifier).oid() === X25519) return 'X25519';
  const algorithm = decodeDer(identifier, readKeyAlgorithm);
  if (algorithm.type === 'ec') return algorithm.curve;
  const name = algorithm.type === 'unsupported' ? algorithm.name : algorithm.type;
  throw new DecodeError(`It is ${name}, and must be X25519, P-256, P-384 or P-521`);
}

function readScalar(key: DerReader): Uint8Array {
  key.smallInteger();
  const scalar = key.content(TAG.octetString);
  key.skipRest();
  return scalar;
}
