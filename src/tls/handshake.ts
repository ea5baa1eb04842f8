import type { HushwireError } from '../errors.ts';
import type { CipherSuite } from './cipher-suites.ts';
import type { ConnectionInfo } from './connection-info.ts';

/** Which keys protect some handshake bytes (RFC 9001 §4.1.3). `initial` is plaintext on TCP. */
export type Level = 'initial' | 'early' | 'handshake' | 'application';

/**
 * One side of a TLS handshake, as its carrier sees it. It knows nothing of records or packets.
 * After creating it, after each `receive`, and at each `wake`, take events until there are none.
 */
export interface Handshake {
  /**
   * Takes handshake bytes in order, in pieces of any size, and copies them. It never throws: a
   * failure is an event. Bytes at any level but that of the last `read-secret` are a failure,
   * except that on QUIC no handshake bytes ever come at `early`.
   */
  receive(level: Level, data: Uint8Array): void;
  /** The next thing for the carrier to do. */
  pollEvent(): HandshakeEvent | undefined;
  /**
   * Whether it is waiting for a promise. It still takes bytes, within a limit, but the read keys
   * may be about to change, so a record layer must open nothing more until `wake`.
   */
  readonly paused: boolean;
  /** Whether a part of a message is waiting for its rest. */
  readonly midMessage: boolean;
  /** Drops whatever is under way. No event or `wake` follows. */
  abort(): void;
}

/** What a handshake needs from its carrier. */
export interface Carrier<Quic> {
  /** Called from a microtask when a pause has ended. */
  readonly wake: () => void;
  /** Present on QUIC only. Whatever its methods throw fails the handshake with that error. */
  readonly quic?: Quic;
}

/** What a client handshake needs from QUIC (RFC 9001 §8.2). */
export interface QuicClientHooks {
  /** The QUIC version in use now. A ticket belongs to one (RFC 9369 §5). */
  version(): number;
  /** Our encoded transport parameters. */
  readonly transportParameters: Uint8Array;
  /** The server's parameters as a stored session remembers them, just before 0-RTT keys. */
  rememberedTransportParameters(parameters: Uint8Array): void;
  /** The server's parameters, from EncryptedExtensions. */
  peerTransportParameters(parameters: Uint8Array): void;
}

/** What a server handshake needs from QUIC. */
export interface QuicServerHooks {
  /** The QUIC version in use now. A ticket belongs to one (RFC 9369 §5). */
  version(): number;
  /**
   * Takes the client's transport parameters and gives ours. It is called once, before the first
   * `send` or secret, so the version may still change here (RFC 9368).
   */
  exchangeTransportParameters(parameters: Uint8Array): Uint8Array;
  /** The limits that 0-RTT relies on. It is accepted only under those its ticket was made with. */
  readonly earlyDataContext: Uint8Array;
}

/** What a carrier must do next. Events come in the order in which they must take effect. */
export type HandshakeEvent =
  /** Send these whole handshake messages. On TCP, pad them to a multiple of any `padTo` bytes. */
  | {
      readonly type: 'send';
      readonly level: Level;
      readonly data: Uint8Array;
      readonly padTo?: number | undefined;
    }
  /** From here on, open or seal at `level` with keys from this secret. */
  | {
      readonly type: 'read-secret' | 'write-secret';
      readonly level: Exclude<Level, 'initial'>;
      readonly suite: CipherSuite;
      readonly secret: Uint8Array;
    }
  /** TCP only: the version is TLS 1.2, so records follow RFC 5246 and keys come as below. */
  | { readonly type: 'legacy-version' }
  /**
   * TLS 1.2 only. For writing: send change_cipher_spec, then seal with these keys. For reading: the
   * next record must be change_cipher_spec, and those after it are opened with these keys. Either
   * way the level is then `application`.
   */
  | {
      readonly type: 'legacy-read-keys' | 'legacy-write-keys';
      readonly suite: CipherSuite;
      readonly key: Uint8Array;
      readonly iv: Uint8Array;
    }
  /** TCP only: send the dummy change_cipher_spec record of RFC 9846 §E.4. */
  | { readonly type: 'compatibility-record' }
  /**
   * Application data may flow before the handshake completes. It follows the secrets it needs.
   * On a client: write up to `maxEarlyData` bytes of 0-RTT. On a server: the flight is out, 0.5-RTT
   * data may be written, and if `info.earlyData`, up to `maxEarlyData` bytes of 0-RTT may be read.
   * `info` is provisional, and a server's peer is not yet authenticated.
   */
  | { readonly type: 'early'; readonly info: ConnectionInfo; readonly maxEarlyData: number }
  /**
   * 0-RTT was offered and refused. A client stops writing it, goes back to plaintext if no
   * `write-secret` for `handshake` comes first, and sends the data again after `complete`. A server
   * skips up to `maxEarlyData` bytes of records that it cannot open.
   */
  | { readonly type: 'early-data-rejected'; readonly maxEarlyData: number }
  /** The peer is authenticated, and both application secrets have been given out. */
  | { readonly type: 'complete'; readonly info: ConnectionInfo; readonly exporter: Exporter }
  /** TCP only: the peer sent KeyUpdate. Step the read secret, and answer if it asked. */
  | { readonly type: 'key-update'; readonly updateRequested: boolean }
  /** The handshake is over. Send the alert that `alertFor(error)` gives, after earlier events. */
  | { readonly type: 'failed'; readonly error: HushwireError };

/** Derives keying material that is bound to one connection (RFC 9846 §7.5). */
export type Exporter = (length: number, label: string, context?: Uint8Array) => Uint8Array;
