import type { ClientConfig } from '../../tls/client/config.ts';
import type { Platform } from '../../tls/options.ts';
import type { ServerConfig } from '../../tls/server/config.ts';
import type { QuicClientConfig, QuicServerConfig } from '../config.ts';
import type { ConnectionIdRouter } from '../connection-ids/local.ts';
import type { ResetTokenWatcher } from '../connection-ids/remote.ts';
import type { DatagramBatch, EcnCodepoint, SocketAddress } from '../datagram-batch.ts';
import type { PacketKey } from '../keys/packet-key.ts';
import type { PathAddress } from '../paths/path.ts';
import type { Version } from '../versions.ts';
import type { ConnectionEvent } from './events.ts';

/** What an endpoint makes a connection from. */
export type ConnectionSetup = ClientSetup | ServerSetup;

export interface ClientSetup {
  readonly role: 'client';
  readonly tls: ClientConfig;
  readonly quic: QuicClientConfig;
  readonly address: PathAddress;
}

export interface ServerSetup {
  readonly role: 'server';
  readonly tls: ServerConfig;
  readonly quic: QuicServerConfig;
  readonly address: PathAddress;
  readonly version: Version;
  /** Where the client's first Initial went, and where its Initials go since a Retry. */
  readonly originalId: Uint8Array;
  readonly retryId: Uint8Array | undefined;
  readonly peerId: Uint8Array;
  /** Whether a token has proved the client's address. */
  readonly validated: boolean;
  readonly initialKey: PacketKey;
  issueToken(version: Version, remote: SocketAddress): Uint8Array;
}

/** What a connection needs from its endpoint. */
export interface ConnectionHost extends ConnectionIdRouter, ResetTokenWatcher {
  readonly platform: Platform;
  readonly features: SocketFeatures;
  readonly idLength: number;
  emit(event: ConnectionEvent): void;
  /** The connection may have something to send. */
  wake(): void;
  /** Runs `task` in the next poll, for what needs the time and comes about without it. */
  later(task: (now: number) => void): void;
  /** Ends the connection that this datagram is a stateless reset for, if there is one. */
  checkStatelessReset(datagram: Uint8Array): void;
}

/** What the socket under an endpoint can do. */
export interface SocketFeatures {
  /** It reads and sets ECN marks. */
  readonly ecn: boolean;
  /** Its datagrams are never fragmented, so the path's MTU can be probed. */
  readonly dontFragment: boolean;
}

/** How and when some datagrams came. */
export interface Arrival extends PathAddress {
  readonly ecn: EcnCodepoint;
  readonly time: number;
  /** Their destination connection ID, one character a byte. */
  readonly route: string;
}

/** Datagrams to send. Their bytes are lent until the next call of any method of the endpoint. */
export interface Transmit extends DatagramBatch {
  /** The number of the socket that they must leave from. */
  readonly socket: number;
}
