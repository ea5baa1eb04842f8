import type { Level } from '../tls/handshake.ts';

/** The end of a connection that sent something. */
export type Sender = 'client' | 'server';

/** Something that a decoder saw. Its text is as it was on the wire: escape it before printing. */
export type DecoderEvent = Observation & {
  /** The `time` that came with its bytes, in milliseconds. */
  readonly time: number;
};

/** An event, less its time. */
export type Observation =
  /** A TLS record. The events of its content follow. */
  | {
      readonly type: 'record';
      readonly from: Sender;
      /** The inner type if it was decrypted, such as `handshake`. */
      readonly contentType: string;
      /** With its header. */
      readonly length: number;
      /** Its keys, where `initial` is none. Absent if it could not be decrypted. */
      readonly level?: Level;
    }
  /** A QUIC packet. The events of its content follow. */
  | {
      readonly type: 'packet';
      readonly from: Sender;
      readonly packetType: PacketType;
      readonly length: number;
      /** The version of QUIC, 1 or 2, if the header gives one. */
      readonly version?: number;
      /** Absent if it has none, or could not be decrypted. */
      readonly number?: number;
      /** The types of its frames, such as `ack`, if it was decrypted. */
      readonly frames?: readonly string[];
    }
  /** A whole handshake message. */
  | {
      readonly type: 'handshake';
      readonly from: Sender;
      /** As in `client_hello`. There are also `client_hello_inner` and `hello_retry_request`. */
      readonly message: string;
      readonly level: Level;
      readonly details: HandshakeDetails;
      /** With its header. */
      readonly raw: Uint8Array;
    }
  /** What the server made of ECH or of 0-RTT, once that can be told. */
  | { readonly type: 'ech' | 'early-data'; readonly from: 'server'; readonly accepted: boolean }
  | {
      readonly type: 'alert';
      readonly from: Sender;
      readonly alert: string;
      readonly fatal: boolean;
    }
  /** The next application bytes of a TLS connection or of a QUIC stream, in order. */
  | {
      readonly type: 'data';
      readonly from: Sender;
      readonly streamId?: number;
      /** Whether they came as 0-RTT. */
      readonly early: boolean;
      readonly data: Uint8Array;
    }
  /** The end of one side's QUIC stream or, in a capture, of its TCP stream. */
  | {
      readonly type: 'end';
      readonly from: Sender;
      readonly streamId?: number;
      readonly reset: boolean;
      /** That of a RESET_STREAM frame. */
      readonly errorCode?: number;
    }
  /** A DATAGRAM frame of QUIC. */
  | { readonly type: 'datagram'; readonly from: Sender; readonly data: Uint8Array }
  /** The first QUIC packet under new keys. In TLS over TCP that takes a `key_update` message. */
  | { readonly type: 'key-update'; readonly from: Sender; readonly generation: number }
  /** A CONNECTION_CLOSE frame of QUIC. If it carries an alert, an `alert` event comes first. */
  | {
      readonly type: 'close';
      readonly from: Sender;
      /** Whether `errorCode` is the application's. */
      readonly application: boolean;
      readonly errorCode: number;
      readonly reason: string;
    }
  /** Why something was not decoded. */
  | {
      readonly type: 'problem';
      readonly from?: Sender;
      readonly code: ProblemCode;
      readonly message: string;
    };

/** The kinds of QUIC packet. */
export type PacketType =
  | 'initial'
  | '0-rtt'
  | 'handshake'
  | '1-rtt'
  | 'retry'
  | 'version-negotiation'
  | 'stateless-reset'
  | 'unknown';

/** Why a part of a connection was not decoded. */
export type ProblemCode =
  | 'ERR_INSPECT_MISSING_KEY'
  | 'ERR_INSPECT_DECRYPT'
  | 'ERR_INSPECT_GAP'
  | 'ERR_INSPECT_TRUNCATED'
  | 'ERR_INSPECT_MALFORMED'
  | 'ERR_INSPECT_UNSUPPORTED'
  | 'ERR_INSPECT_LIMIT';

/** What a handshake message says. A client's lists are offers, and a server's hold its choice. */
export interface HandshakeDetails {
  /** A hello's random, in hexadecimal. A key log knows a connection by the client's. */
  readonly random?: string;
  /** The `server_name` extension. */
  readonly serverName?: string;
  /** Application protocols. */
  readonly alpn?: readonly string[];
  /** Versions of TLS, such as `1.3`. */
  readonly versions?: readonly string[];
  /** By IANA name, or as in `0x002f`. */
  readonly cipherSuites?: readonly string[];
  /** The groups of the key shares, or the one that a HelloRetryRequest asks for. */
  readonly groups?: readonly string[];
  /** The extensions in wire order, by IANA name, or as in `0x0a0a`. */
  readonly extensions?: readonly string[];
  /** The config that an outer hello's ECH names. It may be GREASE, which looks the same. */
  readonly echConfigId?: number;
  /** The ECHConfigList, in base64, that a server sends when it cannot open ECH. */
  readonly echRetryConfigs?: string;
  /** The chain, leaf first. Nothing has verified it. */
  readonly certificates?: readonly {
    readonly subject: string;
    readonly issuer: string;
    readonly names: readonly string[];
    readonly fingerprint: string;
  }[];
  /** That of a CertificateVerify. */
  readonly signatureScheme?: string;
  /** A ticket's lifetime, in seconds. */
  readonly lifetime?: number;
  /** Whether a KeyUpdate asks for one in return. */
  readonly updateRequested?: boolean;
}
