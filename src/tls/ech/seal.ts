import { EMPTY } from '../../codec/bytes.ts';
import { extend } from '../../codec/extend.ts';
import { encode } from '../../codec/writer.ts';
import { type HpkeSuite, setupHpkeSender } from '../../crypto/hpke.ts';
import { type CryptoProvider, TAG_LENGTH } from '../../crypto/provider.ts';
import { HushwireError } from '../../errors.ts';
import type { SecretLog } from '../key-log.ts';
import { type ClientHello, writeClientHello } from '../messages/client-hello.ts';
import { ExtensionType } from '../messages/extensions.ts';
import type { EchConfig } from './config.ts';
import { encodeOuterEch, hpkeInfo, logEch } from './extension.ts';
import { encodeInnerHello } from './inner-hello.ts';

/** Gives `outer` with `inner` sealed into its `encrypted_client_hello` extension. */
export type SealHello = (inner: ClientHello, outer: ClientHello) => Promise<ClientHello>;

/**
 * Sets up the HPKE context of one connection (RFC 9849 §6.1.1). The hello that follows a
 * HelloRetryRequest is sealed under the same context, with an empty `enc` (§6.1.5).
 */
export async function echSealer(
  provider: CryptoProvider,
  config: EchConfig,
  suite: HpkeSuite,
  log: SecretLog | undefined,
): Promise<SealHello> {
  const sender = await setupHpkeSender(provider, suite, config.publicKey, hpkeInfo(config)).catch(
    (cause: unknown) => {
      throw new HushwireError(
        'ERR_ECH_CONFIG_INVALID',
        "The ECH config's public key is not valid",
        { cause },
      );
    },
  );
  logEch(log, sender.sharedSecret, config);
  let enc = sender.enc;
  return async (inner, outer) => {
    const withPayload = (payload: Uint8Array): ClientHello => {
      const data = encodeOuterEch(extend(suite, { configId: config.configId, enc, payload }));
      return {
        ...outer,
        extensions: new Map(outer.extensions).set(ExtensionType.encrypted_client_hello, data),
      };
    };
    const encoded = encodeInnerHello(inner, outer, config.maximumNameLength);
    const blank = withPayload(new Uint8Array(encoded.length + TAG_LENGTH));
    const sealed = withPayload(
      await sender.seal(
        encode((writer) => writeClientHello(writer, blank)),
        encoded,
      ),
    );
    enc = EMPTY;
    return sealed;
  };
}

const HKDF_SHA256 = 1;
const AES_128_GCM = 1;
const CHACHA20_POLY1305 = 3;

/** An extension that looks like real ECH and holds nothing (§6.2.1). */
export function greaseEch(provider: CryptoProvider, ticketLength: number): Uint8Array {
  const [configId = 0, choices = 0] = provider.randomBytes(2);
  // Real inner hellos take 128 to 224 bytes, as name padding varies, and more with a ticket.
  const blocks = 4 + (choices & 3) + Math.ceil(ticketLength / 32);
  return encodeOuterEch({
    kdfId: HKDF_SHA256,
    aeadId: choices & 4 ? AES_128_GCM : CHACHA20_POLY1305,
    configId,
    // Random bytes would not do: half of them are not on the curve, which an observer can test.
    enc: provider.createAgreementKey('X25519').publicKey,
    payload: provider.randomBytes(32 * blocks + TAG_LENGTH),
  });
}
