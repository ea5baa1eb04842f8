import type { Awaitable, CryptoProvider } from '../crypto/provider.ts';
import type { SignatureScheme } from '../crypto/signature-schemes.ts';
import type { Identity } from '../pki/identity.ts';
import type { Verifier } from '../pki/verifier.ts';
import type { TlsVersion } from './connection-info.ts';
import type { EchKey } from './ech/key.ts';
import type { SessionStore } from './session/store.ts';

/** The TLS options that clients and servers share, on TCP and on QUIC. */
export interface TlsOptions {
  /** Application protocols, best first. QUIC needs at least one. */
  readonly alpn?: readonly string[];
  /**
   * Cipher suites, best first, by IANA name, OpenSSL name or number. A name with `!` before it is
   * left out, and a list of only such names starts from the default.
   */
  readonly cipherSuites?: readonly (string | number)[];
  /** Key exchange groups, best first, written like `cipherSuites`. */
  readonly groups?: readonly (string | number)[];
  /** The signature schemes that the peer may use, best first. */
  readonly signatureSchemes?: readonly SignatureScheme[];
  /** The oldest version to speak on TCP. Default `1.2`. QUIC and ECH always need 1.3. */
  readonly minVersion?: TlsVersion;
  /** The newest version to speak. Default `1.3`. */
  readonly maxVersion?: TlsVersion;
  /** Where sessions are kept for resumption. A client without one does not resume. */
  readonly sessionStore?: SessionStore;
  /** Send or accept 0-RTT data, which an attacker may be able to replay. Default `false`. */
  readonly earlyData?: boolean;
  /** Let the peer show a raw public key (RFC 7250) in place of a certificate. Default `false`. */
  readonly rawPublicKeys?: boolean;
  /** Certificate compression (RFC 8879): `false` for none, or the algorithms, best first. */
  readonly certificateCompression?: boolean | readonly CertificateCompressor[];
  /** Gets each secret as a line of RFC 9850, with its line feed. Whoever has these can decrypt. */
  readonly keyLog?: (line: string) => void;
  /** The cryptography to use. */
  readonly provider?: CryptoProvider;
}

/** The TLS options of a client. */
export interface TlsClientOptions extends TlsOptions {
  /** The DNS name or IP address that the server must have. Defaults to the host dialled. */
  readonly serverName?: string;
  /** Set to `false` to send no server name. The verifier still checks it. */
  readonly sendServerName?: boolean;
  /** Decides whether to trust the server. Defaults to `webPkiVerifier()`. */
  readonly verifier?: Verifier;
  /** What to show a server that asks for a client certificate. */
  readonly identity?: IdentitySource<CertificateRequestInfo>;
  /** How to use Encrypted Client Hello. Default `auto`. */
  readonly ech?: EchMode;
  /** The server's ECHConfigList, as bytes, base64 or PEM. */
  readonly echConfigs?: Uint8Array | string;
  /**
   * The application protocols that observers see when ECH hides the real ones. By default those of
   * HTTP. A QUIC server that speaks none of them may refuse the hello, and send no new ECH configs.
   */
  readonly echOuterAlpn?: readonly string[];
}

/** The TLS options of a server. */
export interface TlsServerOptions extends TlsOptions {
  /** What to show clients. Of several, the first that fits the name and the schemes is used. */
  readonly identity?: IdentitySource<ClientHelloInfo>;
  /** Refuse a client that names no server, or one that no identity covers. Default `false`. */
  readonly strictServerName?: boolean;
  /** Asks each client for a certificate, and decides whether to trust it. */
  readonly clientVerifier?: Verifier;
  /** Whether a client may answer `clientVerifier` with no certificate. Default `required`. */
  readonly clientCertificate?: 'required' | 'optional';
  /** ECH keys, newest first. All of them decrypt, and a client with a stale config gets the first. */
  readonly echKeys?: readonly EchKey[];
  /** Whose order of suites and groups wins. Default `server`. */
  readonly preference?: 'server' | 'client';
  /**
   * Secrets of 32 bytes or more that seal tickets, for servers that resume each other's sessions.
   * The first seals and all open. By default a listener makes its own and rotates them.
   */
  readonly ticketKeys?: readonly Uint8Array[];
  /** How many tickets to send on each connection. `0` turns resumption off. Default `2`. */
  readonly tickets?: number;
  /**
   * Reads each ClientHello (the inner one under ECH) and gives options that replace these for that
   * connection. To refuse with an alert, throw `refuseHandshake(alert)`.
   */
  readonly configure?: (hello: ClientHelloInfo) => Awaitable<ServerOverrides | undefined>;
}

/** What `configure` may change. ECH has been decided by then. */
export type ServerOverrides = Omit<TlsServerOptions, 'configure' | 'echKeys' | 'provider'>;

/** When a client sends a real or a GREASE `encrypted_client_hello` extension. */
export type EchMode = 'auto' | 'required' | 'grease' | 'off';

/** One identity, several to pick from, or a function that picks. */
export type IdentitySource<Request> =
  | Identity
  | readonly Identity[]
  | ((request: Request) => Awaitable<Identity | readonly Identity[] | undefined>);

/** What a client asked for. Under ECH, this is the inner hello. */
export interface ClientHelloInfo {
  /** What carries the connection. */
  readonly transport: 'tcp' | 'quic';
  /** The server name, in lower case. */
  readonly serverName: string | undefined;
  /** The application protocols offered. */
  readonly alpn: readonly string[];
  /** The IANA names of the suites offered that we implement. */
  readonly cipherSuites: readonly string[];
  /** The signature schemes offered that we implement. */
  readonly signatureSchemes: readonly SignatureScheme[];
  /** What became of ECH. */
  readonly ech: 'accepted' | 'rejected' | 'off';
}

/** What a server asked of a client's certificate. */
export interface CertificateRequestInfo {
  /** The signature schemes that the server takes and we implement. */
  readonly signatureSchemes: readonly SignatureScheme[];
  /** The DER names of the authorities that the server trusts, if it named any. */
  readonly certificateAuthorities: readonly Uint8Array[];
}

/** One algorithm of RFC 8879. */
export interface CertificateCompressor {
  /** Its code point: 1 for zlib, 2 for brotli. */
  readonly id: number;
  /** Compresses a Certificate message. */
  compress(data: Uint8Array): Uint8Array;
  /** Undoes that. It must throw rather than produce more than `length` bytes. */
  decompress(data: Uint8Array, length: number): Uint8Array;
}

/** What the runtime lends to the sans-I/O core. */
export interface Platform {
  /** The cryptography, unless the options name another. */
  readonly provider: CryptoProvider;
  /** Milliseconds since 1970, for certificates and tickets. */
  readonly now: () => number;
  /** The compression that the runtime has, best first. */
  readonly compressors?: readonly CertificateCompressor[];
}
