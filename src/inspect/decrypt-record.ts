import { concatBytes, copyBytes } from '../codec/bytes.ts';
import { Writer } from '../codec/writer.ts';
import { KEY_LENGTH, NONCE_LENGTH, TAG_LENGTH } from '../crypto/provider.ts';
import { HushwireError, invalidOption, rejectUnknownOptions } from '../errors.ts';
import { nodeProvider } from '../node/crypto/provider.ts';
import type { CipherSuite } from '../tls/cipher-suites.ts';
import { HEADER_LENGTH } from '../tls/record/record.ts';
import { READABLE_SUITES } from './cipher-suites.ts';
import { contentTypeName } from './tls/direction.ts';

/** What protects one record. */
export interface RecordKeys {
  /** The IANA name, which also tells the version of TLS. */
  readonly cipherSuite: string;
  /** The sender's AEAD key. */
  readonly key: Uint8Array;
  /** The sender's 12-byte IV. For AES-GCM in TLS 1.2, its first 4 bytes will do. */
  readonly iv: Uint8Array;
  /** How many records went before it under this key. */
  readonly sequence: number | bigint;
}

/** Decrypts one whole record, with its header. Throws `ERR_INSPECT_DECRYPT` if it is not authentic. */
export function decryptRecord(
  record: Uint8Array,
  keys: RecordKeys,
): { contentType: string; data: Uint8Array } {
  rejectUnknownOptions('decryptRecord', keys, ['cipherSuite', 'key', 'iv', 'sequence']);
  const suite = checkedSuite(keys);
  if (
    !(record instanceof Uint8Array) ||
    record.length !== HEADER_LENGTH + 256 * record[3]! + record[4]!
  ) {
    throw invalidOption('record', 'must be the bytes of one whole record, with its 5-byte header');
  }
  const plaintext = open(suite, keys, record);
  if (plaintext && suite.version === '1.2')
    return { contentType: contentTypeName(record[0]!), data: plaintext };
  const typeOffset = plaintext?.findLastIndex((byte) => byte !== 0) ?? -1;
  if (!plaintext || typeOffset < 0) {
    throw new HushwireError(
      'ERR_INSPECT_DECRYPT',
      'The record does not decrypt. Check the direction of the keys, and the sequence number',
    );
  }
  return {
    contentType: contentTypeName(plaintext[typeOffset]!),
    data: plaintext.subarray(0, typeOffset),
  };
}

/** The record layer's own protection counts from zero, and cannot start at any 64-bit number. */
function open(
  suite: CipherSuite,
  { key, iv, sequence }: RecordKeys,
  record: Uint8Array,
): Uint8Array | undefined {
  const start = HEADER_LENGTH + NONCE_LENGTH - fixedIvLength(suite);
  const body = copyBytes(record.subarray(start));
  if (body.length < TAG_LENGTH) return undefined;
  const counter = new Writer().u32(0).u64(BigInt(sequence)).finish();
  const nonce =
    start > HEADER_LENGTH
      ? concatBytes(iv.subarray(0, fixedIvLength(suite)), record.subarray(HEADER_LENGTH, start))
      : counter.map((byte, i) => byte ^ iv[i]!);
  const associatedData =
    suite.version === '1.3'
      ? record.subarray(0, HEADER_LENGTH)
      : new Writer()
          .u64(BigInt(sequence))
          .bytes(record.subarray(0, 3))
          .u16(body.length - TAG_LENGTH)
          .finish();
  const aead = nodeProvider.createAead(suite.aead, key);
  const authentic = aead.open(nonce, associatedData, body);
  aead.destroy();
  return authentic ? body.subarray(0, -TAG_LENGTH) : undefined;
}

/** In TLS 1.2, GCM sends the rest of its nonce in each record (RFC 5288 §3). */
function fixedIvLength({ version, aead }: CipherSuite): number {
  return version === '1.2' && aead !== 'chacha20-poly1305' ? 4 : NONCE_LENGTH;
}

function checkedSuite({ cipherSuite, key, iv, sequence }: RecordKeys): CipherSuite {
  const suite = READABLE_SUITES.find(({ name }) => name === cipherSuite);
  if (!suite)
    throw invalidOption('cipherSuite', 'must be the IANA name of a suite with AES-GCM or ChaCha20');
  if (!(key instanceof Uint8Array) || key.length !== KEY_LENGTH[suite.aead]) {
    throw invalidOption('key', `must be ${KEY_LENGTH[suite.aead]} bytes`);
  }
  if (!(iv instanceof Uint8Array) || ![fixedIvLength(suite), NONCE_LENGTH].includes(iv.length)) {
    throw invalidOption('iv', `must be ${fixedIvLength(suite)} bytes`);
  }
  if (
    !(typeof sequence === 'bigint' || Number.isSafeInteger(sequence)) ||
    sequence < 0 ||
    sequence >= 2n ** 64n
  ) {
    throw invalidOption('sequence', 'must be a whole number from 0 to 2^64 - 1');
  }
  return suite;
}
