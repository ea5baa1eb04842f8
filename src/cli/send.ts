import { Command } from 'commander';
import { examples } from './help.ts';
import { addTransferFlags, type TransferFlags } from './transfer-flags.ts';

/** The flags of `hushwire send`. */
export interface SendFlags extends TransferFlags {
  readonly to?: string;
  readonly name?: string;
}

/** `hushwire send`. */
export function sendCommand(): Command {
  const command = new Command('send')
    .description('send files to another machine: prints a ticket for "hushwire receive"')
    .argument('<path...>', 'files and folders, or - for standard input')
    .option('--to <ticket>', 'dial a receiver that runs "hushwire receive --listen"; or @FILE')
    .option('--name <name>', 'the name for standard input, if it is saved (default: stdin)');
  return addTransferFlags(command)
    .addHelpText(
      'after',
      examples(
        'hushwire send photos/ notes.txt',
        'tar c photos | hushwire send -',
        'hushwire send photos/ --port 4433 --advertise home.example',
        'hushwire send photos/ --to hw1...',
      ),
    )
    .action(async (paths: string[], flags: SendFlags) => {
      const { runSend } = await import('./send-run.ts');
      await runSend(paths, flags);
    });
}
