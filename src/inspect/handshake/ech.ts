import { equalBytes } from '../../codec/bytes.ts';
import { encode } from '../../codec/writer.ts';
import { recoverHpkeRecipient } from '../../crypto/hpke.ts';
import { nodeProvider } from '../../node/crypto/provider.ts';
import type { CipherSuite } from '../../tls/cipher-suites.ts';
import { parseEchConfigList } from '../../tls/ech/config.ts';
import { echConfirmation, withConfirmation } from '../../tls/ech/confirmation.ts';
import { hpkeInfo, type OuterEch, readOuterEch } from '../../tls/ech/extension.ts';
import type { EchKey } from '../../tls/ech/key.ts';
import { openEch, openInner } from '../../tls/ech/open.ts';
import { type ClientHello, encodeClientHello } from '../../tls/messages/client-hello.ts';
import { requireExtension } from '../../tls/messages/extensions.ts';
import {
  encodeServerHello,
  isHelloRetryRequest,
  type ServerHello,
} from '../../tls/messages/server-hello.ts';
import { Transcript } from '../../tls/transcript.ts';
import type { Secrets } from './secrets.ts';

/** The first inner hello, and the way to the one after a HelloRetryRequest. */
export interface OpenedEch {
  readonly inner: ClientHello;
  readonly openSecond: (outer: ClientHello) => Promise<ClientHello | undefined>;
}

/** Opens `outer` with the server's keys, or else with the key log's secret (RFC 9850 §2.3). */
export async function openHello(
  outer: ClientHello,
  keys: readonly EchKey[],
  secrets: Secrets,
): Promise<OpenedEch | undefined> {
  const outcome = await openEch(nodeProvider, keys, outer, undefined);
  if (outcome.status === 'accepted') return outcome;
  const [secret, raw] = [secrets.get('ECH_SECRET'), secrets.get('ECH_CONFIG')];
  // The config gives its own length, which shows whether its line is whole yet.
  if (!secret || !raw || raw.length !== 4 + 256 * raw[2]! + raw[3]!) return undefined;
  const [config] = parseEchConfigList(encode((writer) => writer.vector(2, raw)));
  if (!config) return undefined;
  const suite = { ...echOf(outer), kemId: config.kemId };
  const recipient = await recoverHpkeRecipient(nodeProvider, suite, secret, hpkeInfo(config));
  const inner = recipient && (await openInner(recipient, outer, echOf(outer)));
  return inner && { inner, openSecond: (second) => openInner(recipient, second, echOf(second)) };
}

/** Whether the server's first answer confirms the inner hello (RFC 9849 §7.2, §7.2.1). */
export function confirms(answer: ServerHello, inner: ClientHello, { hash }: CipherSuite): boolean {
  const sent = new Transcript(nodeProvider, encodeClientHello(inner));
  const transcript = isHelloRetryRequest(answer) ? sent.collapsed(hash) : sent;
  const signal = echConfirmation(nodeProvider, hash, inner.random, transcript, answer);
  return equalBytes(encodeServerHello(withConfirmation(answer, signal)), encodeServerHello(answer));
}

function echOf({ extensions }: ClientHello): OuterEch {
  return requireExtension(extensions, 'encrypted_client_hello', readOuterEch);
}
