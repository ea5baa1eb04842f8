import type { Duplex } from 'node:stream';
import type { QuicConnection } from '../../node/quic/connection.ts';
import type { TlsSocket } from '../../node/tcp/socket.ts';
import type { SocketAddress } from '../../quic/datagram-batch.ts';
import { transferError } from '../errors.ts';

/** A connection over either transport, whose peer may not have proved the secret yet. */
export interface Link {
  readonly transport: 'quic' | 'tcp';
  readonly remote: SocketAddress;
  /** The one stream that a transfer uses. */
  stream(): Promise<Duplex>;
  exportKey(label: string): Buffer;
  destroy(): Promise<void>;
}

/** The TLS options of both ends. A new version of the protocol gets a new name. */
export const TLS_OPTIONS = { alpn: ['hushwire-transfer/1'], minVersion: '1.3' } as const;

/** The QUIC options of both ends. */
export const QUIC_OPTIONS = { maxUnidirectionalStreams: 0, datagrams: false } as const;

const KEY_LENGTH = 32;

/** A link over QUIC. The end that dialled opens the stream. */
export function quicLink(connection: QuicConnection, end: 'dialler' | 'listener'): Link {
  return {
    transport: 'quic',
    remote: unmapped(connection.remoteAddress),
    async stream() {
      const stream = await (end === 'dialler'
        ? connection.openStream()
        : connection.acceptStream());
      if (!stream) throw transferError('ERR_TRANSFER_INTERRUPTED', 'The connection is closed');
      return stream;
    },
    exportKey: (label) => connection.exportKeyingMaterial(KEY_LENGTH, label),
    destroy: () => connection.close({ timeout: 0 }),
  };
}

/** A link over TLS on TCP. */
export function tcpLink(socket: TlsSocket): Link {
  return {
    transport: 'tcp',
    remote: unmapped({ host: socket.remoteAddress ?? '', port: socket.remotePort ?? 0 }),
    stream: () => Promise.resolve(socket),
    exportKey: (label) => socket.exportKeyingMaterial(KEY_LENGTH, label),
    destroy: () => Promise.resolve(void socket.destroy()),
  };
}

function unmapped({ host, port }: SocketAddress): SocketAddress {
  return { host: host.replace(/^::ffff:(?=\d+\.)/, ''), port };
}
