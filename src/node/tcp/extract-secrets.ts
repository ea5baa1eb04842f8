import type { Duplex } from 'node:stream';
import { concatBytes, EMPTY } from '../../codec/bytes.ts';
import { Writer } from '../../codec/writer.ts';
import { invalidOption } from '../../errors.ts';
import type { CipherSuite } from '../../tls/cipher-suites.ts';
import type { TlsVersion } from '../../tls/connection-info.ts';
import { surrenderKeys } from '../../tls/record/connection.ts';
import { stateError } from '../../tls/record/errors.ts';
import type { TrafficKeys } from '../../tls/record/protection.ts';
import { linkOf, TlsSocket } from './socket.ts';

/** A connection that Hushwire has let go of. Whoever holds this can read and forge its traffic. */
export interface ExtractedSecrets {
  /** The stream under the connection, open and paused. All that was written has gone to it. */
  readonly transport: Duplex;
  /** The version of TLS. */
  readonly tlsVersion: TlsVersion;
  /** The cipher suite's IANA name. */
  readonly cipherSuite: string;
  /** For the records that this side sends. */
  readonly send: ExtractedKeys;
  /** For the records that the peer sends, starting with those in `ciphertext`. */
  readonly receive: ExtractedKeys;
  /** Data that had been decrypted and not yet read. It comes first. */
  readonly plaintext: Uint8Array;
  /** Bytes that had been read and not decrypted. They begin with a record, and come next. */
  readonly ciphertext: Uint8Array;
}

/** The keys of one direction. */
export interface ExtractedKeys extends TrafficKeys {
  /** The `tls12_crypto_info_*` structure that Linux takes for `TLS_TX` or `TLS_RX`. */
  readonly cryptoInfo: Uint8Array;
}

/** From linux/tls.h. */
const KERNEL_VERSIONS = { '1.2': 0x0303, '1.3': 0x0304 } as const;
const KERNEL_CIPHERS = {
  'aes-128-gcm': { id: 51, saltLength: 4 },
  'aes-256-gcm': { id: 52, saltLength: 4 },
  'chacha20-poly1305': { id: 54, saltLength: 0 },
} as const;

/**
 * Takes a connection's keys, sequence numbers and buffered bytes, for kernel TLS or another
 * process to go on with. It waits for earlier writes, and then destroys the socket but not its
 * transport. It rejects with `ERR_TLS_STATE` if either direction has ended.
 */
export async function extractSecrets(socket: TlsSocket): Promise<ExtractedSecrets> {
  if (!(socket instanceof TlsSocket)) throw invalidOption('socket', 'must be a TlsSocket');
  if (socket.readableEncoding !== null) throw stateError('The socket must have no encoding set');
  await socket.handshake;
  while (socket.writableLength > 0 && socket.writable) {
    await new Promise((resolve) => socket.write(EMPTY, resolve));
  }
  const link = linkOf(socket);
  const { suite, send, receive, ciphertext } = surrenderKeys(link.connection);
  link.flush();
  const waiting = link.detach();
  socket.pause().removeAllListeners('data');
  const plaintext: Uint8Array[] = [];
  while (socket.readableLength > 0) plaintext.push(socket.read() as Uint8Array);
  socket.destroy();
  return {
    transport: link.transport,
    tlsVersion: suite.version,
    cipherSuite: suite.name,
    send: { ...send, cryptoInfo: cryptoInfo(suite, send) },
    receive: { ...receive, cryptoInfo: cryptoInfo(suite, receive) },
    plaintext: Buffer.concat(plaintext),
    ciphertext: concatBytes(ciphertext, ...waiting),
  };
}

/** The version and cipher in the machine's byte order, then `iv`, `key`, `salt` and `rec_seq`. */
function cryptoInfo(suite: CipherSuite, { key, iv, sequence }: TrafficKeys): Uint8Array {
  const { id, saltLength } = KERNEL_CIPHERS[suite.aead];
  // In TLS 1.2 the kernel counts GCM's explicit nonce up from `iv`, so it must not start over.
  const explicit = suite.version === '1.2' && saltLength > 0;
  return new Writer()
    .bytes(new Uint8Array(Uint16Array.of(KERNEL_VERSIONS[suite.version], id).buffer))
    .bytes(explicit ? new Writer().u64(sequence).finish() : iv.subarray(saltLength))
    .bytes(key)
    .bytes(iv.subarray(0, saltLength))
    .u64(sequence)
    .finish();
}
