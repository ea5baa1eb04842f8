import { Command } from 'commander';
import { collect } from './arguments.ts';
import { examples } from './help.ts';

/** The flags of `hushwire decrypt`. */
export interface DecryptFlags {
  readonly keylog?: readonly string[];
  readonly echKey?: readonly string[];
  readonly json?: boolean;
  readonly out?: string;
  readonly overwrite?: boolean;
  readonly verbose?: boolean;
}

/** `hushwire decrypt`. */
export function decryptCommand(): Command {
  return new Command('decrypt')
    .description('show the TLS and QUIC connections in a capture, decrypted with a key log')
    .argument('<capture>', 'a pcap or pcapng file, or - for standard input')
    .option('--keylog <file>', 'secrets, as SSLKEYLOGFILE has them (repeatable)', collect)
    .option('--ech-key <file>', "a server's ECH key, to open inner hellos (repeatable)", collect)
    .option('--json', 'print each event as a line of JSON')
    .option('--out <dir>', "write each stream's plaintext to a file in this folder")
    .option('--overwrite', 'replace files that are in the way under --out')
    .option('-v, --verbose', 'list every record and packet, and all that the hellos offer')
    .addHelpText(
      'after',
      examples(
        'hushwire decrypt trace.pcap --keylog keys.log --out plain',
        'hushwire decrypt trace.pcap    # what an observer sees',
      ),
    )
    .action(async (capture: string, flags: DecryptFlags) => {
      const { runDecrypt } = await import('./decrypt-run.ts');
      await runDecrypt(capture, flags);
    });
}
