import { concatBytes, fromLatin1 } from '../../codec/bytes.ts';
import { encode } from '../../codec/writer.ts';
import { type CryptoProvider, KEY_LENGTH } from '../../crypto/provider.ts';
import { HushwireError } from '../../errors.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import type { Exporter } from '../handshake.ts';
import { checkExporterArguments } from '../key-schedule.ts';

/** What the hellos fix for every derivation of TLS 1.2. */
export interface SecretInputs {
  readonly provider: CryptoProvider;
  readonly suite: CipherSuite;
  readonly clientRandom: Uint8Array;
  readonly serverRandom: Uint8Array;
}

/** The keys of one direction. */
export interface LegacyKeys {
  readonly key: Uint8Array;
  readonly iv: Uint8Array;
}

const MASTER_SECRET_LENGTH = 48;
const VERIFY_DATA_LENGTH = 12;

/** The master secret: extended (RFC 7627 §4) when given the session hash, else RFC 5246 §8.1. */
export function masterSecret(
  inputs: SecretInputs,
  shared: Uint8Array,
  sessionHash: Uint8Array | undefined,
): Uint8Array {
  return sessionHash
    ? prf(inputs, shared, 'extended master secret', [sessionHash], MASTER_SECRET_LENGTH)
    : prf(
        inputs,
        shared,
        'master secret',
        [inputs.clientRandom, inputs.serverRandom],
        MASTER_SECRET_LENGTH,
      );
}

/** The keys with which each side writes (RFC 5246 §6.3). */
export function recordKeys(
  inputs: SecretInputs,
  master: Uint8Array,
): Record<'client' | 'server', LegacyKeys> {
  const { aead } = inputs.suite;
  const key = KEY_LENGTH[aead];
  // GCM sends the rest of its nonce in each record (RFC 5288 §3). ChaCha20 sends none (RFC 7905 §2).
  const iv = aead === 'chacha20-poly1305' ? 12 : 4;
  const block = prf(
    inputs,
    master,
    'key expansion',
    [inputs.serverRandom, inputs.clientRandom],
    2 * (key + iv),
  );
  const side = (index: number): LegacyKeys => ({
    key: block.subarray(index * key, (index + 1) * key),
    iv: block.subarray(2 * key + index * iv, 2 * key + (index + 1) * iv),
  });
  return { client: side(0), server: side(1) };
}

/** The body of the Finished from `sender` (RFC 5246 §7.4.9). */
export function verifyData(
  inputs: SecretInputs,
  master: Uint8Array,
  sender: 'client' | 'server',
  transcriptHash: Uint8Array,
): Uint8Array {
  return prf(inputs, master, `${sender} finished`, [transcriptHash], VERIFY_DATA_LENGTH);
}

const HANDSHAKE_LABELS = [
  'client finished',
  'server finished',
  'master secret',
  'extended master secret',
  'key expansion',
];

/** The exporter of RFC 5705. Without the extended master secret it refuses (RFC 7627 §5.4). */
export function legacyExporter(
  inputs: SecretInputs,
  master: Uint8Array,
  extended: boolean,
): Exporter {
  return (length, label, context) => {
    checkExporterArguments(inputs.suite.hash, length, label, context);
    if (HANDSHAKE_LABELS.includes(label) || (context && context.length > 0xffff)) {
      throw new HushwireError(
        'ERR_INVALID_OPTION',
        'TLS 1.2 exports with neither its own labels nor a context over 65,535 bytes',
      );
    }
    if (!extended) {
      throw new HushwireError(
        'ERR_TLS_EXPORTER_UNSAFE',
        'This TLS 1.2 peer has no extended master secret, so exported keys would not be bound to the connection',
      );
    }
    const seed = [inputs.clientRandom, inputs.serverRandom];
    if (context) seed.push(encode((writer) => writer.vector(2, context)));
    return prf(inputs, master, label, seed, length);
  };
}

/** RFC 5246 §5. */
function prf(
  { provider, suite }: SecretInputs,
  secret: Uint8Array,
  label: string,
  seedParts: readonly Uint8Array[],
  length: number,
): Uint8Array {
  const seed = concatBytes(fromLatin1(label), ...seedParts);
  const output = new Uint8Array(length);
  for (let offset = 0, chain = seed; offset < length;) {
    chain = provider.hmac(suite.hash, secret, chain);
    const block = provider.hmac(suite.hash, secret, concatBytes(chain, seed));
    output.set(block.subarray(0, length - offset), offset);
    offset += block.length;
  }
  return output;
}
