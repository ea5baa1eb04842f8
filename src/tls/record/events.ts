import type { HushwireError } from '../../errors.ts';
import type { ConnectionInfo } from '../connection-info.ts';

/** What happens on a TLS connection over a byte stream. */
export type TlsEvent =
  /**
   * Data may be written before the handshake completes: 0-RTT by a client, 0.5-RTT by a server.
   * `info` is provisional, and a server does not yet know who the client is.
   */
  | { readonly type: 'early'; readonly info: ConnectionInfo }
  /** The server refused a client's 0-RTT data. It is sent again, unless `takeEarlyData` takes it. */
  | { readonly type: 'early-data-rejected' }
  /** The handshake is complete. */
  | { readonly type: 'connected'; readonly info: ConnectionInfo }
  /** Application data, which the caller may keep. If `early`, it is 0-RTT and may be a replay. */
  | { readonly type: 'data'; readonly data: Uint8Array; readonly early: boolean }
  /** The peer sent close_notify: all its data has arrived. Writing goes on. */
  | { readonly type: 'end' }
  /** The input ended with no close_notify, so the data may be cut short. Writing goes on. */
  | { readonly type: 'truncated'; readonly error: HushwireError }
  /** The connection is over. Send the last output, which holds any alert, and close. */
  | { readonly type: 'failed'; readonly error: HushwireError };
