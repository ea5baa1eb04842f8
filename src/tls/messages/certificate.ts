import { EMPTY } from '../../codec/bytes.ts';
import { DecodeError, type Reader } from '../../codec/reader.ts';
import { encode } from '../../codec/writer.ts';
import { type Extensions, readExtensions, writeExtensions } from './extensions.ts';
import { readList } from './list.ts';
import { encodeMessage, MessageType } from './message.ts';

/** What a Certificate message holds (RFC 7250 §3). */
export const CertificateType = { x509: 0, rawPublicKey: 2 } as const;

/** RFC 9846 §4.5.1. */
export interface CertificateEntry {
  /** A DER certificate, or a SubjectPublicKeyInfo. */
  readonly data: Uint8Array;
  readonly extensions: Extensions;
}

/** Reads the body of a Certificate message of the main handshake. */
export function readCertificate(reader: Reader): CertificateEntry[] {
  readEmptyContext(reader);
  return readList(reader, 3, (item) => ({
    data: item.vector(3, 1),
    extensions: readExtensions(item),
  }));
}

/** The body of a Certificate message. */
export function encodeCertificateBody(entries: readonly CertificateEntry[]): Uint8Array {
  return encode((writer) =>
    writer
      .vector(1, EMPTY)
      .list(3, entries, (item, entry) =>
        writeExtensions(item.vector(3, entry.data), entry.extensions),
      ),
  );
}

/** Reads the body of a CertificateRequest of the main handshake (RFC 9846 §4.4.2). */
export function readCertificateRequest(reader: Reader): Extensions {
  readEmptyContext(reader);
  return readExtensions(reader);
}

/** A whole CertificateRequest message. */
export function encodeCertificateRequest(extensions: Extensions): Uint8Array {
  return encodeMessage(MessageType.certificate_request, (writer) =>
    writeExtensions(writer.vector(1, EMPTY), extensions),
  );
}

/** A signature with its scheme's code point (RFC 9846 §4.5.2). */
export interface HandshakeSignature {
  readonly scheme: number;
  readonly signature: Uint8Array;
}

/** Reads the body of a CertificateVerify. */
export function readSignature(reader: Reader): HandshakeSignature {
  return { scheme: reader.u16(), signature: reader.vector(2) };
}

/** The body of a CertificateVerify. */
export function encodeSignature({ scheme, signature }: HandshakeSignature): Uint8Array {
  return encode((writer) => writer.u16(scheme).vector(2, signature));
}

const OCSP = 1;

/** A `status_request` for OCSP that names no responder and has no extension (RFC 6066 §8). */
export const OCSP_REQUEST = Uint8Array.of(OCSP, 0, 0, 0, 0);

/** Reads a CertificateStatus, and gives its OCSP response. */
export function readCertificateStatus(reader: Reader): Uint8Array {
  if (reader.u8() !== OCSP) throw new DecodeError('The certificate status is not OCSP');
  return reader.vector(3, 1);
}

/** A CertificateStatus. */
export function encodeCertificateStatus(ocspResponse: Uint8Array): Uint8Array {
  return encode((writer) => writer.u8(OCSP).vector(3, ocspResponse));
}

/** Reads a SignedCertificateTimestampList (RFC 6962 §3.3). */
export function readScts(reader: Reader): Uint8Array[] {
  return readList(reader, 2, (item) => item.vector(2, 1), 1);
}

/** A SignedCertificateTimestampList. */
export function encodeScts(scts: readonly Uint8Array[]): Uint8Array {
  return encode((writer) => writer.list(2, scts, (item, sct) => item.vector(2, sct)));
}

// Only post-handshake authentication has a context, and we never offer that.
function readEmptyContext(reader: Reader): void {
  if (reader.vector(1).length > 0) throw new DecodeError('The request context is not empty');
}
