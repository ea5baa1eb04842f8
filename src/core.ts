/**
 * The TLS and QUIC machines, with no I/O of their own, for any JavaScript runtime.
 * @module hushwire/core
 */
export * from './common.ts';
export { decode, DecodeError, type LengthPrefix, Reader } from './codec/reader.ts';
export { encode, Writer } from './codec/writer.ts';
export { portableProvider } from './crypto/portable/provider.ts';
export { generateIdentity } from './pki/keys/generate.ts';
export { loadIdentity } from './pki/keys/load.ts';
export { type KnownHosts, trustOnFirstUse } from './pki/verifiers/first-use.ts';
export { webPkiVerifier } from './pki/verifiers/web-pki.ts';
export type { QuicClientConfig, QuicServerConfig } from './quic/config.ts';
export type { QuicConnection } from './quic/connection/connection.ts';
export type { ConnectionEvent } from './quic/connection/events.ts';
export type { SocketFeatures, Transmit } from './quic/connection/setup.ts';
export type { DatagramBatch, EcnCodepoint } from './quic/datagram-batch.ts';
export type { ListenSetup } from './quic/endpoint/acceptor.ts';
export {
  type ConnectSetup,
  QuicEndpoint,
  type QuicEndpointSetup,
  type QuicEvent,
} from './quic/endpoint/endpoint.ts';
export type { ReceiveHalf, ReceiveState } from './quic/streams/receive-half.ts';
export type { SendHalf, SendState } from './quic/streams/send-half.ts';
export type { Stream, StreamKind } from './quic/streams/stream.ts';
export type { Streams } from './quic/streams/streams.ts';
export {
  clientConfig,
  quicClientConfig,
  quicServerConfig,
  serverConfig,
} from './quic/strict-configs.ts';
export type { ClientConfig } from './tls/client/config.ts';
export { createEchKey, parseEchKey } from './tls/ech/key.ts';
export type { Platform } from './tls/options.ts';
export type { TlsConnection } from './tls/record/connection.ts';
export type { TlsEvent } from './tls/record/events.ts';
export { startTlsClient, startTlsServer, type TlsConnectionOptions } from './tls/record/start.ts';
export type { ServerConfig } from './tls/server/config.ts';
