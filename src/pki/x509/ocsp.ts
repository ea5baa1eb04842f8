import { constructedTag, decodeSequence, primitiveTag, TAG } from '../../codec/der.ts';
import { decodeDer, type DerReader } from '../../codec/der.ts';
import { DecodeError } from '../../codec/reader.ts';
import type { HashName } from '../../crypto/provider.ts';
import { CertificateFields } from './certificate-fields.ts';
import { readRevocationReason, type Revocation } from './crl.ts';
import { ExtensionSet, readExtensionList } from './extensions.ts';
import { readHashAlgorithm, readSigned, type Signed } from './signed.ts';

/** A BasicOCSPResponse (RFC 6960 §4.2.1). */
export interface OcspResponse {
  readonly signed: Signed;
  /** Certificates that may show who signed it. */
  readonly certificates: readonly CertificateFields[];
  readonly answers: readonly OcspAnswer[];
}

/** A SingleResponse. */
export interface OcspAnswer {
  readonly hash: HashName | undefined;
  readonly issuerNameHash: Uint8Array;
  readonly issuerKeyHash: Uint8Array;
  readonly serialNumber: Uint8Array;
  readonly status: 'good' | 'unknown' | Revocation;
  readonly thisUpdate: number;
  readonly nextUpdate: number | undefined;
}

/**
 * Reads a DER OCSPResponse. Gives `undefined` for one that only reports the responder's own
 * failure, such as `tryLater`, and throws `DecodeError` for one that is malformed.
 */
export function parseOcspResponse(der: Uint8Array): OcspResponse | undefined {
  return decodeSequence(der, (reader) => {
    if (reader.smallInteger(TAG.enumerated) !== SUCCESSFUL) return undefined;
    return decodeSequence(reader.content(constructedTag(0)), (responseBytes) => {
      if (responseBytes.oid() !== BASIC_RESPONSE) throw new DecodeError('Its type is unknown');
      return decodeSequence(responseBytes.content(TAG.octetString), readBasicResponse);
    });
  });
}

const SUCCESSFUL = 0;
const BASIC_RESPONSE = '1.3.6.1.5.5.7.48.1.1';

function readBasicResponse(reader: DerReader): OcspResponse {
  const signed = readSigned(reader);
  const certificates = reader.optionalNested(constructedTag(0), (field) =>
    field.sequenceOf((list) => new CertificateFields(list.element().encoded), 0),
  );
  const answers = decodeSequence(signed.message, (data) => {
    const version = data.optionalNested(constructedTag(0), (field) => field.smallInteger());
    if (version) throw new DecodeError('Its version is unknown');
    data.element(); // responderID: only a hint, since each key that may sign is tried
    data.content(TAG.generalizedTime); // producedAt
    const list = data.sequenceOf((items) => items.sequence(readAnswer));
    skipExtensions(data);
    return list;
  });
  return { signed, certificates: certificates ?? [], answers };
}

function readAnswer(reader: DerReader): OcspAnswer {
  const answer = {
    ...reader.sequence((certId) => ({
      hash: readHashAlgorithm(certId),
      issuerNameHash: certId.content(TAG.octetString),
      issuerKeyHash: certId.content(TAG.octetString),
      serialNumber: certId.content(TAG.integer),
    })),
    status: readStatus(reader),
    thisUpdate: reader.time(),
    nextUpdate: reader.optionalNested(constructedTag(0), (field) => field.time()),
  };
  skipExtensions(reader);
  return answer;
}

function readStatus(reader: DerReader): OcspAnswer['status'] {
  if (reader.optional(primitiveTag(0))) return 'good';
  if (reader.optional(primitiveTag(2))) return 'unknown';
  return decodeDer(reader.content(constructedTag(1)), (info) => ({
    time: info.time(),
    reason: info.optionalNested(constructedTag(0), readRevocationReason),
  }));
}

function skipExtensions(reader: DerReader): void {
  const list = reader.optionalNested(constructedTag(1), readExtensionList);
  const critical = new ExtensionSet(list).unknownCritical();
  if (critical) throw new DecodeError(`It has the unknown critical extension ${critical}`);
}
