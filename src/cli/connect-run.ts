import type { Duplex } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { DialOptions } from '../node/dial-options.ts';
import { connectQuic } from '../node/quic/connect.ts';
import { connectTls } from '../node/tcp/connect.ts';
import { DEFAULT_QUIC_ALPN, type HostPort } from './arguments.ts';
import type { ConnectFlags } from './connect.ts';
import { interruptSignal } from './exit.ts';
import { clientOptions, fixedAddresses, qlogFromEnvironment, writeReport } from './options.ts';

/** Milliseconds between pings, so that a pause in the input is not an idle timeout. */
const KEEP_ALIVE = 10_000;

/** Connects, and joins standard input and output to the connection until both ways have ended. */
export async function runConnect({ host, port }: HostPort, flags: ConnectFlags): Promise<void> {
  const options: DialOptions = {
    ...(await clientOptions(flags)),
    host,
    port,
    serverName: flags.servername,
    alpn: flags.alpn,
    addresses: fixedAddresses(flags, host, port),
  };
  await (flags.quic ? overQuic : overTcp)(options, flags);
}

async function overTcp(options: DialOptions, flags: ConnectFlags): Promise<void> {
  const socket = await connectTls(options);
  writeReport(flags, socket.info);
  await joinStandardStreams(socket);
}

async function overQuic(options: DialOptions, flags: ConnectFlags): Promise<void> {
  const connection = await connectQuic({
    ...options,
    alpn: options.alpn ?? [DEFAULT_QUIC_ALPN],
    qlog: qlogFromEnvironment(),
    keepAlive: KEEP_ALIVE,
  });
  // No kernel tells a QUIC server that this process has gone.
  interruptSignal().addEventListener('abort', () => void connection.close({ timeout: 0 }));
  try {
    writeReport(flags, connection.info);
    await joinStandardStreams(await connection.openStream());
  } catch (error) {
    await connection.close({ timeout: 0 });
    throw error;
  }
  await connection.close();
  const error = await connection.closed;
  if (error !== undefined) throw error;
}

async function joinStandardStreams(stream: Duplex): Promise<void> {
  const { stdin, stdout } = process;
  stdin.on('error', (error) => stream.destroy(error));
  stdin.pipe(stream).pipe(stdout, { end: false });
  // A pipe may have more for a server that has only half closed. A person at a terminal is done.
  if (stdin.isTTY) stream.once('end', () => stream.end());
  try {
    await finished(stream);
  } finally {
    stdin.destroy();
  }
}
