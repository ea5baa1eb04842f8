import { toHex } from '../codec/bytes.ts';

/** Records one secret of one connection under its label. */
export type SecretLog = (label: string, secret: Uint8Array) => void;

/** Writes lines of RFC 9850 for the connection with this ClientHello random, if anyone listens. */
export function secretLog(
  keyLog: ((line: string) => void) | undefined,
  clientRandom: Uint8Array,
): SecretLog | undefined {
  return (
    keyLog && ((label, secret) => keyLog(`${label} ${toHex(clientRandom)} ${toHex(secret)}\n`))
  );
}
