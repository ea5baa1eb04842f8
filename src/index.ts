export type { DohOption, DohServerOptions } from './node/dns/doh-option.ts';
export { type EchLookupOptions, lookupEchConfigs } from './node/dns/lookup.ts';
export { generateEchKey, loadEchKey } from './node/ech.ts';
export type { EchConfig } from './tls/ech/config.ts';
export type { EchKey, EchKeyOptions } from './tls/ech/key.ts';
export { readCertificates } from './node/pki/certificates.ts';
export { generateIdentity, loadIdentity, type LoadIdentityOptions } from './node/pki/identity.ts';
export { type WebPkiOptions, webPkiVerifier } from './node/pki/web-pki.ts';
export type { Certificate } from './pki/certificate.ts';
export { CertificateError, type CertificateErrorCode } from './pki/errors.ts';
export type { Identity, Signer } from './pki/identity.ts';
export type { CertificateSource } from './pki/input.ts';
export type { GenerateIdentityOptions } from './pki/keys/generate.ts';
export type { LocalIdentity } from './pki/keys/local-identity.ts';
export type { PeerCredentials, Verifier } from './pki/verifier.ts';
export { allOf, anyOf } from './pki/verifiers/combine.ts';
export { pinnedVerifier } from './pki/verifiers/pinned.ts';
export { trustOnFirstUse, type TrustOnFirstUseOptions } from './node/pki/known-hosts.ts';
export {
  type AccelerationStatus,
  accelerationStatus,
  type PathStatus,
} from './node/accel/status.ts';
export { connectQuic } from './node/quic/connect.ts';
export type { QuicConnection } from './node/quic/connection.ts';
export { listenQuic, type QuicListener } from './node/quic/listener.ts';
export type {
  ConnectQuicOptions,
  ListenQuicOptions,
  MigrateOptions,
  OpenStreamOptions,
  QuicCloseOptions,
  QuicDialOptions,
} from './node/quic/options.ts';
export type { QlogOption } from './node/quic/qlog.ts';
export type { QuicStream } from './node/quic/stream.ts';
export type { QuicStats } from './quic/connection/stats.ts';
export { QuicError, type QuicErrorCode } from './quic/errors.ts';
export type { ConnectionIdGenerator, QlogSink, QlogSubject, QuicOptions } from './quic/options.ts';
export type { WindowSize } from './quic/streams/receive-window.ts';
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
export type { DialOptions } from './node/dial-options.ts';
export type { ListenOptions } from './node/listen-options.ts';
export type { LogEntry, LogLevel, LogOptions } from './node/log.ts';
export { fileSessionStore } from './node/session/file-store.ts';
export {
  type RedisClient,
  redisSessionStore,
  type RedisSessionStoreOptions,
} from './node/session/redis-store.ts';
export { acceptTls, type AcceptTlsOptions } from './node/tcp/accept.ts';
export { connectTls, type ConnectTlsOptions, type TunnelTarget } from './node/tcp/connect.ts';
export { listenTls, type ListenTlsOptions, type TlsListener } from './node/tcp/listener.ts';
export type { TlsSocket } from './node/tcp/socket.ts';
export type { SocketAddress } from './quic/datagram-batch.ts';
