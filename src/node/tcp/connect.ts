import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Awaitable } from '../../crypto/provider.ts';
import { HushwireError, rejectUnknownOptions } from '../../errors.ts';
import { EchRejectedError } from '../../tls/errors.ts';
import { checkRecordOptions, startTlsClient, type RecordOptions } from '../../tls/record/start.ts';
import { onAbort } from '../abort.ts';
import { formatAddress, systemReason } from '../address.ts';
import { DIAL_OPTION_NAMES, type DialOptions } from '../dial-options.ts';
import { dial, type Attempt, type Transport } from '../dial.ts';
import { createLogger } from '../log.ts';
import { checkSignal } from '../option-checks.ts';
import { checkDuplex, closedError, Link } from './link.ts';
import { TlsSocket } from './socket.ts';

/** The options of {@link connectTls}. */
export interface ConnectTlsOptions extends DialOptions, RecordOptions {
  /**
   * A stream to run over in place of a new TCP connection, which is destroyed with the socket. One
   * stream allows no ECH retry. For that, give a function that opens one, as through a proxy.
   */
  readonly socket?: Duplex | ((target: TunnelTarget) => Awaitable<Duplex>);
}

/** Where a `socket` function should connect to. */
export interface TunnelTarget {
  /** The server's name, or an IP address. */
  readonly host: string;
  /** The server's port. */
  readonly port: number;
  /** Aborts when the stream is no longer wanted. */
  readonly signal: AbortSignal;
}

const OPTION_NAMES = [...DIAL_OPTION_NAMES, 'socket', 'maxRecordSize'];

/**
 * Connects over TCP, and resolves when the server is authenticated. With `earlyData` and a session
 * that allows it, it resolves as soon as 0-RTT data can be written: see `socket.handshake`.
 */
export async function connectTls(options: ConnectTlsOptions): Promise<TlsSocket> {
  rejectUnknownOptions('connectTls', options, OPTION_NAMES);
  checkRecordOptions(options);
  const given = typeof options.socket === 'function' ? undefined : options.socket;
  if (given !== undefined) checkDuplex('socket', given);
  // It may fail while DNS is asked, before anything else listens to it.
  given?.on('error', () => {});
  try {
    if (options.earlyData) return await connectEarly(options);
    const handshake = dial(options, tcpTransport(options));
    return new TlsSocket(await handshake, handshake, createLogger(options));
  } catch (error) {
    // One that carries an alert is closed once that has left.
    if (given?.writableEnded === false) given.destroy();
    throw error;
  }
}

function connectEarly(options: ConnectTlsOptions): Promise<TlsSocket> {
  checkSignal(options.signal);
  const dialling = new AbortController();
  const release = onAbort(options.signal, (reason) => dialling.abort(reason));
  return new Promise((resolve, reject) => {
    let socket: TlsSocket | undefined;
    const giveOut = (link: Link): void => {
      if (socket !== undefined) return;
      socket = new TlsSocket(link, handshake, createLogger(options));
      resolve(socket.once('close', () => dialling.abort(closedError())));
    };
    const handshake = dial({ ...options, signal: dialling.signal }, tcpTransport(options, giveOut));
    void handshake.then(giveOut, reject).finally(release);
  });
}

function tcpTransport(
  options: ConnectTlsOptions,
  onEarly: (link: Link) => void = () => {},
): Transport<Link> {
  const { socket, maxRecordSize } = options;
  return {
    tunnelled: socket !== undefined,
    singleUse: typeof socket === 'object',
    discard: (link) => link.destroy(),
    async attempt(attempt) {
      const { signal, config, describe } = attempt;
      const transport = await openTransport(socket, attempt);
      if (signal.aborted) transport.on('error', () => {}).destroy();
      signal.throwIfAborted();
      // Only TCP is raced, so that the server sees one handshake and the verifier runs once.
      attempt.reached();
      const link = new Link({
        transport,
        exclusive: socket === undefined,
        start: (carrier) => startTlsClient(config, carrier),
        maxRecordSize,
        describe,
        onEarly,
      });
      return link.handshake.finally(onAbort(signal, (reason) => link.destroy(reason)));
    },
  };
}

async function openTransport(
  socket: ConnectTlsOptions['socket'],
  { host, port, signal }: Attempt,
): Promise<Duplex> {
  if (socket === undefined) return connectTcp({ host, port, signal });
  try {
    const transport = typeof socket === 'function' ? await socket({ host, port, signal }) : socket;
    checkDuplex('socket', transport);
    return transport;
  } catch (cause) {
    if (!(cause instanceof EchRejectedError)) throw cause;
    // Passed on as it is, it would let a proxy replace the server's ECH config, or turn ECH off.
    throw new HushwireError('ERR_CONNECT', `The socket function failed: ${cause.message}`, {
      cause,
    });
  }
}

/** Opens a plain TCP connection. The caller must listen for its errors. */
export function connectTcp({ host, port, signal }: TunnelTarget): Promise<Duplex> {
  return new Promise((resolve, reject) => {
    const socket = connect({ host, port, noDelay: true, allowHalfOpen: true });
    const release = onAbort(signal, (reason) => socket.destroy(reason));
    socket.on('error', (cause) => {
      const reason = systemReason(cause);
      const advice =
        reason === 'ECONNREFUSED'
          ? 'Nothing listens there: check the port, and that the server runs'
          : 'Check the address';
      const message = `Cannot connect to ${formatAddress({ host, port })} (${reason}). ${advice}`;
      reject(new HushwireError('ERR_CONNECT', message, { cause }));
    });
    socket.once('connect', () => {
      release();
      socket.removeAllListeners('error');
      resolve(socket);
    });
  });
}
