import { EMPTY, fromLatin1 } from '../codec/bytes.ts';
import { Writer } from '../codec/writer.ts';
import { hkdfExpand } from '../crypto/hkdf.ts';
import type { CryptoProvider, HashName } from '../crypto/provider.ts';

/** HKDF-Expand-Label (RFC 9846 §7.1). `label` comes without its `tls13 ` prefix. */
export function expandLabel(
  provider: CryptoProvider,
  hash: HashName,
  secret: Uint8Array,
  label: string,
  length: number,
  context: Uint8Array = EMPTY,
): Uint8Array {
  const info = new Writer()
    .u16(length)
    .vector(1, fromLatin1(`tls13 ${label}`))
    .vector(1, context)
    .finish();
  return hkdfExpand(provider, hash, secret, info, length);
}
