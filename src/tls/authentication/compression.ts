import { equalBytes } from '../../codec/bytes.ts';
import { decode } from '../../codec/reader.ts';
import type { Identity } from '../../pki/identity.ts';
import { illegalParameter, TlsError } from '../errors.ts';
import { MAX_HANDSHAKE_MESSAGE } from '../limits.ts';
import {
  encodeCodePoints,
  type Extensions,
  readCodePoints,
  readExtension,
} from '../messages/extensions.ts';
import { encodeMessage, type Message, MessageType } from '../messages/message.ts';
import type { CertificateCompressor } from '../options.ts';

// Certificate compression (RFC 8879).

/** The `compress_certificate` extension, or `undefined` if we have no algorithm. */
export function offerCompression(
  compressors: readonly CertificateCompressor[],
): Uint8Array | undefined {
  return compressors.length > 0
    ? encodeCodePoints(
        compressors.map(({ id }) => id),
        1,
      )
    : undefined;
}

/** Our best algorithm among those that the peer's request offers. */
export function chooseCompressor(
  compressors: readonly CertificateCompressor[],
  request: Extensions,
): CertificateCompressor | undefined {
  const offered = readExtension(request, 'compress_certificate', (data) => readCodePoints(data, 1));
  return compressors.find(({ id }) => offered?.includes(id));
}

interface CacheEntry {
  readonly compressor: CertificateCompressor;
  readonly body: Uint8Array;
  readonly message: Uint8Array;
}

// An identity has a few bodies at a time: with and without each thing that it staples.
const CACHE_ENTRIES = 8;
const cache = new WeakMap<Identity, CacheEntry[]>();

/** The CompressedCertificate message for the body of `identity`'s Certificate message. */
export function compressCertificate(
  compressor: CertificateCompressor,
  identity: Identity,
  body: Uint8Array,
): Uint8Array {
  const entries = cache.get(identity) ?? [];
  const known = entries.find(
    (entry) => entry.compressor === compressor && equalBytes(entry.body, body),
  );
  if (known) return known.message;
  const message = encodeMessage(MessageType.compressed_certificate, (writer) =>
    writer.u16(compressor.id).u24(body.length).vector(3, compressor.compress(body)),
  );
  cache.set(identity, [...entries, { compressor, body, message }].slice(-CACHE_ENTRIES));
  return message;
}

/** The body of the Certificate message inside a CompressedCertificate. */
export function decompressCertificate(
  compressors: readonly CertificateCompressor[],
  message: Message,
): Uint8Array {
  const { id, length, data } = decode(message.body, (reader) => ({
    id: reader.u16(),
    length: reader.u24(),
    data: reader.vector(3, 1),
  }));
  const compressor = compressors.find((candidate) => candidate.id === id);
  if (!compressor)
    throw illegalParameter(
      `The peer compressed its certificate with algorithm ${id}, which we did not offer`,
    );
  if (length > MAX_HANDSHAKE_MESSAGE)
    throw badCompression(`would grow past ${MAX_HANDSHAKE_MESSAGE} bytes`);
  let body: Uint8Array;
  try {
    body = compressor.decompress(data, length);
  } catch (cause) {
    throw badCompression('does not decompress', cause);
  }
  if (body.length !== length) throw badCompression('does not have the length that it declares');
  return body;
}

function badCompression(problem: string, cause?: unknown): TlsError {
  return new TlsError('ERR_TLS_BAD_COMPRESSION', `The peer's compressed certificate ${problem}`, {
    cause,
  });
}
