import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import type { ClientConfig } from '../client/config.ts';
import { startClientHandshake } from '../client/start.ts';
import type { ServerConfig } from '../server/config.ts';
import { startServerHandshake } from '../server/start.ts';
import { TlsConnection } from './connection.ts';
import { MIN_RECORD_SIZE } from './limits.ts';
import { MAX_CONTENT_LENGTH } from './record.ts';

/** Starts a TLS client over a byte stream. */
export function startTlsClient(config: ClientConfig, options: TlsConnectionOptions): TlsConnection {
  checkOptions('startTlsClient', options);
  const handshake = startClientHandshake(config, { wake: options.wake });
  return new TlsConnection('client', config.provider, handshake, options);
}

/** Starts a TLS server over a byte stream. */
export function startTlsServer(config: ServerConfig, options: TlsConnectionOptions): TlsConnection {
  checkOptions('startTlsServer', options);
  const handshake = startServerHandshake(config, { wake: options.wake });
  return new TlsConnection('server', config.provider, handshake, options);
}

/** The options of TLS records, which TCP has and QUIC has not. */
export interface RecordOptions {
  /** The most content in a record that this side sends, from 64 to the default of `16384`. */
  readonly maxRecordSize?: number;
}

/** What a {@link TlsConnection} needs from whoever drives it. */
export interface TlsConnectionOptions extends RecordOptions {
  /** Called from a microtask when a promise that the handshake waited for has settled. */
  readonly wake: () => void;
  /** Gives exactly `length` bytes for output, which need not be zero: a way to reuse buffers. */
  readonly allocate?: (length: number) => Uint8Array;
}

/** Refuses a `maxRecordSize` that is out of range. */
export function checkRecordOptions({ maxRecordSize: size }: RecordOptions): void {
  if (size === undefined) return;
  if (!Number.isInteger(size) || size < MIN_RECORD_SIZE || size > MAX_CONTENT_LENGTH) {
    const problem = `must be a whole number from ${MIN_RECORD_SIZE} to ${MAX_CONTENT_LENGTH}`;
    throw invalidOption('maxRecordSize', problem);
  }
}

function checkOptions(caller: string, options: TlsConnectionOptions): void {
  rejectUnknownOptions(caller, options, ['wake', 'maxRecordSize', 'allocate']);
  if (typeof options.wake !== 'function') throw invalidOption('wake', 'must be a function');
  checkRecordOptions(options);
}
