import { encode } from '../../codec/writer.ts';
import { type HpkeRecipient, setupHpkeRecipient, supportsHpkeSuite } from '../../crypto/hpke.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { TlsError } from '../errors.ts';
import type { SecretLog } from '../key-log.ts';
import { type ClientHello, writeClientHello } from '../messages/client-hello.ts';
import { ExtensionType, readExtension, requireExtension } from '../messages/extensions.ts';
import {
  encodeOuterEch,
  hpkeInfo,
  logEch,
  malformedEch,
  type OuterEch,
  readOuterEch,
} from './extension.ts';
import { decodeInnerHello } from './inner-hello.ts';
import type { EchKey } from './key.ts';

/** What a server made of a hello's `encrypted_client_hello` extension. */
export type EchOutcome =
  | { readonly status: 'off' | 'rejected' }
  | {
      readonly status: 'accepted';
      readonly inner: ClientHello;
      /** Opens the hello that follows a HelloRetryRequest (RFC 9849 §7.1.1). */
      readonly openSecond: (outer: ClientHello) => Promise<ClientHello>;
    };

/** Tries the keys whose config ID the hello names (RFC 9849 §7.1). */
export async function openEch(
  provider: CryptoProvider,
  keys: readonly EchKey[],
  outer: ClientHello,
  log: SecretLog | undefined,
): Promise<EchOutcome> {
  const ech =
    keys.length > 0 && readExtension(outer.extensions, 'encrypted_client_hello', readOuterEch);
  if (!ech) return { status: 'off' };
  for (const key of keys) {
    for (const config of key.configs) {
      const suite = { kemId: config.kemId, kdfId: ech.kdfId, aeadId: ech.aeadId };
      const isCandidate =
        config.configId === ech.configId &&
        config.cipherSuites.some((listed) => sameSuite(listed, ech)) &&
        supportsHpkeSuite(suite);
      if (!isCandidate) continue;
      const recipient = await setupHpkeRecipient(
        provider,
        suite,
        key.agreementKey,
        ech.enc,
        hpkeInfo(config),
      );
      const inner = recipient && (await openInner(recipient, outer, ech));
      if (!inner) continue;
      logEch(log, recipient.sharedSecret, config);
      return {
        status: 'accepted',
        inner,
        openSecond: (second) => openSecond(recipient, ech, second),
      };
    }
  }
  return { status: 'rejected' };
}

/** The ClientHelloInner inside `outer`, or `undefined` if the payload does not decrypt. */
export async function openInner(
  recipient: Pick<HpkeRecipient, 'open'>,
  outer: ClientHello,
  ech: OuterEch,
): Promise<ClientHello | undefined> {
  const blank = encodeOuterEch({ ...ech, payload: new Uint8Array(ech.payload.length) });
  const extensions = new Map(outer.extensions).set(ExtensionType.encrypted_client_hello, blank);
  const associatedData = encode((writer) => writeClientHello(writer, { ...outer, extensions }));
  const encoded = await recipient.open(associatedData, ech.payload);
  return encoded && decodeInnerHello(encoded, outer);
}

async function openSecond(
  recipient: HpkeRecipient,
  first: OuterEch,
  outer: ClientHello,
): Promise<ClientHello> {
  const ech = requireExtension(outer.extensions, 'encrypted_client_hello', readOuterEch);
  if (ech.configId !== first.configId || !sameSuite(ech, first) || ech.enc.length > 0) {
    throw malformedEch('The second hello changes the ECH config, suite or encapsulated key');
  }
  const inner = await openInner(recipient, outer, ech);
  if (!inner) throw new TlsError('ERR_ECH_DECRYPT', 'The second inner hello does not decrypt');
  return inner;
}

function sameSuite(a: Pick<OuterEch, 'kdfId' | 'aeadId'>, b: OuterEch): boolean {
  return a.kdfId === b.kdfId && a.aeadId === b.aeadId;
}
