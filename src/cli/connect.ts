import { Command } from 'commander';
import { parseHostPort, parseList, type HostPort } from './arguments.ts';
import { addClientFlags, type ClientFlags } from './flags.ts';
import { examples } from './help.ts';

/** The flags of `hushwire connect`. */
export interface ConnectFlags extends ClientFlags {
  readonly quic?: boolean;
  readonly alpn?: readonly string[];
  readonly servername?: string;
}

/** `hushwire connect`. */
export function connectCommand(): Command {
  const command = new Command('connect')
    .description('join standard input and output to a TLS or QUIC connection')
    .argument('<host:port>', 'the server', parseHostPort)
    .option('--quic', 'use one QUIC stream, not TCP')
    .option('--alpn <list>', 'application protocols, best first, with commas', parseList)
    .option('--servername <name>', 'the name that the server must have (default: the host)');
  return addClientFlags(command)
    .addHelpText(
      'after',
      examples(
        'echo hello | hushwire connect localhost:4433 --pinnedpubkey sha256//...',
        'hushwire connect example.com:443 --doh-url cloudflare --ech required -v',
      ),
    )
    .action(async (server: HostPort, flags: ConnectFlags) => {
      const { runConnect } = await import('./connect-run.ts');
      await runConnect(server, flags);
    });
}
