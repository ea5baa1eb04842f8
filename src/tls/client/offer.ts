import type { CipherSuite } from '../cipher-suites.ts';
import type { Negotiated } from '../connected.ts';
import type { SealHello } from '../ech/seal.ts';
import type { Group, KeyExchange } from '../groups.ts';
import { type ClientHello, encodeClientHello } from '../messages/client-hello.ts';
import type { Transcript } from '../transcript.ts';
import type { ClientContext } from './context.ts';
import type { Resumption } from './resumption.ts';

/** A hello that the server may answer. */
export interface Offer {
  readonly hello: ClientHello;
  /** `hello` as a whole message. */
  readonly message: Uint8Array;
  /** Ends with `message`. */
  readonly transcript: Transcript;
  /** The session that `hello` really offers. An outer hello has only a decoy. */
  readonly resumption: Resumption | undefined;
}

/** What a client has sent while it waits for the ServerHello. */
export interface Flight {
  /** The hello on the wire. */
  readonly visible: Offer;
  /** The hello inside it, until the server is known to have rejected ECH. */
  readonly hidden?: { readonly offer: Offer; readonly seal: SealHello } | undefined;
  readonly exchanges: readonly KeyExchange[];
  /** Whether 0-RTT data is being sent. */
  readonly earlyData: boolean;
  /** The suite of the HelloRetryRequest, if this flight answers one. */
  readonly retrySuite?: CipherSuite;
}

/** Adds `hello` to `transcript`, and makes an offer of it. */
export function makeOffer(
  hello: ClientHello,
  transcript: Transcript,
  resumption?: Resumption,
): Offer {
  return { hello, message: transcript.add(encodeClientHello(hello)), transcript, resumption };
}

/** What a client reports of a handshake. One that rejected ECH is never reported. */
export function negotiatedBy(
  { config, transport }: ClientContext,
  outcome: { suite: CipherSuite; group: Group } & Pick<
    Negotiated,
    'alpn' | 'helloRetried' | 'resumed' | 'earlyData'
  >,
): Negotiated {
  const { ech } = config;
  return {
    transport,
    tlsVersion: outcome.suite.version,
    cipherSuite: outcome.suite.name,
    group: outcome.group.name,
    alpn: outcome.alpn,
    serverName: config.serverName,
    ech: ech.type === 'real' ? 'accepted' : ech.type,
    echRetried: false,
    outerServerName: ech.type === 'real' ? ech.config.publicName : undefined,
    helloRetried: outcome.helloRetried,
    resumed: outcome.resumed,
    earlyData: outcome.earlyData,
  };
}
