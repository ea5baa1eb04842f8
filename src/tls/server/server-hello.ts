import { encode } from '../../codec/writer.ts';
import type { Identity } from '../../pki/identity.ts';
import type { CipherSuite } from '../cipher-suites.ts';
import type { Negotiated } from '../connected.ts';
import { echConfirmation, withConfirmation } from '../ech/confirmation.ts';
import type { Group } from '../groups.ts';
import { VERSION_NUMBER } from '../messages/client-hello.ts';
import { extensionsOf } from '../messages/extensions.ts';
import { encodeServerHello, type ServerHello } from '../messages/server-hello.ts';
import type { ClientHelloInfo } from '../options.ts';
import type { Transcript } from '../transcript.ts';
import type { ServerContext } from './context.ts';
import type { ProtocolChoice } from './negotiation.ts';
import type { Request } from './request.ts';

/** A server once it has decided how to answer the first hello. */
export interface Agreement extends ServerContext {
  readonly suite: CipherSuite;
  readonly group: Group;
  readonly protocol: ProtocolChoice;
  readonly identities: readonly Identity[];
  readonly outerServerName: string | undefined;
  /** Our own, on QUIC. */
  readonly transportParameters: Uint8Array | undefined;
  readonly transcript: Transcript;
  /** Whether the client has answered a HelloRetryRequest. */
  readonly helloRetried: boolean;
}

/** Sends a ServerHello, or with the special random a HelloRetryRequest. Either confirms ECH. */
export function sendServerHello(
  { config, output, quic, suite, transcript, helloRetried }: Agreement,
  request: Request,
  random: Uint8Array,
  { keyShare, pskIndex }: { keyShare: Uint8Array; pskIndex?: number | undefined },
): void {
  const { sessionId } = request.hello;
  let hello: ServerHello = {
    legacyVersion: VERSION_NUMBER['1.2'],
    random,
    sessionId,
    cipherSuite: suite.id,
    compressionMethod: 0,
    extensions: extensionsOf({
      pre_shared_key: pskIndex !== undefined && encode((writer) => writer.u16(pskIndex)),
      key_share: keyShare,
      supported_versions: encode((writer) => writer.u16(VERSION_NUMBER['1.3'])),
    }),
  };
  if (request.info.ech === 'accepted') {
    hello = withConfirmation(
      hello,
      echConfirmation(config.provider, suite.hash, request.hello.random, transcript, hello),
    );
  }
  output.send('initial', transcript.add(encodeServerHello(hello)));
  if (!quic && !helloRetried) output.emit({ type: 'compatibility-record' });
}

/** What a server reports of a handshake. */
export function negotiatedBy(
  agreement: Pick<
    Agreement,
    'transport' | 'suite' | 'group' | 'protocol' | 'outerServerName' | 'helloRetried'
  >,
  { serverName, ech }: ClientHelloInfo,
  outcome: Pick<Negotiated, 'resumed' | 'earlyData'>,
): Negotiated {
  return {
    transport: agreement.transport,
    tlsVersion: agreement.suite.version,
    cipherSuite: agreement.suite.name,
    group: agreement.group.name,
    alpn: agreement.protocol.alpn,
    serverName,
    ech,
    echRetried: false,
    outerServerName: agreement.outerServerName,
    helloRetried: agreement.helloRetried,
    ...outcome,
  };
}
