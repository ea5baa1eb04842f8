/**
 * TLS and QUIC on Node, with verifiers, identities, ECH keys and session stores.
 * @module hushwire
 */
export * from './common.ts';
export {
  type AccelerationStatus,
  accelerationStatus,
  type PathStatus,
} from './node/accel/status.ts';
export type { DialOptions } from './node/dial-options.ts';
export type { DohOption, DohServerOptions } from './node/dns/doh-option.ts';
export { type EchLookupOptions, lookupEchConfigs } from './node/dns/lookup.ts';
export type { LookupOptions } from './node/dns/resolve.ts';
export { generateEchKey, loadEchKey } from './node/ech.ts';
export type { ListenOptions } from './node/listen-options.ts';
export type { LogEntry, LogLevel, LogOptions } from './node/log.ts';
export { readCertificates } from './node/pki/certificates.ts';
export { generateIdentity, loadIdentity, type LoadIdentityOptions } from './node/pki/identity.ts';
export { trustOnFirstUse, type TrustOnFirstUseOptions } from './node/pki/known-hosts.ts';
export { type WebPkiOptions, webPkiVerifier } from './node/pki/web-pki.ts';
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
export { fileSessionStore } from './node/session/file-store.ts';
export {
  type RedisClient,
  redisSessionStore,
  type RedisSessionStoreOptions,
} from './node/session/redis-store.ts';
export { acceptTls, type AcceptTlsOptions, type TcpServerOptions } from './node/tcp/accept.ts';
export { connectTls, type ConnectTlsOptions, type TunnelTarget } from './node/tcp/connect.ts';
export { listenTls, type ListenTlsOptions, type TlsListener } from './node/tcp/listener.ts';
export type { TlsSocket } from './node/tcp/socket.ts';
