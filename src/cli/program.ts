import { Command } from 'commander';
import { certCommand } from './cert.ts';
import { connectCommand } from './connect.ts';
import { decryptCommand } from './decrypt.ts';
import { echCommand } from './ech.ts';
import { fetchCommand } from './fetch.ts';
import { examples } from './help.ts';
import { receiveCommand } from './receive.ts';
import { sendCommand } from './send.ts';
import { serveCommand } from './serve.ts';
import { verifyCommand } from './verify.ts';

/** In the order that `--help` shows. Each loads the library only when it runs. */
const COMMANDS: readonly (() => Command)[] = [
  // A command's file only describes it, so that `--help` stays fast.
  fetchCommand,
  connectCommand,
  serveCommand,
  sendCommand,
  receiveCommand,
  certCommand,
  verifyCommand,
  echCommand,
  decryptCommand,
];

/** Runs the `hushwire` command. A wrong call throws, and `exitWith` turns that into a status. */
export async function runProgram(args: readonly string[]): Promise<void> {
  // Commander wants the version as a string up front, and finding it out loads the native code.
  if (args[0] === '--version' || args[0] === '-V') {
    const { versionText } = await import('./version.ts');
    process.stdout.write(versionText());
    return;
  }
  await createProgram().parseAsync(args, { from: 'user' });
}

/** The command and all its subcommands, ready to parse. */
export function createProgram(): Command {
  const program = new Command('hushwire')
    .description('TLS 1.3, QUIC and HTTP/3 with Encrypted Client Hello')
    .usage('<command> [options]')
    .enablePositionalOptions()
    .option('-V, --version', 'print the version, and which code path runs and why')
    .addHelpText(
      'after',
      examples(
        'hushwire fetch --doh-url cloudflare https://example.com/',
        'hushwire serve --echo',
        'hushwire connect --help',
      ),
    );
  for (const command of COMMANDS) program.addCommand(command());
  adoptConventions(program);
  return program;
}

function adoptConventions(command: Command, name = command.name()): void {
  command.exitOverride().configureOutput({
    outputError(text, write) {
      write(text.replace(/^error:/, 'hushwire:'));
      if (!text.includes('Did you mean')) write(`See ${name} --help\n`);
    },
  });
  for (const each of command.commands) adoptConventions(each, `${name} ${each.name()}`);
}
