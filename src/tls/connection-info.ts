import type { SignatureScheme } from '../crypto/signature-schemes.ts';
import type { Certificate } from '../pki/certificate.ts';

/** A version of TLS. */
export type TlsVersion = '1.2' | '1.3';

/**
 * What became of Encrypted Client Hello. A client sees `accepted`, `grease`, `disabled-by-server`
 * or `off`. A server sees `accepted`, `rejected` or `off`, and cannot tell GREASE from `rejected`.
 */
export type EchStatus = 'accepted' | 'grease' | 'disabled-by-server' | 'rejected' | 'off';

/** What a handshake agreed on. */
export interface ConnectionInfo {
  /** What carries the connection. */
  readonly transport: 'tcp' | 'quic';
  /** The version of TLS. */
  readonly tlsVersion: TlsVersion;
  /** The cipher suite's IANA name. */
  readonly cipherSuite: string;
  /** The key exchange: `X25519MLKEM768`, `X25519`, `P-256`, `P-384` or `P-521`. */
  readonly group: string;
  /** The application protocol, if one was agreed. */
  readonly alpn: string | undefined;
  /** The name that the client asked for. Under ECH, the inner one. */
  readonly serverName: string | undefined;
  /** What became of ECH. */
  readonly ech: EchStatus;
  /** Whether this is the client's second connection, after the server rejected its ECH config. */
  readonly echRetried: boolean;
  /** The name that an observer saw, when ECH was accepted. */
  readonly outerServerName: string | undefined;
  /** Whether the server sent a HelloRetryRequest. */
  readonly helloRetried: boolean;
  /** Whether an earlier session was resumed. */
  readonly resumed: boolean;
  /** Whether the server accepted 0-RTT data. */
  readonly earlyData: boolean;
  /** The peer's certificates, leaf first. Empty if it sent none, or a raw public key. */
  readonly peerCertificates: readonly Certificate[];
  /** The fingerprint of the peer's key, if it showed one. */
  readonly peerFingerprint: string | undefined;
  /** How the peer signed the handshake in which it showed that key. */
  readonly peerSignatureScheme: SignatureScheme | undefined;
}
