import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { formatAddress, systemReason } from '../node/address.ts';
import { listenOnOnePort } from '../node/listen-both.ts';
import type { ListenOptions } from '../node/listen-options.ts';
import type { QuicConnection } from '../node/quic/connection.ts';
import { listenQuic } from '../node/quic/listener.ts';
import { listenTls } from '../node/tcp/listener.ts';
import { DEFAULT_QUIC_ALPN, type HostPort } from './arguments.ts';
import { exitWith, say } from './exit.ts';
import { qlogFromEnvironment } from './options.ts';
import type { RunningServer, StartServer } from './serve-run.ts';

/** `serve --echo`. */
export const echoServer: StartServer = (options) =>
  serveStreams(options, (stream) => stream.pipe(stream));

/** `serve --forward`. Each direction ends by itself, and a cut is passed on as a cut. */
export function forwardServer(target: HostPort): StartServer {
  return (options) =>
    serveStreams(options, (stream) => {
      const backend = connect({ ...target, allowHalfOpen: true, noDelay: true });
      backend.on('error', (error) => {
        say(`Cannot forward to ${formatAddress(target)} (${systemReason(error)})`);
        stream.destroy();
      });
      stream.on('close', () => {
        if (stream.readableEnded && stream.writableFinished) return;
        if (backend.connecting || backend.destroyed || backend.writableEnded) backend.destroy();
        else backend.resetAndDestroy();
      });
      stream.pipe(backend).pipe(stream);
    });
}

/** Gives `handle` each TLS socket and each bidirectional QUIC stream. */
async function serveStreams(
  options: ListenOptions,
  handle: (stream: Duplex) => void,
): Promise<RunningServer> {
  const quicOptions = { ...options, ...quicProtocols(options), qlog: qlogFromEnvironment() };
  const { tcp, udp: quic } = await listenOnOnePort(options, listenTls, (address) =>
    listenQuic({ ...quicOptions, ...address }),
  );
  const serveConnection = (connection: QuicConnection): void =>
    forEach(connection.incomingStreams, (stream) =>
      stream.unidirectional ? stream.destroy() : handle(stream),
    );
  forEach(tcp, handle);
  forEach(quic, serveConnection);
  return {
    address: tcp.address,
    close: async () => void (await Promise.all([tcp.close(), quic.close({ timeout: 0 })])),
  };
}

/** QUIC must agree on a protocol, so with no `--alpn` it agrees to the client's first. */
function quicProtocols({ alpn }: ListenOptions): Pick<ListenOptions, 'alpn' | 'configure'> {
  if (alpn !== undefined) return {};
  return {
    alpn: [DEFAULT_QUIC_ALPN],
    configure: (hello) => (hello.alpn.length > 0 ? { alpn: hello.alpn.slice(0, 1) } : undefined),
  };
}

function forEach<Item>(items: AsyncIterable<Item>, handle: (item: Item) => unknown): void {
  const loop = async (): Promise<void> => {
    for await (const item of items) handle(item);
  };
  loop().catch(exitWith);
}
