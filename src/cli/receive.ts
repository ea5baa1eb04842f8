import { Command } from 'commander';
import { examples } from './help.ts';
import { addTransferFlags, type TransferFlags } from './transfer-flags.ts';

/** The flags of `hushwire receive`. */
export interface ReceiveFlags extends TransferFlags {
  readonly out?: string;
  readonly yes?: boolean;
  readonly overwrite?: boolean;
  readonly listen?: boolean;
}

/** `hushwire receive`. */
export function receiveCommand(): Command {
  const command = new Command('receive')
    .description('receive files from "hushwire send", or carry on after a break')
    .argument('[ticket...]', 'the ticket that the sender printed, or @FILE')
    .option('-o, --out <dir>', 'the folder to save in, or - for standard output (default: .)')
    .option('-y, --yes', 'accept without asking')
    .option('--overwrite', 'replace files that are there and differ')
    .option('--listen', 'print a ticket for "hushwire send --to", and wait');
  return addTransferFlags(command)
    .addHelpText(
      'after',
      examples(
        'hushwire receive hw1... --out ~/Downloads',
        'hushwire receive hw1... --yes --out - | tar x',
        'hushwire receive --listen',
      ),
    )
    .action(async (words: string[], flags: ReceiveFlags) => {
      const { runReceive } = await import('./receive-run.ts');
      // A ticket that was pasted with spaces comes as several words.
      await runReceive(words.length > 0 ? words.join('') : undefined, flags);
    });
}
