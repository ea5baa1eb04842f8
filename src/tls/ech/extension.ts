import { concatBytes, fromLatin1 } from '../../codec/bytes.ts';
import type { Reader } from '../../codec/reader.ts';
import { encode } from '../../codec/writer.ts';
import { TlsError } from '../errors.ts';
import type { SecretLog } from '../key-log.ts';
import type { EchConfig } from './config.ts';

/** The `encrypted_client_hello` extension of a ClientHelloOuter (RFC 9849 §5). */
export interface OuterEch {
  readonly kdfId: number;
  readonly aeadId: number;
  readonly configId: number;
  readonly enc: Uint8Array;
  readonly payload: Uint8Array;
}

const OUTER = 0;
const INNER = 1;

/** The whole `encrypted_client_hello` extension of a ClientHelloInner. */
export const INNER_ECH = Uint8Array.of(INNER);

/** Reads the extension of a hello from the network, which is never an inner one (§7). */
export function readOuterEch(reader: Reader): OuterEch {
  if (reader.u8() !== OUTER) throw malformedEch('The ECH extension is not of the outer type');
  return {
    kdfId: reader.u16(),
    aeadId: reader.u16(),
    configId: reader.u8(),
    enc: reader.vector(2),
    payload: reader.vector(2, 1),
  };
}

/** The extension of a ClientHelloOuter. */
export function encodeOuterEch(ech: OuterEch): Uint8Array {
  return encode((writer) =>
    writer
      .u8(OUTER)
      .u16(ech.kdfId)
      .u16(ech.aeadId)
      .u8(ech.configId)
      .vector(2, ech.enc)
      .vector(2, ech.payload),
  );
}

/** The HPKE `info` that binds a context to its config (§6.1). */
export function hpkeInfo(config: EchConfig): Uint8Array {
  return concatBytes(fromLatin1('tls ech\0'), config.raw);
}

/** Logs what opens the inner hello. `log` must be that of the outer random (RFC 9850 §2.3). */
export function logEch(
  log: SecretLog | undefined,
  sharedSecret: Uint8Array,
  config: EchConfig,
): void {
  log?.('ECH_SECRET', sharedSecret);
  log?.('ECH_CONFIG', config.raw);
}

/** The error for a peer that breaks a rule of ECH. */
export function malformedEch(message: string): TlsError {
  return new TlsError('ERR_ECH_MALFORMED', message);
}
