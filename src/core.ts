export { portableProvider } from './crypto/portable/provider.ts';
export type {
  Aead,
  AeadName,
  AgreementCurve,
  AgreementKey,
  Awaitable,
  CryptoProvider,
  HashName,
  HeaderProtector,
  MlKemKey,
  NistCurve,
  PrivateKey,
  PublicKey,
  SignatureAlgorithm,
  SigningKey,
} from './crypto/provider.ts';
export type { EchConfig } from './tls/ech/config.ts';
export { createEchKey, type EchKey, type EchKeyOptions, parseEchKey } from './tls/ech/key.ts';
export type { Certificate } from './pki/certificate.ts';
export { CertificateError, type CertificateErrorCode } from './pki/errors.ts';
export type { Identity, Signer } from './pki/identity.ts';
export type { CertificateSource } from './pki/input.ts';
export type { GenerateIdentityOptions } from './pki/keys/generate.ts';
export type { LocalIdentity } from './pki/keys/local-identity.ts';
export type { PeerCredentials, Verifier } from './pki/verifier.ts';
export { allOf, anyOf } from './pki/verifiers/combine.ts';
export { pinnedVerifier } from './pki/verifiers/pinned.ts';
export { generateIdentity } from './pki/keys/generate.ts';
export { loadIdentity, type LoadIdentityOptions } from './pki/keys/load.ts';
export { type RevocationOptions, webPkiVerifier } from './pki/verifiers/web-pki.ts';
export { type KnownHosts, trustOnFirstUse } from './pki/verifiers/first-use.ts';
export { type ErrorSide, HushwireError } from './errors.ts';
export type { SignatureScheme } from './crypto/signature-schemes.ts';
export type { AlertName } from './tls/alerts.ts';
export type { ConnectionInfo, EchStatus, TlsVersion } from './tls/connection-info.ts';
export { EchRejectedError, refuseHandshake, TlsError, type TlsErrorCode } from './tls/errors.ts';
export type {
  CertificateCompressor,
  CertificateRequestInfo,
  ClientHelloInfo,
  EchMode,
  IdentitySource,
  ServerOverrides,
  TlsClientOptions,
  TlsOptions,
  TlsServerOptions,
} from './tls/options.ts';
export { memorySessionStore, type SessionStore } from './tls/session/store.ts';
export { type ClientConfig, clientConfig } from './tls/client/config.ts';
export type { Platform } from './tls/options.ts';
export { type ServerConfig, serverConfig } from './tls/server/config.ts';
export type { TlsConnection } from './tls/record/connection.ts';
export type { TlsEvent } from './tls/record/events.ts';
export { startTlsClient, startTlsServer, type TlsConnectionOptions } from './tls/record/start.ts';
export {
  type QuicClientConfig,
  quicClientConfig,
  type QuicServerConfig,
  quicServerConfig,
} from './quic/config.ts';
export type { QuicConnection } from './quic/connection/connection.ts';
export type { Transmit } from './quic/connection/setup.ts';
export type { QuicStats } from './quic/connection/stats.ts';
export type { DatagramBatch, SocketAddress } from './quic/datagram-batch.ts';
export { QuicEndpoint, type QuicEvent } from './quic/endpoint/endpoint.ts';
export { QuicError, type QuicErrorCode } from './quic/errors.ts';
export type { QuicClientOptions, QuicServerOptions } from './quic/options.ts';
export type { Stream } from './quic/streams/stream.ts';
export type { Streams } from './quic/streams/streams.ts';
export { decode, DecodeError, type LengthPrefix, Reader } from './codec/reader.ts';
export { encode, Writer } from './codec/writer.ts';
