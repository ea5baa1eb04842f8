import { Command, Option } from 'commander';
import { parseHostPort, parsePort, type HostPort } from './arguments.ts';
import { UsageError } from './exit.ts';
import { addServerFlags, type ServerFlags } from './flags.ts';
import { examples } from './help.ts';
import type { StartServer } from './serve-run.ts';

/** The flags of `hushwire serve`. */
export interface ServeFlags extends ServerFlags {
  readonly echo?: boolean;
  readonly forward?: HostPort;
  readonly host: string;
  readonly port: number;
}

/** `hushwire serve`. */
export function serveCommand(): Command {
  const forward = new Option('--forward <host:port>', 'pass each stream on to a plain TCP server');
  const command = new Command('serve')
    .description('serve on one port, over TCP and QUIC')
    .argument('[dir]', 'serve the files in this directory over HTTP/3, HTTP/2 and HTTP/1.1')
    .option('--echo', 'send back whatever each stream sends')
    .addOption(forward.argParser(parseHostPort).conflicts('echo'))
    .option('--host <host>', 'the address to listen on; :: for all', '127.0.0.1')
    .option('--port <port>', 'the port; 0 for any', parsePort, 4433);
  return addServerFlags(command)
    .addHelpText(
      'after',
      examples(
        'hushwire serve ./public --ech-key ech.pem',
        'hushwire serve --echo',
        'hushwire serve --forward 127.0.0.1:8080 --cert cert.pem --key key.pem --ech-key ech.pem',
      ),
    )
    .action(async (directory: string | undefined, flags: ServeFlags) => {
      const { runServer } = await import('./serve-run.ts');
      await runServer(flags, await chooseService(directory, flags));
    });
}

async function chooseService(
  directory: string | undefined,
  flags: ServeFlags,
): Promise<StartServer> {
  if ([directory, flags.echo, flags.forward].filter((given) => given !== undefined).length !== 1) {
    throw new UsageError('Say what to serve: a directory, --echo or --forward HOST:PORT');
  }
  if (directory !== undefined)
    return (await import('./serve-files.ts')).fileServer(directory, flags);
  const { echoServer, forwardServer } = await import('./serve-streams.ts');
  return flags.forward === undefined ? echoServer : forwardServer(flags.forward);
}
