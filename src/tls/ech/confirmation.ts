import { concatBytes } from '../../codec/bytes.ts';
import { type CryptoProvider, HASH_LENGTH, type HashName } from '../../crypto/provider.ts';
import { expandLabel } from '../expand-label.ts';
import { ExtensionType } from '../messages/extensions.ts';
import {
  encodeServerHello,
  isHelloRetryRequest,
  type ServerHello,
} from '../messages/server-hello.ts';
import type { Transcript } from '../transcript.ts';

/** The size of the signal by which a server confirms ECH. */
export const CONFIRMATION_LENGTH = 8;

/**
 * The signal that `hello` must carry to confirm ECH (RFC 9849 §7.2 and §7.2.1). `transcript` is
 * the inner one, as it stands just before `hello`.
 */
export function echConfirmation(
  provider: CryptoProvider,
  hash: HashName,
  innerRandom: Uint8Array,
  transcript: Transcript,
  hello: ServerHello,
): Uint8Array {
  const blank = encodeServerHello(withConfirmation(hello, new Uint8Array(CONFIRMATION_LENGTH)));
  const secret = provider.hmac(hash, new Uint8Array(HASH_LENGTH[hash]), innerRandom);
  const label = `${isHelloRetryRequest(hello) ? 'hrr ' : ''}ech accept confirmation`;
  return expandLabel(
    provider,
    hash,
    secret,
    label,
    CONFIRMATION_LENGTH,
    transcript.digest(hash, blank),
  );
}

/** `hello` with a signal in its place: the end of the random, or a HelloRetryRequest's extension. */
export function withConfirmation(hello: ServerHello, confirmation: Uint8Array): ServerHello {
  if (!isHelloRetryRequest(hello)) {
    return {
      ...hello,
      random: concatBytes(hello.random.subarray(0, -CONFIRMATION_LENGTH), confirmation),
    };
  }
  const extensions = new Map(hello.extensions).set(
    ExtensionType.encrypted_client_hello,
    confirmation,
  );
  return { ...hello, extensions };
}
