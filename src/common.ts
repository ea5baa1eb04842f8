// What `hushwire` and `hushwire/core` both export.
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
export type { SignatureScheme } from './crypto/signature-schemes.ts';
export { type ErrorDetails, type ErrorSide, HushwireError } from './errors.ts';
export type { Certificate } from './pki/certificate.ts';
export { CertificateError, type CertificateErrorCode } from './pki/errors.ts';
export type { Identity, Signer } from './pki/identity.ts';
export type { CertificateSource, FileContent } from './pki/input.ts';
export type { GenerateIdentityOptions } from './pki/keys/generate.ts';
export type { KeyType } from './pki/keys/key-types.ts';
export type { IdentityParts, LoadedIdentity } from './pki/keys/load.ts';
export type { LocalIdentity } from './pki/keys/local-identity.ts';
export type { PeerCredentials, Verifier } from './pki/verifier.ts';
export { allOf, anyOf } from './pki/verifiers/combine.ts';
export { pinnedVerifier } from './pki/verifiers/pinned.ts';
export type { RevocationOptions } from './pki/verifiers/web-pki.ts';
export type { QuicStats } from './quic/connection/stats.ts';
export type { SocketAddress } from './quic/datagram-batch.ts';
export { QuicError, type QuicErrorCode } from './quic/errors.ts';
export type {
  ConnectionIdGenerator,
  QlogSink,
  QlogSubject,
  QuicClientOptions,
  QuicEndpointOptions,
  QuicOptions,
  QuicServerOptions,
} from './quic/options.ts';
export type { WindowSize } from './quic/streams/receive-window.ts';
export type { StreamOptions } from './quic/streams/settings.ts';
export type { AlertName } from './tls/alerts.ts';
export type { ConnectionInfo, EchStatus, TlsVersion } from './tls/connection-info.ts';
export type { EchConfig } from './tls/ech/config.ts';
export type { EchKey, EchKeyOptions } from './tls/ech/key.ts';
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
export type { RecordOptions } from './tls/record/start.ts';
export { memorySessionStore, type SessionStore } from './tls/session/store.ts';
