import { EMPTY, fromLatin1 } from '../codec/bytes.ts';
import { encode } from '../codec/writer.ts';
import { hkdfExpand } from '../crypto/hkdf.ts';
import type { CryptoProvider, HashName } from '../crypto/provider.ts';

const PREFIX = fromLatin1('tls13 ');

/** HKDF-Expand-Label (RFC 9846 §7.1). `label` comes without its `tls13 ` prefix. */
export function expandLabel(
  provider: CryptoProvider,
  hash: HashName,
  secret: Uint8Array,
  label: string,
  length: number,
  context: Uint8Array = EMPTY,
): Uint8Array {
  const info = encode((writer) =>
    writer
      .u16(length)
      .vector(1, (name) => name.bytes(PREFIX).bytes(fromLatin1(label)))
      .vector(1, context),
  );
  return hkdfExpand(provider, hash, secret, info, length);
}
