import type { HushwireError } from '../../errors.ts';
import type { ConnectionInfo } from '../../tls/connection-info.ts';

/** Something that has happened to one connection. */
export type ConnectionEvent =
  /** A client has begun a handshake. Nothing is known of it yet. */
  | { readonly type: 'incoming' }
  /**
   * Streams may be used before the handshake completes: a client's data goes as 0-RTT, and a server
   * may answer a client that is not yet authenticated. `info` is provisional.
   */
  | { readonly type: 'early'; readonly info: ConnectionInfo }
  /** The server did not take our 0-RTT data. Streams send theirs again by themselves. */
  | { readonly type: 'early-data-rejected' }
  /** The handshake is complete, and the peer is authenticated. */
  | { readonly type: 'connected'; readonly info: ConnectionInfo }
  /** The peer has completed the handshake too (RFC 9001 §4.1.2). */
  | { readonly type: 'confirmed' }
  /** Packets came or went, or a timer fired: the time to ask `streams` what has changed. */
  | { readonly type: 'activity' }
  /** A datagram came (RFC 9221). The receiver owns the bytes. */
  | { readonly type: 'datagram'; readonly data: Uint8Array }
  /** The connection is on a newly validated path. */
  | { readonly type: 'migrated' }
  /** A client could not move, and stays on its path. */
  | { readonly type: 'migration-failed'; readonly error: HushwireError }
  /**
   * The connection is over: with no error if either side closed it with code 0. What its streams
   * had received can still be read. Its CONNECTION_CLOSE comes from the next polls for datagrams.
   */
  | { readonly type: 'closed'; readonly error: HushwireError | undefined }
  /** The endpoint has forgotten the connection. This is its last event. */
  | { readonly type: 'released' };
