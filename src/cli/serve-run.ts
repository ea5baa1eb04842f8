import { once } from 'node:events';
import { formatAddress } from '../node/address.ts';
import type { ListenOptions } from '../node/listen-options.ts';
import type { SocketAddress } from '../quic/datagram-batch.ts';
import { interruptSignal, say } from './exit.ts';
import { serverOptions } from './options.ts';
import type { ServeFlags } from './serve.ts';

/** Starts one of the things that `hushwire serve` can serve, on TCP and QUIC. */
export type StartServer = (options: ListenOptions) => Promise<RunningServer>;

/** A server that is listening. */
export interface RunningServer {
  readonly address: SocketAddress;
  close(): Promise<void>;
}

/** Starts a server as the flags say, announces it, and closes it at Ctrl-C. */
export async function runServer(flags: ServeFlags, start: StartServer): Promise<void> {
  const { host, port } = flags;
  const server = await start({ ...(await serverOptions(flags, host)), host, port });
  const interrupted = once(interruptSignal(), 'abort');
  say(`listening on ${formatAddress(server.address)} (TCP and QUIC)`);
  await interrupted;
  await server.close();
  // Being told to stop is how a server ends well.
  process.exit(0);
}
